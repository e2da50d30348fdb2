"""Turns that wait for a Celery worker, which runs them on the same engine as a web process does."""

import logging

from django.contrib.auth import get_user_model

from a2a_history import compatibility
from a2a_history.agents import registry
from a2a_history.agents.registry import Call
from a2a_history.agents.runtime import admission
from a2a_history.agents.runtime.environment import Environment
from a2a_history.background import database, jobs
from a2a_history.conversations.access.callers import Caller
from a2a_history.conversations.writing import leases, queueing, turns
from a2a_history.errors import NotReady
from a2a_history.models import Task, Turn
from a2a_history.wire.values import Json

logger = logging.getLogger(__name__)

_RETRY_SECONDS = 1
_STOPPED = "The agent's worker stopped it, for taking too long or to shut down."


def _run(turn: Turn) -> float | None:
    """Run the turn to its end, unless it was canceled meanwhile."""
    try:
        claimed = database.call(queueing.claim, turn.task_id or 0, turn.number)
    except database.OUTAGE:
        return _RETRY_SECONDS
    if claimed is None:
        return None
    admitted, handover = claimed
    reason = admission.NOT_STARTED
    try:
        compatibility.require_real_threads()
        call = database.call(_call, admitted.task, handover)
        environment = Environment.from_json(handover["environment"])
        running = admission.run_locally(call, handover["params"], admitted, environment)
        reason = _STOPPED
        running.result()
    except BaseException as error:  # Celery's soft time limit is raised here too.
        logger.exception("A worker could not finish a turn (%s).", admitted.task)
        database.call(leases.abandon, admitted.task, str(error) if isinstance(error, NotReady) else reason)
        raise
    return None


def _call(task: Task, handover: Json) -> Call:
    user = handover["user"] and get_user_model()._default_manager.using(task._state.db).get(pk=handover["user"])
    caller = Caller(task.agent, task.scope, user)
    return Call(registry.get(task.agent), caller, handover["headers"], frozenset(handover["extensions"]))


def _give_up(turn: Turn) -> bool:
    """A turn that had begun when it lost its process is not run again, since it may have paid or sent something."""
    return leases.fail_if_abandoned(turn) or turn.handover is None


TURNS = jobs.Kind(
    turns.KIND, Turn.objects.all, _run, key=("task", "number"), agent="task__agent", give_up=_give_up, takes_slot=True
)
