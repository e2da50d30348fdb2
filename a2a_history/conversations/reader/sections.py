"""A list that is read a page at a time, by a sort key."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from django.db.models import QuerySet

from a2a_history.conversations.storage import paging

MAX_LIMIT = 200


@dataclass(frozen=True)
class Section:
    """Rows in the order of a unique `number`, or of a `time` and then that number."""

    _rows: QuerySet[Any]
    number: str = "pk"
    time: str | None = None
    is_descending: bool = False
    #: Makes rows into items, which have the same sort key. If it leaves some out, further rows fill the page.
    keep: Callable[[list[Any]], list[Any]] = list

    @property
    def fields(self) -> list[str]:
        return [self.time, self.number] if self.time else [self.number]

    def take(self, count: int, *, beyond: Sequence[Any], is_backward: bool) -> list[Any]:
        is_descending = self.is_descending != is_backward
        rows = self._rows.order_by(*("-" * is_descending + name for name in self.fields))
        kept, size = list[Any](), count
        while True:
            rest = rows.filter(paging.rows_after(self.fields, beyond, is_descending=is_descending)) if beyond else rows
            read = list(rest[:size])
            kept += self.keep(read)
            if len(kept) >= count or len(read) < size:
                return kept[:count]
            beyond, size = [getattr(read[-1], name) for name in self.fields], min(2 * size, MAX_LIMIT)
