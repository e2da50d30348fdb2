"""Database work for turns and streams. A few threads do it all, so that waiting never holds a connection."""

import functools
import logging
import random
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, Generic, ParamSpec, TypeVar

from django.core.exceptions import ImproperlyConfigured
from django.db import InterfaceError, OperationalError, connections, router

from a2a_history import compatibility, conf
from a2a_history.background import pooling, waiting
from a2a_history.background.threads import Threads, per_process
from a2a_history.background.waiting import Inbox
from a2a_history.conversations.storage.transactions import Busy, alias, without_waiting
from a2a_history.errors import NotReady

logger = logging.getLogger(__name__)

P = ParamSpec("P")
T = TypeVar("T")
R = TypeVar("R")

#: What a database that is down, restarting or busy raises.
OUTAGE = (InterfaceError, OperationalError)

_FIRST_PAUSE, _LONGEST_PAUSE = 0.002, 0.1
_GROUP_SIZE = 400


async def run(function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
    """Call `function` on a database thread. It must be safe to call twice.

    No thread waits for a conversation that is locked, which would hold up all others: the call is made again later.
    """
    answers: Inbox[tuple[Any, BaseException | None]] = Inbox()

    def job() -> None:
        try:
            answers.put((attempt(lambda: function(*args, **kwargs)), None))
        except BaseException as error:
            answers.put((None, error))

    pause = _FIRST_PAUSE
    while True:
        _threads().submit(job)
        result: T
        result, error = await answers.get()
        if error is None:
            return result
        if not isinstance(error, Busy):
            raise error
        await waiting.sleep(random.uniform(0, pause := min(pause * 2, _LONGEST_PAUSE)))


def call(function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
    """Like `run`, from a thread that is not to have a connection of its own."""
    return waiting.block_on(run(function, *args, **kwargs))


def start(function: Callable[[], object]) -> None:
    """Like `call`, without waiting. `function` must handle its own errors."""
    _threads().submit(attempt, function)


class BulkWorker(Generic[T, R]):
    """Does many items' work in one call of `function`, on a thread of its own.

    `function` gives a result for each item, or `None` where that item's work must be done alone. If it fails, all
    must, and so each meets only its own error.
    """

    def __init__(self, function: Callable[[list[T]], Sequence[R | None]], name: str) -> None:
        self._function = function
        self.thread = _make_threads(1, name)

    async def run(self, items: list[T]) -> list[R | None]:
        answer: Inbox[list[R | None]] = Inbox()
        self.thread.submit(lambda: answer.put(self.results(items)))
        return await answer.get()

    def results(self, items: list[T]) -> list[R | None]:
        """Call this on `thread`."""
        starts = range(0, len(items), _GROUP_SIZE)
        return [result for start in starts for result in self._attempt(items[start : start + _GROUP_SIZE])]

    def _attempt(self, items: list[T]) -> Sequence[R | None]:
        try:
            return attempt(lambda: self._function(items))
        except Exception as error:
            # Not the error's text, which may quote any of the conversations.
            logger.warning("A group of %d failed (%s). Each is tried alone.", len(items), type(error).__name__)
            return [None] * len(items)


class Grouped(Generic[T, R]):
    """Gathers items from callers on any thread, and gives them to `worker` at most once in `seconds`.

    The first caller after a pause does not wait.
    """

    def __init__(self, worker: BulkWorker[T, R], seconds: float) -> None:
        self._worker, self._seconds = worker, seconds
        self._lock = threading.Lock()
        self._waiting: list[tuple[T, Inbox[R | None]]] = []
        self._due_at = 0.0

    async def run(self, item: T) -> R | None:
        answer: Inbox[R | None] = Inbox()
        with self._lock:
            self._waiting.append((item, answer))
            is_first = len(self._waiting) == 1
        if is_first:
            self._worker.thread.submit(self._serve)
        return await answer.get()

    def _serve(self) -> None:
        if (early := self._due_at - time.monotonic()) > 0:
            time.sleep(early)
        self._due_at = time.monotonic() + self._seconds
        with self._lock:
            callers, self._waiting = self._waiting, []
        for (_, answer), result in zip(callers, self._worker.results([item for item, _ in callers]), strict=True):
            answer.put(result)


def is_in_transaction() -> bool:
    """Whether this thread may have written what the others cannot see."""
    return connections[alias()].in_atomic_block


def require_shared() -> None:
    """Raise unless our threads see the same rows as this one, and can work while it waits for them."""
    if threading.current_thread().name == _threads().name:
        raise ImproperlyConfigured(
            "This thread stores what agents say, so it cannot wait for one. From a signal's receiver, "
            "hand the call to a Celery task or to another thread."
        )
    require_same_database()
    if is_in_transaction():
        raise ImproperlyConfigured(
            "An agent runs on another thread, which cannot see into this transaction. Call it after the commit, or in "
            "a view with non_atomic_requests. In tests, use TransactionTestCase or django_db(transaction=True)."
        )


def require_same_database() -> None:
    compatibility.require_shared_tables()
    if router.routers and alias() != _our_alias(tuple(router.routers)):
        raise NotReady(
            "DATABASE_ROUTERS choose a database by the request, which an agent's threads do not have. "
            "Keep this app's tables in one database, and put the tenant in A2A_HISTORY['SCOPE']."
        )


@functools.lru_cache(maxsize=1)
def _our_alias(routers: tuple[Any, ...]) -> str:
    return _threads().submit(alias).result()


def release(*, persistent_too: bool = False) -> None:
    """Give up this thread's connections before it waits."""
    for connection in connections.all(initialized_only=True):
        if not connection.in_atomic_block and (persistent_too or connection.settings_dict["CONN_MAX_AGE"] == 0):
            connection.close()


def attempt(function: Callable[[], T]) -> T:
    """Call `function` on this thread as a database thread would: never waiting for a lock, and twice in an outage."""
    try:
        with without_waiting():
            try:
                return function()
            except OUTAGE:
                connections.close_all()  # It may only be this connection that was lost, in a restart that is over.
                return function()
    finally:
        for connection in connections.all(initialized_only=True):
            if connection.errors_occurred:
                connection.close()
        pooling.release_if_wanted()  # Otherwise a busy thread keeps its connection, and saves the pool's health check.


def _make_threads(size: int, name: str) -> Threads:
    return Threads(size, name, idle_seconds=0.1 if pooling.is_pooled(alias()) else 1, setup=pooling.for_runtime)


@per_process
def _threads() -> Threads:
    return _make_threads(conf.get().database_threads, "database")
