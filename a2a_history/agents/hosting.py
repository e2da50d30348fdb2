"""Sending a message to one of our agents, and canceling its task, from a request's thread."""

import contextlib
import copy
from collections.abc import Generator

from a2a import types
from a2a.server.agent_execution import RequestContext
from a2a.utils.errors import TaskNotCancelableError
from django.core.exceptions import ImproperlyConfigured

from a2a_history.agents import adapter, database, following, handlers, threads
from a2a_history.agents.handlers import Call
from a2a_history.agents.runs import Run
from a2a_history.agents.turn import STATE_KEY, Turn
from a2a_history.conversations import files
from a2a_history.conversations.queries import updates
from a2a_history.conversations.writing import turns
from a2a_history.errors import TaskFinished
from a2a_history.models import Event, Task
from a2a_history.wire import proto, states
from a2a_history.wire.values import Json

#: A2A events with their files, and a `None` every second or so while there are none.
Stream = Generator[Json | None]


def send(call: Call, request: Json) -> Json:
    """Answer a `SendMessageRequest` with a task or a message, once the turn is over or, if so asked, has begun."""
    configuration = request.get("configuration", {})
    admission, feed = _begin(call, request)
    stopped_as = None
    with contextlib.closing(feed):
        for event in feed:
            if configuration.get("returnImmediately"):
                break
            stopped_as = event.payload.get("statusUpdate", {}).get("status") if event else None
    return database.call(_outcome, admission.task, configuration.get("historyLength"), stopped_as)


def stream(call: Call, request: Json) -> Stream:
    length = request.get("configuration", {}).get("historyLength")
    admission, feed = _begin(call, request)
    if admission.seq is None:
        feed.close()
        return _rejoin(admission.task, length)
    return _present(admission.task, {"task": admission.shown(length)}, feed, is_due=bool(admission.before))


def subscribe(task: Task) -> Stream:
    if task.state in states.TERMINAL:
        raise TaskFinished(f"The task is {task.state}, and will have no more updates. GetTask has its result.")
    return _rejoin(task, None, until_next_turn=True)


def cancel(call: Call, task: Task, metadata: Json) -> Json:
    if task.state in states.TERMINAL:
        raise TaskNotCancelableError(f"The task is already {task.state}.")
    _leave_database()
    if call.agent.can_answer:
        turn = Turn(call.caller, task, {"parts": []}, task.context.last_seq)
        request = proto.build(types.CancelTaskRequest, {"id": task.task_id, "metadata": metadata})
        current = proto.build(types.Task, database.call(turns.document, task))
        context = RequestContext(
            call.context({STATE_KEY: turn}), request, task.task_id, task.context.context_id, current
        )
        threads.spawn(adapter.cancel(call.agent.executor, context, task)).result()
    else:
        database.call(turns.cancel, task)
    result: Json | None = database.call(_outcome, task, None).get("task")
    if result is None or states.read(result["status"]["state"]) != states.State.CANCELED:
        raise TaskNotCancelableError("The task ended before it could be canceled.")
    return result


def _begin(call: Call, request: Json) -> tuple[turns.Admission, following.Feed]:
    executor, params = call.agent.executor, proto.build(types.SendMessageRequest, request)
    _leave_database()
    admission = following.admit(
        call.caller,
        request["message"],
        idempotency_key=call.headers.get("idempotency-key", ""),
        continues_waiting=call.agent.settings.chat_dialect == "logic-apps",
    )
    task = admission.task
    if admission.seq is None:
        return admission, following.follow(task, task.version) if task.lease_until else _nothing()
    feed = following.follow(task, task.version, is_unstarted=True)
    run = Run(admission, Turn(call.caller, task, request["message"], admission.seq), threads.event_loop())
    threads.spawn(handlers.play(call, executor, params, run))
    return admission, feed


def _rejoin(task: Task, length: int | None, *, until_next_turn: bool = False) -> Stream:
    database.release()
    whole = database.call(updates.snapshot, task, history_length=length)
    state = states.read(whole.payload["task"]["status"]["state"])
    if state in (states.TERMINAL if until_next_turn else states.STOPPED):
        result = database.call(updates.outcome, task, history_length=length)
        closing = [] if "message" in result else [Event(payload=database.call(updates.last_status, task))]
        return _present(task, result, (event for event in closing), is_due=True)
    return _present(task, whole.payload, following.follow(task, whole.version), is_due=True)


def _present(task: Task, opening: Json, feed: following.Feed, *, is_due: bool) -> Stream:
    """The task and then its updates. Unless it `is_due`, the task waits, in case the agent answers without one."""
    with contextlib.closing(feed):
        if is_due:
            yield following.with_files_now(opening, task.context_id)
        for event in feed:
            payload = event and event.payload
            if payload and "message" in payload and is_due:
                payload = database.call(updates.last_status, task)
            if payload and "message" not in payload and not is_due:
                is_due = True
                yield opening
            yield following.with_files_now(payload, task.context_id) if payload and any(payload.values()) else None


def _outcome(task: Task, history_length: int | None, stopped_as: Json | None = None) -> Json:
    result = updates.outcome(task, history_length=history_length)
    status = result.get("task", {}).get("status")
    has_moved_on = status and stopped_as and any(status[key] != stopped_as[key] for key in ("state", "timestamp"))
    if has_moved_on and states.read(status["state"]) not in states.TERMINAL:
        result["task"]["status"] = copy.deepcopy(stopped_as)  # A message that was waiting has begun the next turn.
    return files.inline(result, task.context_id)


def _nothing() -> following.Feed:
    yield from ()


def _leave_database() -> None:
    if database.is_in_transaction():
        raise ImproperlyConfigured(
            "An agent runs on another thread, which cannot see into this transaction. "
            "In tests, use TransactionTestCase or django_db(transaction=True)."
        )
    database.release()
