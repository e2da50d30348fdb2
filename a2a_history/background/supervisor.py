"""Keeping this process's leases, sweeping for other processes' lost ones, and waiting for its work when it exits.

It has a thread and a connection of its own, so that work which blocks every other thread still counts as alive.
"""

import contextlib
import logging
import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from django.db import connections

from a2a_history import conf
from a2a_history.background import database, pooling
from a2a_history.conversations.storage.transactions import alias, write
from a2a_history.models.jobs import Leased

logger = logging.getLogger(__name__)

_BEAT_SECONDS = 1.0


def _nothing() -> None:
    pass


@dataclass(eq=False)
class Lease:
    """This process's hold on a row. The supervisor's thread calls its functions, so they must wait for no lock."""

    model: Any
    holder: str
    #: Called while the row is no longer this holder's.
    on_loss: Callable[[], None] = _nothing
    #: Called about once a second.
    on_beat: Callable[[], None] = _nothing
    #: Whether an exit should wait for the work.
    is_awaited: Callable[[], bool] = lambda: True
    #: Called if the process exits before the work has ended. This one may wait.
    on_exit: Callable[[], None] = _nothing


class Supervisor:
    """`sweep` takes up lost work, and tells whether any that this process does not hold is left."""

    def __init__(self, sweep: Callable[[], bool]) -> None:
        self._sweep, self._leases = sweep, set[Lease]()
        self._changed, self._has_work, self._hint = threading.Condition(), threading.Event(), threading.Event()
        self._wants_sweep = self._is_sweeping = False
        self._swept_at = -math.inf
        threading.Thread(target=self._beat_for_ever, name="a2a-history-supervisor", daemon=True).start()

    def hold(self, lease: Lease) -> None:
        with self._changed:
            self._leases.add(lease)
            self._has_work.set()

    def forget(self, lease: Lease) -> None:
        with self._changed:
            self._leases.discard(lease)
            self._changed.notify_all()

    def holders(self) -> list[str]:
        with self._changed:
            return [lease.holder for lease in self._leases]

    def look_now(self) -> None:
        """A lease may have been lost."""
        self._hint.set()

    def keep_sweeping(self) -> None:
        """Sweep soon, and again until no work is left."""
        with self._changed:
            self._wants_sweep = True
            self._has_work.set()

    def sweep_if_due(self) -> None:
        """Start a sweep unless there has just been one. It never waits."""
        with self._changed:
            if self._is_sweeping or time.monotonic() - self._swept_at < conf.get().lease_seconds / 12:
                return
            self._is_sweeping, self._wants_sweep = True, False
        database.start(self._sweep_once)

    def finish(self, seconds: float) -> None:
        """Wait so long for the work that is under way, and then give up what is left."""
        deadline = time.monotonic() + seconds
        with self._changed:
            while any(lease.is_awaited() for lease in self._leases) and time.monotonic() < deadline:
                self._changed.wait(min(_BEAT_SECONDS, deadline - time.monotonic()))
            left, self._leases = self._leases, set()
        for lease in left:
            with contextlib.suppress(*database.OUTAGE):
                lease.on_exit()

    def _beat_for_ever(self) -> None:
        pooling.for_runtime()
        while self._has_work.wait():
            try:
                self._hint.wait(min(_BEAT_SECONDS, conf.get().lease_seconds / 6))
                self._hint.clear()
                self._beat()
            except Exception as error:
                logger.warning("Running work could not be checked: %s", error)

    def _beat(self) -> None:
        with self._changed:
            leases = list(self._leases)
            if not (leases or self._wants_sweep):
                self._has_work.clear()
        for lease in leases:
            lease.on_beat()
        if leases or self._wants_sweep:
            self.sweep_if_due()
        kept = database.attempt(lambda: _renew(leases))
        for lease in leases:
            if lease.holder not in kept:
                lease.on_loss()
        if not leases or pooling.is_pooled(alias()):
            connections.close_all()

    def _sweep_once(self) -> None:
        try:
            if self._sweep():
                self.keep_sweeping()
        except database.OUTAGE:
            database.release(persistent_too=True)  # The next sweep then starts with a new connection.
            self.keep_sweeping()
        except Exception:
            logger.exception("Abandoned and waiting work could not be swept.")
        finally:
            self._swept_at, self._is_sweeping = time.monotonic(), False


def _renew(leases: Collection[Lease]) -> set[str]:
    """Renew those that are a quarter used, and return the holders who still have their rows."""
    holders, kept = defaultdict(list), set[str]()
    for lease in leases:
        holders[lease.model].append(lease.holder)
    soon = Leased.lease_end() - timedelta(seconds=conf.get().lease_seconds / 4)
    for model, tokens in holders.items():
        rows = model.objects.filter(due_at__isnull=False, holder__in=tokens)
        ends = dict(rows.values_list("holder", "due_at"))
        kept.update(ends)
        if used := [holder for holder, end in ends.items() if end < soon]:
            _extend(rows.filter(holder__in=used))
    return kept


def _extend(rows: Any) -> None:
    """A row that is locked is left for the next beat, since waiting for it could cost every other lease."""

    def work() -> None:
        free = rows
        if connections[alias()].features.has_select_for_update_skip_locked:
            free = rows.filter(pk__in=list(rows.select_for_update(skip_locked=True).values_list("pk", flat=True)))
        free.update(due_at=Leased.lease_end())

    write(work)
