"""A2A's four operations on a hosted agent, which every API calls: send, stream, subscribe and cancel.

Call them on a request's thread. Each gives up that thread's connection before it waits. A stream is an asynchronous
generator that also runs with no event loop: see `background.waiting`.
"""

import contextlib
from collections.abc import AsyncGenerator

from a2a_history import compatibility
from a2a_history.agents.loading import responder_for
from a2a_history.agents.registry import Call
from a2a_history.agents.runtime import admission, calling, followers, runs
from a2a_history.agents.runtime.followers import Feed, Follower
from a2a_history.agents.runtime.responders import Assignment
from a2a_history.agents.turn import Turn
from a2a_history.background import database, threads, waiting
from a2a_history.conversations.queries import updates
from a2a_history.conversations.reader import tasks
from a2a_history.conversations.writing import turns
from a2a_history.errors import NotCancelable, TaskFinished
from a2a_history.models import Event, Task
from a2a_history.wire import states
from a2a_history.wire.values import Json

#: A2A events with their files, and a `None` every second or so while there are none.
Stream = AsyncGenerator[Json | None]

#: A turn with so few events is answered from memory, without reading it back from the database.
_REMEMBERED_EVENTS = 4


def send(call: Call, params: Json) -> Json:
    """Answer a `SendMessageRequest` with a task or a message, once the turn is over or, if so asked, has begun."""
    started = _start(call, params)
    return waiting.block_on(answer(started, params.get("configuration", {})))


async def answer(started: admission.Started, configuration: Json) -> Json:
    """Wait for a turn that has been started, as the request's `configuration` says, and give its task or message."""
    (admitted, follower, is_queued), length = started, configuration.get("historyLength")
    task, returns_at_once = admitted.task, configuration.get("returnImmediately")
    events: list[Event] = []
    if follower is None and not returns_at_once:
        await followers.wait_for(task, until_any_stop=True)
    elif follower and not (returns_at_once and is_queued):
        async with contextlib.aclosing(follower.events()) as feed:
            async for event in feed:
                events = [*events[-_REMEMBERED_EVENTS:], event] if event else events
                if returns_at_once or (event and states.is_stop(event.payload)):
                    break
    stop = events[-1].payload.get("statusUpdate") if events and states.is_stop(events[-1].payload) else None
    result = updates.short_outcome(admitted, events, length) or await database.run(_outcome, task, length, stop)
    return await _for_caller(result, task)


def stream(call: Call, params: Json) -> Stream:
    """Answer a `SendMessageRequest` with the task and then its events, or with a message alone."""
    length = params.get("configuration", {}).get("historyLength")
    admitted, follower, is_queued = _start(call, params)
    if follower is None:
        return _rejoin(admitted.task, length)
    opens_at_once = bool(admitted.before or call.agent.settings.function)
    return _stream_for_caller(
        admitted.task,
        {"task": admitted.shown(length)},
        follower.events(),
        opens_at_once=opens_at_once,
        is_queued=is_queued,
    )


def subscribe(task: Task) -> Stream:
    """The task as it is, and then its events until the end of its present or next turn."""
    if task.state in states.TERMINAL:
        raise TaskFinished(f"The task is {task.state}, and will have no more updates. GetTask has its result.")
    database.require_same_database()
    return _rejoin(task, None, until_next_turn=True)


def cancel(call: Call, task: Task, params: Json) -> Json:
    """Answer a `CancelTaskRequest` with the task. Raises `NotCancelable` if it has ended otherwise."""
    if task.state in states.TERMINAL:
        raise NotCancelable(f"The task is already {task.state}.")
    database.require_shared()
    database.release()
    if call.agent.can_answer and not compatibility.green_threads():
        turn = Turn(call.caller, task, {"parts": []}, task.context.last_seq)
        assignment = Assignment(call, turn, params | {"id": task.task_id}, database.call(turns.document, task))
        try:
            threads.spawn(runs.cancel(responder_for(call.agent), assignment)).result(calling.CANCEL_SECONDS + 1)
        except TimeoutError:  # Some agent is blocking the loop.
            database.call(turns.cancel, task)
    else:
        database.call(turns.cancel, task)
    result: Json | None = waiting.block_on(_for_caller(database.call(updates.outcome, task), task)).get("task")
    if result is None or states.read(result["status"]["state"]) != states.State.CANCELED:
        raise NotCancelable("The task ended before it could be canceled.")
    return result


async def _for_caller(payload: Json, task: Task) -> Json:
    """A task or a message, without what its agent hides and with its files."""
    shown = tasks.reader_of(task).events().event(payload)
    assert shown, "Only an artifact's chunk can be hidden whole."
    return await followers.with_files(shown, task.context_id)


def _start(call: Call, params: Json) -> admission.Started:
    started = admission.start(call, params, continues_waiting=call.agent.settings.chat_dialect == "logic-apps")
    database.release()
    return started


def _rejoin(task: Task, length: int | None, *, until_next_turn: bool = False) -> Stream:
    """A stream for a task that this request did not start: for a subscriber, or for a message that was retried."""
    database.release()
    whole = database.call(updates.snapshot, task, history_length=length)
    state = states.read(whole.payload["task"]["status"]["state"])
    if state in states.TERMINAL or (state in states.WAITING and not (until_next_turn or whole.task.is_running)):
        result = database.call(updates.outcome, task, history_length=length)
        closing = [] if "message" in result else [Event(payload=database.call(updates.last_status, task))]
        return _stream_for_caller(task, result, _feed_of(closing), opens_at_once=True)
    return _stream_for_caller(task, whole.payload, Follower(task, whole.version).events(), opens_at_once=True)


async def _stream_for_caller(
    task: Task, opening: Json, feed: Feed, *, opens_at_once: bool, is_queued: bool = False
) -> Stream:
    """The `opening` task and then its updates, without what the agent hides and with their files.

    Unless it `opens_at_once`, the task is held back until the first event, since an executor may answer with a message
    alone.
    """
    hidden, has_opened = tasks.reader_of(task).events(), opens_at_once

    async def for_caller(payload: Json) -> Json | None:
        shown = hidden.event(payload)
        return shown and await followers.with_files(shown, task.context_id)

    async with contextlib.aclosing(feed):
        if has_opened:
            yield await for_caller(opening)
        async for event in feed:
            payload = event and event.payload
            if payload and "message" in payload and has_opened:
                payload = await database.run(updates.last_status, task)
            if not has_opened and ("message" not in payload if payload else is_queued):
                has_opened = True
                yield await for_caller(opening)
            yield await for_caller(payload) if payload and any(payload.values()) else None


async def _feed_of(events: list[Event]) -> Feed:
    for event in events:
        yield event


def _outcome(task: Task, history_length: int | None, stop: Json | None) -> Json:
    """The task or message to answer with. `stop` is the status update that ended the caller's own turn."""
    result = updates.outcome(task, history_length=history_length)
    status = result.get("task", {}).get("status")
    has_moved_on = status and stop and any(status[key] != stop["status"][key] for key in ("state", "timestamp"))
    if stop and has_moved_on and states.read(status["state"]) not in states.TERMINAL:
        result["task"]["status"] = stop["status"]  # A message that was waiting has begun the next turn.
    return result
