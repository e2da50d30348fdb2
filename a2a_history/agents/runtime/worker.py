"""Running a queued turn in a Celery worker, on the same engine as in a web process."""

import logging
from typing import Any

from celery import shared_task, signals
from django.contrib.auth import get_user_model

from a2a_history import compatibility, conf
from a2a_history.agents import registry
from a2a_history.agents.push import dispatch
from a2a_history.agents.registry import Call
from a2a_history.agents.runtime import admission, supervisor
from a2a_history.agents.runtime.environment import Environment
from a2a_history.background import database
from a2a_history.conversations.access.callers import Caller
from a2a_history.conversations.writing import leases, queueing
from a2a_history.errors import NotReady
from a2a_history.models import Task
from a2a_history.wire.values import Json

logger = logging.getLogger(__name__)

_STOPPED = "The agent's worker stopped it, for taking too long or to shut down."


# Its name is apart from those of the tasks that a project schedules.
@shared_task(name="a2a_history_turns.run", ignore_result=True)  # type: ignore[untyped-decorator]
def run_turn(task_pk: int, turn: int) -> None:
    """Run the turn to its end, unless it is no longer waiting: another worker has it, or it was canceled."""
    try:
        claimed = database.call(queueing.claim, task_pk, turn)
    except database.OUTAGE as error:
        logger.warning("A turn could not be claimed (%s). It will be sent again.", error)
        return
    if claimed is None:
        return
    admitted, handover = claimed
    reason = admission.NOT_STARTED
    try:
        compatibility.require_real_threads()
        call = database.call(_call, admitted.task, handover)
        running = admission.run_locally(
            call, handover["params"], admitted, Environment.from_json(handover["environment"])
        )
        reason = _STOPPED
        running.result()
    except BaseException as error:  # Celery's soft time limit is raised here too.
        database.call(leases.abandon, admitted.task, str(error) if isinstance(error, NotReady) else reason)
        raise


@shared_task(name="a2a_history_turns.push", ignore_result=True)  # type: ignore[untyped-decorator]
def deliver_push(config_pk: int | None = None) -> None:
    """Deliver on this worker's event loop, leaving its slot free for turns. With no key, look for what is due."""
    if config_pk is not None:
        dispatch.start(config_pk)
    supervisor.watch_queue()


@signals.worker_ready.connect  # type: ignore[untyped-decorator]
def _resume_push(**kwargs: Any) -> None:
    """Through the queue, since this may be the parent of a prefork pool, which is to have no threads of ours."""
    for queue in {agent.celery_queue for agent in conf.get().agents.values() if agent.push_hosts} - {None}:
        deliver_push.apply_async(queue=queue)


def _call(task: Task, handover: Json) -> Call:
    user = handover["user"] and get_user_model()._default_manager.using(task._state.db).get(pk=handover["user"])
    caller = Caller(task.agent, task.scope, user)
    return Call(registry.get(task.agent), caller, handover["headers"], frozenset(handover["extensions"]))
