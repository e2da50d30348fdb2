"""Storing what happened elsewhere."""

import uuid
from collections.abc import Callable
from typing import Any

from a2a_history.conversations.access.callers import Caller
from a2a_history.conversations.storage import files, sql
from a2a_history.conversations.storage.transactions import lock, lock_task, write
from a2a_history.conversations.writing import titles, tombstones
from a2a_history.conversations.writing.writer import Writer
from a2a_history.errors import InvalidInput
from a2a_history.models import Context, Task
from a2a_history.wire import identity, parse
from a2a_history.wire.values import Json, digest, loads


def record(payload: Any, *, agent: str, user: Any, scope: str | None = None) -> Context | None:
    """Store an A2A task, message or update from an agent that runs elsewhere. Recording it twice changes nothing.

    Args:
        payload: The task, message, status update or artifact update, in A2A 1.0, A2A 0.3 or a chat dialect. It may be
            a dict or JSON text, and may be wrapped in a JSON-RPC response.
        agent: The name to store it under. It need not be in `AGENTS`.
        user: The Django user who sent the user's messages, and who owns a new conversation. It may be `None` if there
            is a scope.
        scope: Who can see the conversation. By default, only `user`.

    Returns:
        The conversation, or `None` if this task or message was deleted in the last 7 days and so is not stored again.

    Raises:
        ConversationLocked: Staff have locked the conversation, and the payload has something new.
        InvalidInput: The payload, the agent's name or the scope is malformed, or the task is in another conversation.
        LimitExceeded: The payload is past one of the `LIMITS`.
    """
    caller = Caller.of(agent=agent, user=user, scope=scope)
    event = parse.event(loads(payload) if isinstance(payload, str | bytes) else payload)
    context_id, task_id = locate(caller, event)

    def work() -> Context | None:
        context, task = open_task(caller, context_id, task_id)
        if not (task and task.pk) and tombstones.exists(_tombstone(caller, event, context_id, task_id)):
            return None
        writer = Writer(context, task, author_id=caller.user_id)
        writer.apply(event)
        titles.ask_if_due(writer.changes)
        writer.save()
        return context

    return write(work)


def record_if(caller: Caller, events: list[Json], is_expected: Callable[[Task], bool]) -> Task | None:
    """Store a task's next events, unless it is not as the sender expects or has been deleted."""
    context_id, task_id = locate(caller, events[-1])

    def work() -> Task | None:
        context, task = open_task(caller, context_id, task_id)
        assert task
        if not is_expected(task) or (not task.pk and tombstones.exists(tombstones.of_task(caller, task.task_id))):
            return None
        writer = Writer(context, task, live=True, author_id=caller.user_id)
        for event in events:
            writer.apply(event)
        titles.ask_if_due(writer.changes)
        writer.save()
        return task

    return write(work)


def locate(caller: Caller, event: Json) -> tuple[str, str | None]:
    """The ids of an event's conversation and task."""
    [(kind, body)] = event.items()
    task_id = body.get("id" if kind == "task" else "taskId")
    named = (item["contextId"] for item in (body, *body.get("history", ())) if "contextId" in item)
    context_id = next(named, None) or (task_id and context_id_of(caller, task_id))
    # Derived rather than random, so that a repeat finds the same conversation.
    return context_id or str(uuid.UUID(digest(task_id or identity.of_message(body)))), task_id


def context_id_of(caller: Caller, task_id: str) -> str | None:
    return Task.objects.filter(task_id=task_id, **caller.where).values_list("context__context_id", flat=True).first()


def open_context(caller: Caller, context_id: str) -> Context:
    """The conversation, locked, or a new one, unsaved."""
    found = lock(context_id=context_id, **caller.where)
    return found or Context(context_id=context_id, user=caller.user, **caller.where)


def open_task(caller: Caller, context_id: str, task_id: str | None) -> tuple[Context, Task | None]:
    if task_id and (known := lock_task(task_id=task_id, **caller.where)) and known.context.context_id == context_id:
        return known.context, known
    context = open_context(caller, context_id)
    if task_id is None:
        return context, None
    task = next(iter(sql.select(Task, caller.where | {"task_id": task_id})), None)
    if task is None:
        return context, Task(context=context, task_id=task_id, **caller.where)
    if context.pk is None and context_id_of(caller, task_id) == context_id:
        return open_task(caller, context_id, task_id)  # Another writer has just committed both.
    if task.context_id != context.pk:
        raise InvalidInput("The task belongs to another conversation than the one that contextId names.")
    task.context = context
    return context, task


def _tombstone(caller: Caller, event: Json, context_id: str, task_id: str | None) -> str:
    if task_id:
        return tombstones.of_task(caller, task_id)
    return tombstones.of_message(caller, context_id, identity.of_message(files.detach(event["message"], {})))
