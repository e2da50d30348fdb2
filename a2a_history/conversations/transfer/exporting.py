"""Exports, as iterators of text that hold one page of messages at a time."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, NamedTuple

from django.db.models import QuerySet

from a2a_history.conversations.callers import checked_scope, is_saved
from a2a_history.conversations.paging import pages
from a2a_history.conversations.transfer import markdown, records
from a2a_history.conversations.transfer.walking import Walk
from a2a_history.errors import InvalidInput
from a2a_history.models import Context, Task
from a2a_history.wire.values import Json, dumps


class Format(NamedTuple):
    content_type: str
    extension: str


FORMATS = {
    "json": Format("application/json", "json"),
    "jsonl": Format("application/jsonl", "jsonl"),
    "markdown": Format("text/markdown; charset=utf-8", "md"),
}

_CHUNK = 64 * 1024
#: Legal inside a JSON string, but a line break to `str.splitlines` and to some editors.
_LINE_BREAKS = {"\x85": r"\u0085", "\u2028": r"\u2028", "\u2029": r"\u2029"}


def export_context(context: Context, format: str = "json", *, for_staff: bool = False) -> Iterator[str]:
    """One conversation. Only staff are told of a legal hold."""
    if format == "json":
        return _chunked(_document(context, for_staff))
    if format == "jsonl":
        return _chunked(_lines([context], records.header(), for_staff))
    if format == "markdown":
        return _chunked(markdown.render(context))
    raise InvalidInput(f"The format must be one of {', '.join(FORMATS)}.")


def export_user(user: Any, *, for_staff: bool = False) -> Iterator[str]:
    """All that a user owns, in every scope, as JSON Lines. Staff also get what was deleted but is kept for them."""
    if not is_saved(user):
        raise InvalidInput("Only a saved user's history can be exported.")
    owned = Context.objects.filter(user=user.pk)
    return _chunked(_lines(_each(owned if for_staff else owned.exclude(scope=None)), records.header(user), for_staff))


def export_scope(scope: str) -> Iterator[str]:
    """All that a caller with no user sees, as JSON Lines."""
    visible = Context.objects.filter(scope=checked_scope(scope, None))
    return _chunked(_lines(_each(visible), records.header(), for_staff=False))


def export_contexts(contexts: QuerySet[Context]) -> Iterator[str]:
    """Any conversations, for staff, as JSON Lines."""
    whole_rows = Context.objects.filter(pk__in=contexts.order_by().values("pk"))
    return _chunked(_lines(_each(whole_rows), records.header(), for_staff=True))


def _each(contexts: QuerySet[Context]) -> Iterator[Context]:
    return chain.from_iterable(pages(contexts, 100))


def _lines(contexts: Iterable[Context], header: Json, for_staff: bool) -> Iterator[str]:
    yield _line({"type": "header"} | header)
    for context in contexts:
        ids = {"contextId": context.context_id, "agent": context.agent}
        yield _line({"type": "context"} | _context(context, header, for_staff))
        for row in Walk(context):
            if isinstance(row, Task):
                yield _line({"type": "task"} | ids | records.of_task(row))
            else:
                yield _line({"type": "message"} | ids | records.of_message(row))
    yield _line({"type": "end"})


def _document(context: Context, for_staff: bool) -> Iterator[str]:
    header, walk = records.header(), Walk(context)
    yield dumps(header | {"context": _context(context, header, for_staff)}).removesuffix("}")
    for name, items in (
        ("tasks", map(records.of_task, walk.tasks())),
        ("messages", map(records.of_message, walk.messages())),
    ):
        yield f',\n "{name}":['
        for index, item in enumerate(items):
            yield f"{',' * bool(index)}\n  {dumps(item)}"
        yield "\n ]"
    yield "}\n"


def _context(context: Context, header: Json, for_staff: bool) -> Json:
    record = records.of_context(context, for_staff=for_staff)
    if "user" not in header:
        record.pop("scope", None)  # It may be a secret, such as a session's key, and this file may be passed on.
    return record


def _line(record: Json) -> str:
    line = dumps(record)
    for character, escape in _LINE_BREAKS.items():
        line = line.replace(character, escape)
    return line + "\n"


def _chunked(pieces: Iterable[str]) -> Iterator[str]:
    """Fewer and larger pieces, since each costs a response a write and, under ASGI, a change of thread."""
    chunk, size = [], 0
    for piece in pieces:
        chunk.append(piece)
        size += len(piece)
        if size >= _CHUNK:
            yield "".join(chunk)
            chunk, size = [], 0
    if chunk:
        yield "".join(chunk)
