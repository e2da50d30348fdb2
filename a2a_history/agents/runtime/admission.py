"""Starting a turn: its message is stored, and then it runs in this process or left for a Celery worker."""

import copy
import logging
import sys
from concurrent.futures import Future
from typing import Any, NamedTuple

from a2a_history import compatibility
from a2a_history.agents.loading import responder_for
from a2a_history.agents.registry import Call
from a2a_history.agents.runtime import busy_tasks, seams
from a2a_history.agents.runtime.environment import Environment
from a2a_history.agents.runtime.followers import Follower
from a2a_history.agents.runtime.responders import Assignment
from a2a_history.agents.runtime.runs import Run
from a2a_history.agents.turn import Turn
from a2a_history.background import broker, database, threads, waiting
from a2a_history.conversations.push import configs
from a2a_history.conversations.storage.transactions import write
from a2a_history.conversations.writing import turns
from a2a_history.conversations.writing.turns import Admission
from a2a_history.wire.values import Json, clean

logger = logging.getLogger(__name__)

NOT_STARTED = "The agent could not be started. The details are in the server's log."
#: The request's headers that are kept for a worker. Any other may be a credential.
_HARMLESS_HEADERS = ("a2a-extensions", "a2a-version", "accept-language", "traceparent", "tracestate", "user-agent")


class Started(NamedTuple):
    admission: Admission
    #: `None` for a retry, which starts nothing.
    follower: Follower | None
    is_queued: bool


def start(call: Call, params: Json, *, continues_waiting: bool = False, selects: int | None = None) -> Started:
    """Admit the message of a `SendMessageRequest`, on this thread's connection, and set its turn going."""
    database.require_shared()
    call.agent.require_answers()
    environment, is_queued = Environment.current(), bool(call.agent.settings.celery_queue)
    if is_queued:
        broker.require_app()
    else:
        compatibility.require_real_threads()
        responder_for(call.agent)  # So that an agent which cannot be loaded is an error of the request.
    message = seams.to_store(call, params["message"])
    options = {
        "idempotency_key": call.headers.get("idempotency-key", ""),
        "continues_waiting": continues_waiting,
        "selects": selects,
        "handover": _handover(call, params, environment) if is_queued else None,
    }

    async def attempt(**more: Any) -> Admission:
        try:
            return _admit(call, message, **options, **more)
        except turns.TaskBusy:
            database.release()
            raise

    admission = waiting.block_on(busy_tasks.admit_in_turn(attempt))
    if admission.seq is None:
        return Started(admission, None, is_queued)
    follower = Follower(admission.task, admission.task.version, is_unstarted=not is_queued)
    if not is_queued:
        run_locally(call, params, admission, environment)
    return Started(admission, follower, is_queued)


def _admit(call: Call, message: Json, **options: Any) -> Admission:
    """A webhook is stored in the same transaction, so that it misses no update and a refusal leaves neither."""

    def work() -> Admission:
        admission = turns.admit(call.caller, message, **options)
        if call.push and admission.seq is not None:
            configs.save(admission.task, call.push)
        return admission

    return write(work) if call.push else work()


def run_locally(call: Call, params: Json, admission: Admission, environment: Environment) -> Future[None]:
    """Run an admitted turn on this process's event loop."""
    assert admission.seq is not None
    # Copies, since the engine keeps its place in its own task, and an agent may change or refresh these.
    turn = Turn(call.caller, copy.copy(admission.task), copy.deepcopy(admission.message), admission.seq)
    assignment = Assignment(call, turn, params | {"message": admission.message}, admission.before)
    run = Run(responder_for(call.agent), assignment, admission, threads.event_loop())
    return threads.spawn(_execute(run, environment))


async def _execute(run: Run, environment: Environment) -> None:
    try:
        environment.activate()
        if _has_plugins():
            from a2a_history.agents.sdk import plugins

            await plugins.run_with_handler(run)
        else:
            await run.execute()
    except Exception:
        logger.exception("A turn could not be run (%s).", run.task)
    finally:
        await run.close(NOT_STARTED)


def _has_plugins() -> bool:
    """A project that has installed plugins of a2a-sdk has imported their module."""
    module = sys.modules.get("a2a.plugins")
    found = getattr(module, "get_global", lambda: None)()  # Another thread may be in the middle of importing it.
    return bool(found and (found.has_task_hooks or found.has_server_hooks or found.has_execution_hooks))


def _handover(call: Call, params: Json, environment: Environment) -> Json:
    """What a worker needs to know of the request, beside the stored message."""
    return {
        "params": {key: value for key, value in params.items() if key != "message"},
        "headers": clean({name: call.headers[name] for name in _HARMLESS_HEADERS if name in call.headers}),
        "extensions": clean(sorted(call.extensions)),
        "user": None if call.caller.user is None else str(call.caller.user.pk),
        "environment": environment.as_json(),
    }
