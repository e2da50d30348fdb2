"""The records of our export, as they are written. docs/retention-and-transfer.md is their specification."""

from typing import Any

from a2a_history.conversations import files
from a2a_history.models import Context, Message, Task
from a2a_history.wire import times
from a2a_history.wire.values import Json

FORMAT = "a2a-history"
#: Goes up only when an older release would misread a file. Added fields do not count.
VERSION = 1


def header(user: Any = None) -> Json:
    username = None if user is None else str(user.get_username())
    return _present(format=FORMAT, version=VERSION, exportedAt=times.iso(times.now()), user=username)


def of_context(context: Context, *, for_staff: bool) -> Json:
    scope = context.scope or context.former_scope
    return _present(
        contextId=context.context_id,
        agent=context.agent,
        scope=scope != f"user:{context.user_id}" and scope,  # A key means nothing in another database.
        name=context.name,
        title=context.title,
        preview=context.preview,
        lastTaskId=context.last_task_id,
        createdAt=times.iso(context.created_at),
        updatedAt=times.iso(context.updated_at),
        archivedAt=context.archived_at and times.iso(context.archived_at),
        isPinned=context.is_pinned,
        isLocked=context.is_locked,
        isHeld=for_staff and context.is_held,
        isHidden=context.is_hidden,
    )


def of_task(task: Task) -> Json:
    return _present(
        taskId=task.task_id,
        state=task.state,
        createdAt=times.iso(task.created_at),
        statusAt=times.iso(task.status_at),
        isDated=task.is_dated,
        isBare=task.is_bare,
        isRunning=task.lease_until is not None,
        metadata=task.metadata,
    )


def of_message(row: Message) -> Json:
    return _present(
        seq=row.seq,
        taskId=row.task and row.task.task_id,
        createdAt=times.iso(row.created_at),
        isStatus=row.task and row.task.status_seq == row.seq,
        isEcho=row.is_echo,
        isPartial=row.is_partial,
    ) | {row.kind: files.inline(row.payload, row.context_id)}


def _present(**fields: Any) -> Json:
    return {name: value for name, value in fields.items() if value}
