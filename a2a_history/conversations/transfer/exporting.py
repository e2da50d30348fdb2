"""Exports, as iterators of text that hold one page of messages at a time."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

from django.db.models import QuerySet

from a2a_history.conversations.access.callers import checked_scope, is_private, is_saved
from a2a_history.conversations.queries import authorship
from a2a_history.conversations.reader import Entry
from a2a_history.conversations.reader.entries import TaskEntry
from a2a_history.conversations.storage.paging import pages
from a2a_history.conversations.transfer import markdown, other_words, records
from a2a_history.conversations.transfer.excerpts import Excerpt
from a2a_history.conversations.transfer.row_pages import RowPages
from a2a_history.errors import InvalidInput, NotFound
from a2a_history.models import Context, Message, Task
from a2a_history.wire.objects import present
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
    """Export one conversation, with all its versions and files. It does not check who is asking.

    Args:
        context: The conversation.
        format: `"json"` or `"jsonl"`, which `a2a_import` reads, or `"markdown"`, which only names the files.
        for_staff: Whether to include a legal hold, what the agent's `HIDE` setting hides, and frameworks' state.

    Returns:
        The file's text in pieces, for a `StreamingHttpResponse` or `writelines`. Rows are read as you iterate.

    Raises:
        InvalidInput: The format is unknown.
        NotFound: The conversation has been deleted. This is raised when you begin to iterate.
    """
    return _export_one(context, RowPages, format, None, for_staff)


def begin_export(context: Context, format: str, *, for_staff: bool = False) -> Iterator[str]:
    """Like `export_context`, but raises `NotFound` now, while a response can still say so, and never later."""
    chunks = export_context(context, format, for_staff=for_staff)
    return chain([next(chunks)], chunks)


def export_user(user: Any, *, for_staff: bool = False, scope: str | None = None) -> Iterator[str]:
    """Export a person's history, as the GDPR's right of access asks: every conversation they own or have written in.

    Conversations in the user's own scope are whole. The others hold only the user's messages and the replies to them,
    since the user may have left that scope.

    Args:
        user: The Django user.
        for_staff: Whether to include legal holds, what `HIDE` hides, frameworks' state, and conversations that the user
            deleted and that are kept for staff.
        scope: A scope that the user still has. Its conversations are whole too.

    Returns:
        JSON Lines in pieces, for a `StreamingHttpResponse` or `writelines`. Rows are read as you iterate.

    Raises:
        InvalidInput: The user is not saved, or the scope is not valid.
    """
    if not is_saved(user):
        raise InvalidInput("Only a saved user's history can be exported.")
    scope = scope and checked_scope(scope, None)
    contexts = chain(authorship.contexts_of(user), other_words.contexts_of(user, for_staff=for_staff))
    conversations = (_rows_for(user, scope, row) for row in contexts if for_staff or not row.is_hidden)
    return _chunked(_lines(conversations, records.header(user), user, for_staff))


def export_users_context(user: Any, context: Context, format: str, *, scope: str | None = None) -> Iterator[str]:
    """As much of one conversation as `export_user` gives staff."""
    open_rows = partial(_rows_for, user, scope and checked_scope(scope, None))
    return _export_one(context, open_rows, format, user, for_staff=True)


def export_scope(scope: str) -> Iterator[str]:
    """Export every conversation in a scope, such as a team's or an anonymous visitor's, as its members see them.

    Args:
        scope: The scope. It is not written to the file, since it may be a secret.

    Returns:
        JSON Lines in pieces, for a `StreamingHttpResponse` or `writelines`. Rows are read as you iterate.

    Raises:
        InvalidInput: The scope is not valid.
    """
    visible = Context.objects.filter(scope=checked_scope(scope, None))
    return _chunked(_lines(map(RowPages, _iterate(visible)), records.header(), None, for_staff=False))


def export_contexts(contexts: QuerySet[Context]) -> Iterator[str]:
    """Any conversations, for staff, as JSON Lines."""
    whole_rows = Context.objects.filter(pk__in=contexts.order_by().values("pk"))
    return _chunked(_lines(map(RowPages, _iterate(whole_rows)), records.header(), None, for_staff=True))


def is_whole_for(user: Any, scope: str | None, context: Context) -> bool:
    """Whether a user who now has `scope` may be given others' turns of this conversation."""
    return (context.user_id == user.pk and is_private(context)) or (context.scope or context.former_scope) == scope


def _rows_for(user: Any, scope: str | None, context: Context) -> RowPages:
    return RowPages(context) if is_whole_for(user, scope, context) else Excerpt(context, user)


def _iterate(contexts: QuerySet[Context]) -> Iterator[Context]:
    return chain.from_iterable(pages(contexts, 100))


def _export_one(
    context: Context, open_rows: Callable[[Context], RowPages], format: str, user: Any, for_staff: bool
) -> Iterator[str]:
    if format not in FORMATS:
        raise InvalidInput(f"The format must be one of {', '.join(FORMATS)}.")

    def pieces() -> Iterator[str]:
        # The caller's object may still have a title or a name that has since been redacted.
        current = Context.objects.filter(pk=context.pk).first()
        if current is None:
            raise NotFound("There is no such conversation.")
        rows = open_rows(current).for_reader(is_staff=for_staff)
        if format == "json":
            yield from _document(rows, user, for_staff)
        elif format == "jsonl":
            yield from _lines([rows], records.header(), user, for_staff)
        else:
            yield from markdown.render(rows)
            yield from markdown.render_words(_other_words(rows, user, for_staff))

    return _chunked(pieces())


def _lines(conversations: Iterable[RowPages], header: Json, user: Any, for_staff: bool) -> Iterator[str]:
    yield _line({"type": "header"} | header)
    for rows in (each.for_reader(is_staff=for_staff) for each in conversations):
        ids = {"contextId": rows.context.context_id, "agent": rows.context.agent}
        yield _line({"type": "context"} | _context(rows, header, user, for_staff))
        written: set[int | None] = {None}
        for row in rows:
            if isinstance(row, TaskEntry):
                written.add(row.row.pk)
                yield _line({"type": "task"} | ids | _task(rows, for_staff, row))
            # A message that was read just before its task was deleted could not be imported without that.
            elif row.task_id in written or Task.objects.filter(pk=row.task_id or 0).exists():
                yield _line({"type": "message"} | ids | _message(rows, user, row))
    yield _line({"type": "end"})


def _document(rows: RowPages, user: Any, for_staff: bool) -> Iterator[str]:
    header = records.header()
    yield dumps(header | {"context": _context(rows, header, user, for_staff)}).removesuffix("}")
    for name, items in (
        ("tasks", map(partial(_task, rows, for_staff), rows.tasks())),
        ("messages", map(partial(_message, rows, user), rows.messages())),
    ):
        yield f',\n "{name}":['
        for index, item in enumerate(items):
            yield f"{',' * bool(index)}\n  {dumps(item)}"
        yield "\n ]"
    yield "}\n"


def _context(rows: RowPages, header: Json, user: Any, for_staff: bool) -> Json:
    record = records.of_context(rows.context, rows.branches.values(), for_staff=for_staff)
    record |= {name: getattr(rows.reader, name) for name in ("title", "preview") if name in record}
    # It may be a secret, such as a session's key, and this file may be passed on.
    if "user" not in header or record.get("scope") == checked_scope(None, user):
        record.pop("scope", None)
    marks = {"isExcerpt": isinstance(rows, Excerpt), "ownedByAnother": user and rows.context.user_id != user.pk}
    marked = {name: True for name, is_set in marks.items() if is_set}
    return record | marked | present(words=_other_words(rows, user, for_staff))


def _other_words(rows: RowPages, user: Any, for_staff: bool) -> dict[str, list[Json]]:
    return other_words.of_context(rows.context, for_staff=for_staff, author=user if isinstance(rows, Excerpt) else None)


def _task(rows: RowPages, for_staff: bool, task: TaskEntry) -> Json:
    """A framework's state may hold what `HIDE` keeps from owners, and what others said in earlier turns."""
    state = rows.framework_state_of(task.row) if for_staff and not isinstance(rows, Excerpt) else None
    return records.of_task(task.row, task.metadata) | ({"frameworkState": state} if state else {})


def _message(rows: RowPages, user: Any, row: Entry) -> Json:
    """A message's record. `byAnother` marks a question that is not from the exported user, or else from the owner."""
    context, author_id = rows.context, row.author_id
    if author_id is None and (row.seq == 1 or is_private(context)):
        author_id = context.user_id
    own = user.pk if user else context.user_id
    is_by_another = row.role == Message.Role.USER and author_id != own
    record = ({"byAnother": True} if is_by_another else {}) | records.of_message(row)
    if feedback := rows.feedback_on(row):
        record["feedback"] = records.of_feedback(feedback, is_by_another=feedback.author_id != own)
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
