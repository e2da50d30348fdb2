"""The one way in which work is done in the background, in this process or in a Celery worker.

A `Leased` row says that work waits. Whoever hears of it tries to take the row, and only one can. The supervisor renews
the lease while the work runs. So an announcement may be lost or doubled without harm: the sweep announces again
whatever has waited for long, or has lost its process.
"""

import atexit
import contextlib
import functools
import inspect
import logging
import os
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from django.apps import apps
from django.core.exceptions import ImproperlyConfigured
from django.db.models import F, Min, QuerySet
from django.utils.module_loading import import_string

from a2a_history import compatibility, conf
from a2a_history.background import broker, database, threads, waiting
from a2a_history.background.supervisor import Lease, Supervisor
from a2a_history.conversations.storage.transactions import Busy, write
from a2a_history.models.jobs import Leased
from a2a_history.wire import times

logger = logging.getLogger(__name__)

Key = tuple[int, ...]

#: A row may be taken this long before it is due, since the clock of a worker may be behind.
_CLOCK_SKEW = timedelta(seconds=5)
_SWEPT_AT_ONCE = 500
#: At an exit, the time for what follows from the turns that it has failed.
_LAST_SECONDS = 2


@dataclass(frozen=True)
class Kind:
    """A kind of work. The app's configuration lists them."""

    name: str
    rows: Callable[[], QuerySet[Any]]
    #: Given the row once it is taken. It leaves that idle or deleted, or returns the seconds until the next attempt.
    #: A coroutine function runs on the process's event loop, and any other on a thread of its own.
    run: Callable[[Any], Awaitable[float | None] | float | None]
    #: The fields that name a row in an announcement, and the one that names its agent.
    key: tuple[str, ...] = ("pk",)
    agent: str = "agent"
    #: Ends a row that is overdue and must not be run, and tells whether it did.
    give_up: Callable[[Any], bool] = lambda row: False
    #: Whether it occupies one of a Celery worker's slots while it runs.
    takes_slot: bool = False

    def row(self, key: Key) -> QuerySet[Any]:
        return self.rows().filter(**dict(zip(self.key, key, strict=True)))


class _Process:
    def __init__(self) -> None:
        self.supervisor = Supervisor(sweep)
        #: The Celery queues for which this process has worked.
        self.queues: set[str | None] = set()
        pid = os.getpid()
        atexit.register(lambda: finish() if pid == os.getpid() else None)  # A forked child inherits the handler.


_process = threads.per_process(_Process)


def supervisor() -> Supervisor:
    return _process().supervisor


def kind_names() -> list[str]:
    return list(_paths())


def announce(name: str, key: Key, agent: str, *, seconds: float = 0) -> None:
    """Have a waiting row's work done in so many seconds: by its agent's Celery queue if it has one, or else here."""
    kind, queue = _kind_named(name), _queue_of(agent)
    # A worker does what follows from its own turns itself, since it may have no free slot.
    if queue and (kind.takes_slot or seconds or queue not in _process().queues):
        broker.publish(name, key, queue=queue, seconds=seconds)
        supervisor().keep_sweeping()
    else:
        _start(kind, key, seconds)


def serve(name: str, key: Key) -> None:
    """Act on an announcement that has reached this Celery worker."""
    kind = _kind_named(name)
    _process().queues.update(
        map(_queue_of, database.call(lambda: list(kind.row(key).values_list(kind.agent, flat=True))))
    )
    if kind.takes_slot:
        waiting.block_on(_run(kind, key, _lease(kind)))
    else:
        _start(kind, key)


def sweep() -> bool:
    """Take up what a lost message or a dead process left undone, and tell whether any work is left elsewhere."""
    has_work = False
    for kind in map(_kind_named, _paths()):
        rows = kind.rows().filter(due_at__isnull=False).exclude(holder__in=supervisor().holders())
        if first := rows.aggregate(at=Min("due_at"))["at"]:
            has_work = True
            overdue = rows.filter(due_at__lte=times.now()).annotate(agent_name=F(kind.agent)).order_by("due_at")
            for row in overdue[:_SWEPT_AT_ONCE] if first <= times.now() else ():
                with contextlib.suppress(Busy):
                    _take_up(kind, row)
    return has_work


def sweep_in_passing() -> None:
    """Requests and open streams call this, so that nothing has to be scheduled. It never waits."""
    if not database.is_in_transaction():
        supervisor().sweep_if_due()


def resume() -> None:
    """Look for what a stopped server left, if the settings allow any such work. A process's first request calls it."""
    with contextlib.suppress(ImproperlyConfigured):  # That is for our own views to report, not for the host's.
        if conf.get().title or any(agent.push_hosts or agent.celery_queue for agent in conf.get().agents.values()):
            sweep_in_passing()


def finish() -> None:
    """Wait up to `SHUTDOWN_SECONDS` for this process's work. Then turns are failed, and other work is handed on."""
    seconds = conf.get().shutdown_seconds
    supervisor().finish(seconds)
    supervisor().finish(min(seconds, _LAST_SECONDS))
    broker.flush(seconds)


def _start(kind: Kind, key: Key, seconds: float = 0) -> None:
    """Do a row's work in this process, unless another has it. Returns at once."""
    is_async = inspect.iscoroutinefunction(kind.run)
    if compatibility.green_threads() and (is_async or seconds):
        return  # Those have no event loop. Another process will find the row.
    if seconds:
        loop = threads.event_loop()
        loop.call_soon_threadsafe(lambda: loop.call_later(seconds, lambda: _start(kind, key)))
    elif is_async:
        threads.spawn(_run(kind, key, _lease(kind)))
    else:
        thread = threads.Threads(1, "job")
        thread.submit(waiting.block_on, _run(kind, key, _lease(kind)))
        thread.shutdown()


def _lease(kind: Kind) -> Lease:
    """It is watched even before its row is taken, so that an exit waits for work that is only about to begin."""
    lease = Lease(kind.rows().model, Leased.held()["holder"])
    supervisor().hold(lease)
    return lease


async def _run(kind: Kind, key: Key, lease: Lease) -> None:
    try:
        if (row := await database.run(_take, kind, key, lease.holder)) is None:
            return
        if not kind.takes_slot:
            lease.on_exit = lambda: database.call(_leave_waiting, kind, key, row, _LAST_SECONDS)
        result = kind.run(row)
        if (seconds := await result if inspect.isawaitable(result) else result) is not None:
            await database.run(_leave_waiting, kind, key, row, seconds)
    except Exception as error:
        # Not its text or its traceback, in which there may be a credential. A sweep takes the row up again.
        logger.error("Work of the kind %r, for %s, failed (%s).", kind.name, key, type(error).__name__)
        supervisor().keep_sweeping()
    finally:
        supervisor().forget(lease)


def _take(kind: Kind, key: Key, holder: str) -> Any:
    free = kind.row(key).filter(holder="", due_at__lte=times.now() + _CLOCK_SKEW)
    write(lambda: free.update(holder=holder, due_at=Leased.lease_end()))
    return kind.row(key).filter(holder=holder, due_at__isnull=False).annotate(agent_name=F(kind.agent)).first()


def _leave_waiting(kind: Kind, key: Key, row: Any, seconds: float) -> None:
    held = kind.row(key).filter(holder=row.holder, due_at__isnull=False)
    if write(lambda: held.update(**Leased.waiting(seconds))):
        announce(kind.name, key, row.agent_name, seconds=seconds)


def _take_up(kind: Kind, row: Any) -> None:
    """Of several processes that find the same row, one announces it."""
    if kind.give_up(row):
        return
    # An announcement may still be on its way, and with no worker running each sweep would add to the queue.
    patience = 0 if row.holder else conf.get().lease_seconds / 4
    unmoved = kind.rows().filter(pk=row.pk, due_at=row.due_at)
    if row.due_at <= times.now() - timedelta(seconds=patience) and write(lambda: unmoved.update(**Leased.waiting())):
        announce(kind.name, tuple(map(row.serializable_value, kind.key)), row.agent_name)


@functools.cache
def _kind_named(name: str) -> Kind:
    kind: Kind = import_string(_paths()[name])
    return kind


def _queue_of(agent: str) -> str | None:
    queue = conf.get().agents.get(agent, conf.AgentSettings).celery_queue
    return None if not queue or broker.is_eager() else queue


def _paths() -> dict[str, str]:
    paths: dict[str, str] = apps.get_app_config("a2a_history").kinds_of_work  # type: ignore[attr-defined]
    return paths
