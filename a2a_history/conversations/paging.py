"""Walking a table of any size in bounded memory."""

from collections.abc import Iterator
from typing import Any, TypeVar

from django.db import connections
from django.db.models import F, Model, QuerySet

from a2a_history.models import Context

M = TypeVar("M", bound=Model)


def pages(rows: QuerySet[M], size: int, *, key: str = "pk") -> Iterator[list[M]]:
    """The rows by a unique `key`, one query a page.

    Unlike `QuerySet.iterator`, this keeps no cursor open between pages, and MariaDB's driver cannot buffer it all.
    """
    after: dict[str, Any] = {}
    while page := list(rows.filter(**after).order_by(key)[:size]):
        after, is_last = {f"{key}__gt": getattr(page[-1], key)}, len(page) < size
        yield page
        if is_last:
            return


def pk_pages(rows: QuerySet[Any], size: int = 500) -> Iterator[list[Any]]:
    """Primary keys, few enough at a time for any database's `IN`."""
    for page in pages(rows.only("pk"), size):
        yield [row.pk for row in page]


def lock_page(contexts: QuerySet[Context], pks: list[int]) -> list[Context]:
    """Lock these conversations, as `transactions.lock` does one, and return those that still match."""
    page = Context.objects.filter(pk__in=pks)
    if connections[page.db].vendor == "sqlite":
        page.update(revision=F("revision"))
    list(page.select_for_update().order_by("pk").values_list("pk"))
    # A query of its own, since one that waited for a lock does not see what its holder wrote to other tables.
    return list(contexts.filter(pk__in=pks))
