"""Telling Celery workers that work is waiting. A message holds a row's key, and no words or credentials."""

import contextlib
import logging
import time
from typing import Any

from a2a_history.background.threads import Threads, per_process
from a2a_history.errors import NotReady

logger = logging.getLogger(__name__)

#: A task's name is this and its kind of work, which keeps it apart from the tasks that a project schedules.
PREFIX = "a2a_history_turns."
#: After a failure, messages are dropped for this long. Otherwise each of a backlog would wait for its own timeout.
_QUIET_SECONDS = 1.0


class _Publisher:
    """Has a thread of its own, so that a broker which hangs holds up no request."""

    def __init__(self) -> None:
        self.thread = Threads(1, "broker")
        self._failed_at = -_QUIET_SECONDS

    def publish(self, kind: str, key: tuple[int, ...], **options: Any) -> None:
        if time.monotonic() - self._failed_at < _QUIET_SECONDS:
            return
        try:
            _app().send_task(PREFIX + kind, key, retry=False, ignore_result=True, **options)
        except Exception as error:
            self._failed_at = time.monotonic()
            logger.warning("Celery's broker did not take a message (%s). It will be resent.", type(error).__name__)


_publisher = per_process(_Publisher)


def require_app() -> None:
    if _app().main == "default" and not _app().conf.broker_url:  # The one that Celery makes up.
        raise NotReady(
            "An agent has a CELERY_QUEUE, but the project has no Celery app. "
            "Make one as Celery's guide to Django says, and import it in the project's __init__.py."
        )


def is_eager() -> bool:
    """Whether the project has Celery run its tasks where they are sent, as tests often do."""
    return bool(_app().conf.task_always_eager)


def publish(kind: str, key: tuple[int, ...], *, queue: str, seconds: float = 0) -> None:
    """Have a worker look at a row in so many seconds."""
    _publisher().thread.submit(_publisher().publish, kind, key, queue=queue, countdown=seconds or None)


def flush(seconds: float) -> None:
    """Wait for the messages that are on their way."""
    with contextlib.suppress(TimeoutError, RuntimeError):  # The latter: no thread can start during the exit.
        _publisher().thread.submit(bool).result(seconds)


def _app() -> Any:
    from celery import current_app  # Only a project that uses a queue loads Celery.

    return current_app
