"""Watches over this process's turns: renews their leases, interrupts those ended elsewhere, waits for them at exit.

It has a thread of its own, so that an agent which blocks the event loop still counts as alive.
"""

import atexit
import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from a2a_history import conf
from a2a_history.agents import database
from a2a_history.agents.threads import per_process
from a2a_history.conversations import wakeups
from a2a_history.conversations.writing import turns
from a2a_history.models import Event, Task

logger = logging.getLogger(__name__)

_BEAT_SECONDS = 1.0


@dataclass(frozen=True, eq=False)
class _Watched:
    task: Task
    interrupt: Callable[[], object]


class _Supervisor:
    def __init__(self) -> None:
        self.watched: set[_Watched] = set()
        self.changed = threading.Condition()
        self.hint = threading.Event()
        self.renewed_at = time.monotonic()
        threading.Thread(target=self._beat_for_ever, name="a2a-history-supervisor", daemon=True).start()

    def on_wakeup(self, events: Sequence[Event]) -> None:
        if not events:  # With events, it is this process that wrote.
            self.hint.set()

    def _beat_for_ever(self) -> None:
        while True:
            with self.changed:
                self.changed.wait_for(lambda: self.watched)
            self.hint.wait(min(_BEAT_SECONDS, conf.get().lease_seconds / 6))
            self.hint.clear()
            try:
                if watched := list(self.watched):
                    self._beat(watched)
            except Exception as error:
                logger.warning("Running turns could not be checked: %s", error)

    def _beat(self, watched: list[_Watched]) -> None:
        current = database.call(turns.still_current, [item.task for item in watched])
        for item in watched:
            if not any(item.task is task for task in current):
                item.interrupt()
        if time.monotonic() - self.renewed_at > conf.get().lease_seconds / 4:
            database.call(turns.renew, current)
            self.renewed_at = time.monotonic()
        fail_abandoned()


_supervisor = per_process(_Supervisor)
_has_hosted = False
_swept_at = -math.inf


@contextlib.contextmanager
def watching(task: Task, interrupt: Callable[[], object]) -> Iterator[None]:
    """Keep a turn's lease. `interrupt` is called, from another thread, once the turn may no longer write."""
    global _has_hosted
    supervisor, item, _has_hosted = _supervisor(), _Watched(task, interrupt), True
    with supervisor.changed:
        supervisor.watched.add(item)
        supervisor.changed.notify_all()
    try:
        with wakeups.listening(task.pk, supervisor.on_wakeup):
            yield
    finally:
        with supervisor.changed:
            supervisor.watched.discard(item)
            supervisor.changed.notify_all()


def fail_abandoned() -> None:
    """Fail the tasks of dead workers, unless that was done just now. Requests and streams call this as they pass."""
    global _swept_at
    if time.monotonic() - _swept_at < conf.get().lease_seconds / 12 or database.is_in_transaction():
        return
    _swept_at = time.monotonic()
    database.release()
    with contextlib.suppress(*database.OUTAGE):
        database.call(turns.fail_abandoned)


@atexit.register
def finish_turns() -> None:
    """Wait up to `SHUTDOWN_SECONDS` for this process's turns, and fail those that are still running."""
    if not _has_hosted:
        return
    supervisor = _supervisor()
    with supervisor.changed:
        supervisor.changed.wait_for(lambda: not supervisor.watched, conf.get().shutdown_seconds)
        left = list(supervisor.watched)
    for item in left:
        with contextlib.suppress(*database.OUTAGE):
            database.call(turns.abandon, item.task)
        item.interrupt()
