"""Sharing the project's connection pool, so that agents can starve neither its pages nor the storing of their replies.

Django's pool serves whoever asks first. An agent keeps its connection for as long as it runs, and waits for us to store
what it says, so enough agents would take them all and then wait for ever.
"""

import functools
import logging
import threading
import time
from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from django.db import Error, connections

if TYPE_CHECKING:
    from django.db.backends.postgresql.base import DatabaseWrapper as _Backend
else:
    _Backend = object  # The real one needs psycopg, and may be a subclass, as with GeoDjango.

logger = logging.getLogger(__name__)

#: The part of a pool that agents may hold at once. The rest is for requests.
_AGENTS_SHARE = 0.75
_PATIENCE_SECONDS = 0.1
_WARN_SECONDS = 10


@dataclass(eq=False)
class Team:
    """The threads of one turn. While one has a place the others do not wait for theirs, since it may wait for them."""

    agent: str


def is_pooled(alias: str) -> bool:
    return bool(connections.settings[alias]["OPTIONS"].get("pool"))


def for_agent(team: Team | None = None) -> None:
    """From now on this thread waits, however long, while agents hold their share of a pool."""
    for connection in _use(_Rationed):
        connection.team = team or Team("")


def for_runtime() -> None:
    """From now on this thread connects outside a pool that has nothing free."""
    _use(_Impatient)


def release_if_wanted() -> bool:
    """Return this thread's pooled connections if others wait for one. Tells whether it still has any."""
    held = [item for item in connections.all(initialized_only=True) if isinstance(item, _Sharing) and item.connection]
    for connection in held:
        if connection.is_wanted() and not connection.in_atomic_block:
            connection.close()
    return any(connection.connection for connection in held)


def _use(behaviour: type) -> list[Any]:
    aliases = list(filter(is_pooled, connections))
    for alias in aliases:
        backend: type = type(connections[alias])
        connections[alias] = _backend(behaviour, backend)(connections.settings[alias], alias)
    return [connections[alias] for alias in aliases]


@functools.cache
def _backend(behaviour: type, backend: type) -> Any:
    return type(backend.__name__, (behaviour, backend), {})


class _Sharing(_Backend):
    """Mixed into the project's own PostgreSQL back end."""

    def is_wanted(self) -> bool:
        pool = self.pool
        return bool(pool and pool.get_stats().get("requests_waiting"))


class _Share:
    """The places that agents have in one pool."""

    def __init__(self, size: int) -> None:
        self._places = threading.Semaphore(size)
        self._holders: list[Team] = []
        self.waiting: list[Team] = []
        self._warned_at = 0.0

    def take(self, team: Team) -> bool:
        """Wait for a place. False if the team has one, and no other is free."""
        self.waiting.append(team)
        since = time.monotonic()
        while not (has_place := self._places.acquire(timeout=_PATIENCE_SECONDS)) and team not in self._holders:
            if time.monotonic() - max(since, self._warned_at) > _WARN_SECONDS:
                self._warned_at, held = time.monotonic(), dict(Counter(item.agent for item in list(self._holders)))
                logger.warning("Agents are waiting for a database connection. These agents hold theirs: %s.", held)
        self.waiting.remove(team)
        self._holders += [team] * has_place
        return has_place

    def give_back(self, team: Team) -> None:
        self._holders.remove(team)
        self._places.release()


class _Rationed(_Sharing):
    team: Team
    _shares: dict[object, _Share] = {}
    _held: _Share | None = None
    #: A server-side cursor lives in its connection, which therefore cannot be lent to another thread.
    _has_cursor = False

    def connect(self) -> None:
        if self._held is None:
            share = self._shares.setdefault(self.pool, _Share(max(1, int(self.pool.max_size * _AGENTS_SHARE))))
            self._held = share if share.take(self.team) else None
        try:
            super().connect()
        except Error:
            self.close()
            raise

    def close(self) -> None:
        try:
            super().close()
        finally:
            if self._held:
                self._held.give_back(self.team)
            self._held, self._has_cursor = None, False

    def chunked_cursor(self) -> Any:
        self._has_cursor = True
        return super().chunked_cursor()

    def is_wanted(self) -> bool:
        return not self._has_cursor and (bool(self._held and self._held.waiting) or super().is_wanted())


class _Impatient(_Sharing):
    _is_outside = False

    @property
    def pool(self) -> Any:
        return None if self._is_outside else _BriefWait(super().pool)

    def get_new_connection(self, conn_params: Any) -> Any:
        from psycopg_pool import PoolTimeout, TooManyRequests

        self._is_outside = False
        try:
            return super().get_new_connection(conn_params)
        except (PoolTimeout, TooManyRequests):
            self._is_outside = True
            return super().get_new_connection(conn_params)


class _BriefWait:
    """A pool that soon gives up. Django has no way to pass a timeout to it."""

    def __init__(self, pool: Any) -> None:
        self._pool = pool

    def getconn(self) -> Any:
        return self._pool.getconn(_PATIENCE_SECONDS)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._pool, name)
