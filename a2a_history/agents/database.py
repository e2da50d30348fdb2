"""Database work for turns and streams. A few threads do it all, so that waiting never holds a connection."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Future
from typing import ParamSpec, TypeVar

from django.db import InterfaceError, OperationalError, connections

from a2a_history import conf
from a2a_history.agents.threads import Threads, per_process
from a2a_history.conversations.transactions import alias

P = ParamSpec("P")
T = TypeVar("T")

#: What a database that is down, restarting or busy raises.
OUTAGE = (InterfaceError, OperationalError)


async def run(function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
    """Call `function` from a coroutine. It must be safe to call twice."""
    return await asyncio.wrap_future(_submit(lambda: function(*args, **kwargs)))


def call(function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
    """Like `run`, from a thread that is not to have a connection of its own."""
    return _submit(lambda: function(*args, **kwargs)).result()


def is_in_transaction() -> bool:
    """Whether this thread may have written what the others cannot see."""
    return connections[alias()].in_atomic_block


def release(*, persistent_too: bool = False) -> None:
    """Give up this thread's connections before it waits."""
    for connection in connections.all(initialized_only=True):
        if not connection.in_atomic_block and (persistent_too or connection.settings_dict["CONN_MAX_AGE"] == 0):
            connection.close()


def _submit(function: Callable[[], T]) -> Future[T]:
    return _threads().submit(_work, function)


def _work(function: Callable[[], T]) -> T:
    try:
        try:
            return function()
        except OUTAGE:
            connections.close_all()  # It may only be this connection that was lost, in a restart that is over.
            return function()
    finally:
        for connection in connections.all(initialized_only=True):
            if connection.errors_occurred or connection.settings_dict["OPTIONS"].get("pool"):
                connection.close()


@per_process
def _threads() -> Threads:
    return Threads(conf.get().database_threads, "database", idle_seconds=1)
