"""Telling Celery workers that a turn, or a push notification, is waiting.

The message holds a task's key and a turn's number, and nothing else. The database says which turns wait and lets only
one worker have each, so a message may be lost or doubled without harm: whatever waits for long is announced again.
"""

import contextlib
import logging
import time

from a2a_history import conf
from a2a_history.background.threads import Threads, per_process
from a2a_history.conversations.writing import queueing
from a2a_history.errors import NotReady
from a2a_history.models import Task

logger = logging.getLogger(__name__)

_QUIET_SECONDS = 1.0


class _Publisher:
    """Has a thread of its own, so that a broker which hangs holds up no request."""

    def __init__(self) -> None:
        self.thread = Threads(1, "broker")
        self._failed_at = -_QUIET_SECONDS

    def publish(self, queue: str, name: str, *arguments: int) -> None:
        from a2a_history.agents.runtime import worker  # Only now does Celery have to be loaded.

        if time.monotonic() - self._failed_at < _QUIET_SECONDS:
            return  # Or a backlog would wait for one timeout each.
        try:
            getattr(worker, name).apply_async(arguments, queue=queue, retry=False)
        except Exception as error:
            self._failed_at = time.monotonic()
            logger.warning("Celery's broker did not take a message (%s). It will be resent.", type(error).__name__)


_publisher = per_process(_Publisher)


def require_app() -> None:
    from celery import current_app

    if current_app.main == "default" and not current_app.conf.broker_url:  # The one that Celery makes up.
        raise NotReady(
            "An agent has a CELERY_QUEUE, but the project has no Celery app. "
            "Make one as Celery's guide to Django says, and import it in the project's __init__.py."
        )


def announce(task: Task) -> None:
    """Call this after the turn's admission has been committed."""
    agent = conf.get().agents.get(task.agent)
    if agent and agent.celery_queue:
        _publisher().thread.submit(_publisher().publish, agent.celery_queue, "run_turn", task.pk, task.turn)


def announce_push(queue: str, config_pk: int) -> None:
    """Have a worker deliver what a push configuration is due. Call this after the commit."""
    _publisher().thread.submit(_publisher().publish, queue, "deliver_push", config_pk)


def resend() -> bool:
    """Announce again the turns that have waited for a quarter of a lease. Returns whether any turn is waiting."""
    if not any(agent.celery_queue for agent in conf.get().agents.values()):
        return False
    waiting = queueing.waiting()
    for task in waiting:
        if queueing.take_if_overdue(task, conf.get().lease_seconds / 4):
            announce(task)
    return bool(waiting)


def flush(seconds: float) -> None:
    """Wait for the announcements that are on their way."""
    with contextlib.suppress(TimeoutError, RuntimeError):  # The latter: no thread can start during the exit.
        _publisher().thread.submit(bool).result(seconds)
