"""Walking a table of any size in bounded memory."""

from collections.abc import Iterator
from typing import Any, TypeVar

from django.db.models import Model, QuerySet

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
