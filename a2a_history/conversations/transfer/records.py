"""The records of our export, written and read. docs/export.md is their specification."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from a2a_history.conversations.queries import paths
from a2a_history.conversations.reader import Entry, tasks
from a2a_history.conversations.writing import feedback, tagging
from a2a_history.errors import InvalidInput
from a2a_history.models import Context, Feedback, Task
from a2a_history.wire import parse, times
from a2a_history.wire.objects import present
from a2a_history.wire.values import Json, clean_id

FORMAT = "a2a-history"
#: Goes up only when an older release would misread a file. Added fields do not count.
VERSION = 2
#: Version 1 had no branches, and a reader of it would run them together into one thread.
READ_VERSIONS = (1, VERSION)

#: Leaves a conversation room to go on, in a column of 32 bits.
_MAX_SEQ = 2**30
_MAX_TOKENS = 2**53


@dataclass(frozen=True)
class BranchRecord:
    number: int
    parent: int
    is_chosen: bool


@dataclass(frozen=True)
class FeedbackRecord:
    rating: str
    comment: str
    given_at: datetime
    is_by_another: bool


@dataclass(frozen=True)
class ContextRecord:
    context_id: str
    agent: str
    scope: str | None
    name: str
    title: str
    preview: str
    last_task_id: str
    created_at: datetime
    updated_at: datetime
    archived_at: datetime | None
    input_tokens: int
    output_tokens: int
    is_pinned: bool
    is_locked: bool
    is_held: bool
    is_hidden: bool
    is_excerpt: bool
    is_owned_by_another: bool
    is_title_written: bool
    tags: tuple[str, ...]
    branches: tuple[BranchRecord, ...]


@dataclass(frozen=True)
class TaskRecord:
    task_id: str
    state: str
    created_at: datetime
    status_at: datetime
    metadata: Json
    is_dated: bool
    is_bare: bool
    is_running: bool
    inherited: list[int]


@dataclass(frozen=True)
class MessageRecord:
    seq: int
    task_id: str | None
    kind: str
    message_id: str
    content: Json
    created_at: datetime
    is_status: bool
    is_echo: bool
    is_partial: bool
    is_progress: bool
    is_by_another: bool
    branch: int
    feedback: FeedbackRecord | None


def header(user: Any = None) -> Json:
    username = None if user is None else str(user.get_username())
    return present(format=FORMAT, version=VERSION, exportedAt=times.iso(times.now()), user=username)


def of_context(context: Context, branches: Iterable[paths.BranchNode], *, for_staff: bool) -> Json:
    scope = context.scope or context.former_scope
    return present(
        contextId=context.context_id,
        agent=context.agent,
        scope=scope != f"user:{context.user_id}" and scope,  # A key means nothing in another database.
        name=context.name,
        title=context.title,
        isTitleWritten=context.title_state == Context.TitleState.WRITTEN,
        tags=context.tags,
        preview=context.preview,
        lastTaskId=context.last_task_id,
        createdAt=times.iso(context.created_at),
        updatedAt=times.iso(context.updated_at),
        archivedAt=context.archived_at and times.iso(context.archived_at),
        inputTokens=context.input_tokens,
        outputTokens=context.output_tokens,
        isPinned=context.is_pinned,
        isLocked=context.is_locked,
        isHeld=for_staff and context.is_held,
        isHidden=context.is_hidden,
        branches=[present(number=node.number, parent=node.parent, isChosen=node.is_chosen) for node in branches],
    )


def of_task(task: Task, metadata: Json) -> Json:
    return present(
        taskId=task.task_id,
        state=task.state,
        createdAt=times.iso(task.created_at),
        statusAt=times.iso(task.status_at),
        isDated=task.is_dated,
        isBare=task.is_bare,
        isRunning=task.is_running,
        metadata=metadata,
        inherited=task.inherited,
    )


def of_message(row: Entry) -> Json:
    return present(
        seq=row.seq,
        taskId=row.task and row.task.task_id,
        createdAt=times.iso(row.created_at),
        isStatus=row.task and row.task.status_seq == row.seq,
        isEcho=row.is_echo,
        isPartial=row.is_partial,
        isProgress=row.is_progress,
        branch=row.branch,
        isUnselected=not row.is_selected,
    ) | {row.kind: tasks.with_files(row.content, row.context_id)}


def of_feedback(row: Feedback, *, is_by_another: bool) -> Json:
    return present(rating=row.rating, comment=row.comment, givenAt=times.iso(row.given_at), byAnother=is_by_another)


def read_context(value: Any) -> ContextRecord:
    fields = parse.Fields(value, "context")
    return ContextRecord(
        context_id=fields.require("contextId", clean_id),
        agent=fields.require("agent", parse.text),
        scope=fields.get("scope", parse.text),
        name=fields.get("name", parse.text) or "",
        title=fields.get("title", parse.text) or "",
        preview=fields.get("preview", parse.text) or "",
        last_task_id=fields.get("lastTaskId", clean_id) or "",
        created_at=fields.require("createdAt", times.read),
        updated_at=fields.require("updatedAt", times.read),
        archived_at=fields.get("archivedAt", times.read),
        input_tokens=fields.get("inputTokens", _tokens) or 0,
        output_tokens=fields.get("outputTokens", _tokens) or 0,
        is_owned_by_another=bool(fields.get("ownedByAnother", parse.boolean)),
        is_title_written=bool(fields.get("isTitleWritten", parse.boolean)),
        tags=tuple(tagging.checked(fields.get("tags", parse.list_of(parse.text)) or ())),
        branches=fields.get("branches", _tree) or (),
        **_marks(fields, "pinned", "locked", "held", "hidden", "excerpt"),
    )


def read_task(value: Any) -> TaskRecord:
    fields = parse.Fields(value, "task")
    return TaskRecord(
        task_id=fields.require("taskId", clean_id),
        state=fields.require("state", parse.state),
        created_at=fields.require("createdAt", times.read),
        status_at=fields.require("statusAt", times.read),
        metadata=fields.get("metadata", parse.metadata) or {},
        inherited=fields.get("inherited", parse.list_of(parse.count)) or [],
        **_marks(fields, "dated", "bare", "running"),
    )


def read_message(value: Any) -> MessageRecord:
    fields = parse.Fields(value, "record")
    seq, task_id = fields.require("seq", parse.count), fields.get("taskId", clean_id)
    if not 0 < seq <= _MAX_SEQ:
        raise InvalidInput(f"record.seq must be from 1 to {_MAX_SEQ}.")
    if "artifact" in fields:
        kind, content = "artifact", parse.event({"artifactUpdate": value})["artifactUpdate"]["artifact"]
    else:
        kind, content = "message", fields.require("message", parse.message)
    return MessageRecord(
        seq=seq,
        task_id=task_id,
        kind=kind,
        message_id=content[f"{kind}Id"],
        content={key: item for key, item in content.items() if key not in ("contextId", "taskId")},
        created_at=fields.require("createdAt", times.read),
        is_by_another=bool(fields.get("byAnother", parse.boolean)),
        branch=fields.get("branch", parse.count) or paths.ROOT,
        feedback=fields.get("feedback", _feedback),
        **_marks(fields, "status", "echo", "partial", "progress"),
    )


def _feedback(value: Any, path: str) -> FeedbackRecord:
    fields = parse.Fields(value, path)
    rating, comment = fields.require("rating", parse.text), fields.get("comment", parse.text) or ""
    feedback.check(rating, comment)
    given_at = fields.get("givenAt", times.read) or times.now()
    return FeedbackRecord(rating, comment, given_at, bool(fields.get("byAnother", parse.boolean)))


def _branch(value: Any, path: str) -> BranchRecord:
    fields = parse.Fields(value, path)
    parent = fields.get("parent", parse.count) or paths.ROOT
    return BranchRecord(fields.require("number", parse.count), parent, **_marks(fields, "chosen"))


def _tree(value: Any, path: str) -> tuple[BranchRecord, ...]:
    branches: list[BranchRecord] = parse.list_of(_branch)(value, path)
    children, reached = defaultdict(list), [paths.ROOT]
    for branch in branches:
        children[branch.parent].append(branch.number)
    for number in reached:
        reached += children.pop(number, [])
    if len(set(reached)) != len(branches) + 1:
        raise InvalidInput(f"{path} must be a tree: each number once, and each parent leading back to 0.")
    return tuple(branches)


def _tokens(value: Any, path: str) -> int:
    return parse.count(value, path, most=_MAX_TOKENS)


def _marks(fields: parse.Fields, *names: str) -> dict[str, bool]:
    return {f"is_{name}": bool(fields.get(f"is{name.title()}", parse.boolean)) for name in names}
