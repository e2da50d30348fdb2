"""Walking a table of any size in bounded memory."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from django.db.models import Model, Q, QuerySet

M = TypeVar("M", bound=Model)


def rows_after(fields: Sequence[str], position: Sequence[Any], *, is_descending: bool) -> Q:
    """A filter for keyset pagination: the rows after a position, ordered by these fields. The last must be unique."""
    (field, *others), (value, *rest), past = fields, position, "lt" if is_descending else "gt"
    condition = Q((f"{field}__{past}", value))
    if not others:
        return condition
    # The first half is implied, but is what lets an index start at the position.
    return Q((f"{field}__{past}e", value)) & (condition | rows_after(others, rest, is_descending=is_descending))


def pages(rows: QuerySet[M], size: int, *, key: str = "pk") -> Iterator[list[M]]:
    """The rows by a unique `key`, one query a page.

    Unlike `QuerySet.iterator`, this keeps no cursor open between pages, and MariaDB's driver cannot buffer it all.
    """
    field, rest = key.removeprefix("-"), Q()
    while page := list(rows.filter(rest).order_by(key)[:size]):
        rest, is_last = rows_after([field], [getattr(page[-1], field)], is_descending=field != key), len(page) < size
        yield page
        if is_last:
            return


def pk_pages(rows: QuerySet[Any], size: int = 500) -> Iterator[list[Any]]:
    """Primary keys, few enough at a time for any database's `IN`."""
    for page in pages(rows.only("pk"), size):
        yield [row.pk for row in page]


def batches(keys: list[Any], size: int = 500) -> Iterator[list[Any]]:
    """These keys, few enough at a time for any database's `IN`."""
    return (keys[start : start + size] for start in range(0, len(keys), size))
