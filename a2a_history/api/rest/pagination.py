"""Pages by cursor. A cursor holds a row's whole sort key, so ties, inserts and deletes cannot shift it.

DRF's `CursorPagination` holds only the first column, and counts its way through ties.
"""

import base64
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

from rest_framework.exceptions import ValidationError
from rest_framework.request import Request
from rest_framework.utils.urls import replace_query_param

from a2a_history.conversations.reader.sections import MAX_LIMIT, Section
from a2a_history.wire import times


class Page(NamedTuple):
    rows: list[Any]
    next: str | None = None
    previous: str | None = None
    #: What its operation's `page` serializer reads.
    about: Any = None


class _Cursor(NamedTuple):
    is_backward: bool
    #: The index of a section and the sort key of a row in it. With no key, the page starts at an end of the list.
    section: int = 0
    key: Sequence[Any] = ()

    def encode(self) -> str:
        key = (times.iso(value) if isinstance(value, datetime) else str(value) for value in self.key)
        text = " ".join(["<" if self.is_backward else ">", str(self.section), *key])
        return base64.urlsafe_b64encode(text.encode()).decode().rstrip("=")

    @classmethod
    def decode(cls, token: str, sections: Sequence[Section]) -> "_Cursor":
        try:
            direction, section, *key = base64.urlsafe_b64decode(token + "==").decode().split(" ")
            fields = dict(enumerate(sections))[int(section)].fields
            if key and len(key) != len(fields):
                raise ValueError
            values = [*map(times.read, key[:-1]), *map(int, key[-1:])]
            return cls({"<": True, ">": False}[direction], int(section), values)
        except (ValueError, KeyError):
            raise ValidationError({"cursor": "This is not a cursor of this list."}) from None


def around(request: Request, query: dict[str, Any], section: Section, number: int) -> Page:
    """The page with this number in its middle, or as near the middle as the list's ends allow. It takes two queries."""
    limit = min(query["limit"], MAX_LIMIT)
    earlier = section.take(limit + 1, beyond=[number], is_backward=True)
    later = section.take(limit + 1, beyond=[number - 1], is_backward=False)
    before = min(len(earlier), max((limit - 1) // 2, limit - len(later)))
    rows = [*earlier[:before][::-1], *later[: limit - before]]

    def url(is_backward: bool, edge: Any) -> str:
        return _url(request, _Cursor(is_backward, 0, [getattr(edge, section.number)]))

    onward = url(False, rows[-1]) if len(later) > limit - before else None
    return Page(rows, onward, url(True, rows[0]) if len(earlier) > before else None)


def paginate(request: Request, query: dict[str, Any], *sections: Section, from_end: bool = False) -> Page:
    """The page that `query` asks for, of the sections laid end to end. Each takes one query if it keeps all."""
    limit = min(query["limit"], MAX_LIMIT)
    cursor = _Cursor.decode(query["cursor"], sections) if "cursor" in query else _Cursor(from_end)
    order = list(range(len(sections)))[:: -1 if cursor.is_backward else 1]
    found: list[tuple[int, Any]] = []
    for index in order[order.index(cursor.section) if cursor.key else 0 :]:
        if len(found) <= limit:
            beyond = cursor.key if index == cursor.section else ()
            rows = sections[index].take(limit + 1 - len(found), beyond=beyond, is_backward=cursor.is_backward)
            found += [(index, row) for row in rows]

    def url(is_backward: bool, edge: tuple[int, Any] | None) -> str:
        place = _Cursor(is_backward)
        if edge:
            place = _Cursor(is_backward, edge[0], [getattr(edge[1], name) for name in sections[edge[0]].fields])
        return _url(request, place)

    onward = url(cursor.is_backward, found[limit - 1]) if len(found) > limit else None
    back = url(not cursor.is_backward, found[0] if found else None) if cursor.key else None
    rows = [row for _, row in found[:limit]]
    return Page(rows[::-1], back, onward) if cursor.is_backward else Page(rows, onward, back)


def _url(request: Request, place: _Cursor) -> str:
    return replace_query_param(request.build_absolute_uri(), "cursor", place.encode())
