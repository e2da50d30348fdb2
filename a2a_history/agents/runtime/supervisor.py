"""Watches over this process's turns: renews their leases, interrupts those ended elsewhere, waits for them at exit.

It has a thread of its own, so that an agent which blocks the event loop still counts as alive.
"""

import atexit
import contextlib
import logging
import math
import threading
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

from django.core.exceptions import ImproperlyConfigured

from a2a_history import conf
from a2a_history.agents.push import dispatch
from a2a_history.agents.runtime import broker
from a2a_history.background import database
from a2a_history.background.threads import per_process
from a2a_history.conversations.push import due
from a2a_history.conversations.storage import wakeups
from a2a_history.conversations.writing import leases
from a2a_history.models import Event, Task

if TYPE_CHECKING:
    from a2a_history.agents.runtime.runs import Run

logger = logging.getLogger(__name__)

_BEAT_SECONDS = 1.0


class _Supervisor:
    def __init__(self) -> None:
        self.runs: dict[Run, wakeups.Subscription] = {}
        #: Counts the turns and push notifications queued here since nothing was last seen waiting.
        self.queued = 0
        self.changed = threading.Condition()
        self._has_work, self._hint = threading.Event(), threading.Event()
        threading.Thread(target=self._beat_for_ever, name="a2a-history-supervisor", daemon=True).start()

    def wake(self) -> None:
        self._has_work.set()

    def on_wakeup(self, events: Sequence[Event]) -> None:
        if not events:  # With events, it is this process that wrote.
            self._hint.set()

    def _beat_for_ever(self) -> None:
        while self._has_work.wait():
            try:
                self._hint.wait(min(_BEAT_SECONDS, conf.get().lease_seconds / 6))
                self._hint.clear()
                self._beat()
            except Exception as error:
                logger.warning("Running turns could not be checked: %s", error)

    def _beat(self) -> None:
        with self.changed:
            runs = list(self.runs)
            if not (runs or self.queued):
                self._has_work.clear()
                return
        current = database.call_first(lambda: leases.renew([run.task for run in runs]))
        for run in runs:
            if (run.task.pk, run.task.turn) not in current:
                run.interrupt()
        if _take_sweep():
            database.start(_sweep)


_supervisor = per_process(_Supervisor)
_has_hosted = False
_swept_at = -math.inf


def watch(run: "Run") -> None:
    """Keep a turn's lease until `forget`, and interrupt the turn once it may no longer write."""
    global _has_hosted
    supervisor, _has_hosted = _supervisor(), True
    is_new = run.task.turn == 1 and not run.job.call.agent.settings.celery_queue
    subscription = wakeups.Subscription(run.task.pk, supervisor.on_wakeup, is_new=is_new)
    with supervisor.changed:
        supervisor.runs[run] = subscription
        supervisor.wake()


def forget(run: "Run") -> None:
    supervisor = _supervisor()
    with supervisor.changed:
        supervisor.runs.pop(run).close()
        supervisor.changed.notify_all()


def watch_queue() -> None:
    """Keep sweeping until no turn or push notification waits, in case one is lost while nobody calls."""
    global _has_hosted
    supervisor, _has_hosted = _supervisor(), True
    with supervisor.changed:
        supervisor.queued += 1
        supervisor.wake()


def announce_push(task: Task, pks: list[int]) -> None:
    """Have these push configurations served."""
    with _supervisor().changed:
        is_running_here = any(run.task.pk == task.pk for run in _supervisor().runs)
    dispatch.announce(task, pks, is_running_here=is_running_here)
    watch_queue()


def resume_push() -> None:
    """Look for the push notifications that a stopped server left. A process's first request calls it."""
    with contextlib.suppress(ImproperlyConfigured):  # That is for our own views to report, not for the host's.
        if due.agents() and not database.is_in_transaction():
            watch_queue()


def sweep() -> None:
    """Fail the tasks of dead workers, and announce lost turns and notifications again, unless that was done just now.

    Requests, open streams and running turns all call this as they pass, so it needs no scheduler.
    """
    if not database.is_in_transaction() and _take_sweep():
        database.release()
        database.call(_sweep)


async def asweep() -> None:
    if _take_sweep():
        await database.run(_sweep)


def _take_sweep() -> bool:
    """Whether a sweep is due, in which case the caller must make it."""
    global _swept_at
    if time.monotonic() - _swept_at < conf.get().lease_seconds / 12:
        return False
    _swept_at = time.monotonic()
    return True


def _sweep() -> None:
    """It never raises, since whoever was passing has nothing to do with it."""
    try:
        _fail_and_announce()
    except database.OUTAGE:
        database.release(persistent_too=True)  # The next sweep then starts with a new connection.
    except Exception:
        logger.exception("Abandoned and waiting turns could not be swept.")


def _fail_and_announce() -> None:
    leases.fail_abandoned()
    queued = _supervisor().queued if _has_hosted else 0
    has_turns, has_notifications = broker.resend(), dispatch.resume()
    if has_notifications:
        watch_queue()
    elif queued and not has_turns:
        with _supervisor().changed:
            _supervisor().queued -= min(queued, _supervisor().queued)


@atexit.register
def finish_turns() -> None:
    """Wait up to `SHUTDOWN_SECONDS` for this process's turns, and fail those that are still running."""
    if not _has_hosted:
        return
    supervisor, deadline = _supervisor(), time.monotonic() + conf.get().shutdown_seconds
    broker.flush(conf.get().shutdown_seconds)
    with supervisor.changed:
        # A task that waits for authorization loses nothing by being left to wait.
        while not all(run.awaits_authorization for run in supervisor.runs) and time.monotonic() < deadline:
            supervisor.changed.wait(min(_BEAT_SECONDS, deadline - time.monotonic()))
        left = list(supervisor.runs)
    for run in left:
        with contextlib.suppress(*database.OUTAGE):
            database.call(leases.abandon, run.task)
        if not run.awaits_authorization:
            run.interrupt()
