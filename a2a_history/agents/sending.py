"""Running a turn from Python, with no HTTP."""

import uuid
from collections.abc import Iterator, Sequence
from typing import Any

from asgiref.sync import sync_to_async

from a2a_history.agents import hosting, registry
from a2a_history.agents.runtime import admission
from a2a_history.background import waiting
from a2a_history.client.replies import Reply, ReplyBuilder
from a2a_history.conversations.access.callers import Caller
from a2a_history.errors import InvalidInput
from a2a_history.wire import parse
from a2a_history.wire.values import Json


def send(
    agent: str, text: str | Sequence[Json], *, user: Any = None, scope: str | None = None, context_id: str | None = None
) -> Reply:
    """Send a message to a hosted agent, and wait until it has finished or asks for more.

    The turn is stored and run exactly as one that came by HTTP, in a Celery worker if the agent has a queue.

    Args:
        agent: A name in `A2A_HISTORY["AGENTS"]`.
        text: The message, as text or as a list of A2A parts.
        user: The Django user who sends it.
        scope: Who sees the conversation. By default the user alone; with a `SCOPE` setting, pass what that returns.
        context_id: The conversation, or `None` for a new one. If its agent has asked a question, this is the answer.

    Returns:
        The reply. If the agent failed, its state is "failed" and its text is the reason.

    Raises:
        HistoryError: The message was refused, for example as `InvalidInput`, `NotFound` or `ConversationLocked`.
        ImproperlyConfigured: A transaction is open, into which the agent could not see. Or the caller is a signal's
            receiver on a thread that turns share.
    """
    return waiting.block_on(_reply(_start(agent, text, user, scope, context_id)))


async def asend(
    agent: str, text: str | Sequence[Json], *, user: Any = None, scope: str | None = None, context_id: str | None = None
) -> Reply:
    """The asynchronous version of `send`. It waits on the event loop, and holds no thread meanwhile.

    Args:
        agent: A name in `A2A_HISTORY["AGENTS"]`.
        text: The message, as text or as a list of A2A parts.
        user: The Django user who sends it.
        scope: Who sees the conversation. By default the user alone; with a `SCOPE` setting, pass what that returns.
        context_id: The conversation, or `None` for a new one. If its agent has asked a question, this is the answer.

    Returns:
        The reply. If the agent failed, its state is "failed" and its text is the reason.

    Raises:
        HistoryError: The message was refused, for example as `InvalidInput`, `NotFound` or `ConversationLocked`.
        ImproperlyConfigured: A transaction is open, into which the agent could not see.
    """
    return await _reply(await sync_to_async(_start)(agent, text, user, scope, context_id))


def _start(
    agent: str, text: str | Sequence[Json], user: Any, scope: str | None, context_id: str | None
) -> admission.Started:
    call = registry.Call(registry.get(agent), Caller.of(agent=agent, user=user, scope=scope))
    parts = [{"text": text}] if isinstance(text, str) else text
    message = parse.message({"messageId": str(uuid.uuid4()), "role": "user", "parts": parts, "contextId": context_id})
    if not message["parts"]:
        raise InvalidInput("A message must have at least one part.")
    return admission.start(call, {"message": message}, continues_waiting=True)


async def _reply(started: admission.Started) -> Reply:
    result, answer = await hosting.answer(started, {}), ReplyBuilder()
    task = result.get("task")
    for event in _events_of_last_turn(task, started.admission.before or {}) if task else [result]:
        answer.add(event)
    return answer.reply(started.admission.task.context.context_id, task and task["id"])


def _events_of_last_turn(task: Json, before: Json) -> Iterator[Json]:
    """What the agent added to a task in its last turn, as events."""
    status, history = task["status"], task.get("history", [])
    asked_at = max((place for place, item in enumerate(history) if item["role"] == "ROLE_USER"), default=-1)
    yield {"statusUpdate": {"status": {"state": "TASK_STATE_WORKING"}}}
    yield from ({"message": item} for item in history[asked_at + 1 :] if item != status.get("message"))
    earlier = before.get("artifacts", [])
    yield from ({"artifactUpdate": {"artifact": item}} for item in task.get("artifacts", []) if item not in earlier)
    yield {"statusUpdate": {"status": status}}
