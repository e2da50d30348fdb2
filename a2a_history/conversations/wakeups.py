"""Tells whoever follows a task that it has changed: directly in this process, and through Redis in others.

A wake-up is only a hint. Followers also poll, so one that is lost costs time and nothing else.
"""

import contextlib
import logging
import os
import queue
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence

from django_redis import get_redis_connection

from a2a_history import conf
from a2a_history.models import Event

logger = logging.getLogger(__name__)

#: Called from any thread with the new events, or with none if it must look for itself.
Listener = Callable[[Sequence[Event]], None]

_CHANNEL = "a2a_history:wake"
_POLL_SECONDS = 0.25
_POLL_SECONDS_WITH_REDIS = 2.0
_RECONNECT_SECONDS = 1.0


class _Hub:
    def __init__(self) -> None:
        self.name = uuid.uuid4().hex
        self.listeners: dict[int, tuple[Listener, ...]] = {}
        self.outbox: queue.Queue[int] = queue.Queue(maxsize=10_000)
        self.is_connected = False
        self.lock = threading.Lock()
        self._threads: dict[str, threading.Thread] = {}

    def wake(self, task_pk: int, events: Sequence[Event] = ()) -> None:
        for listener in self.listeners.get(task_pk, ()):
            listener(events)

    def start(self, target: Callable[[], None]) -> None:
        with self.lock:
            thread = self._threads.get(target.__name__)
            if thread is None or not thread.is_alive():
                thread = threading.Thread(target=target, name=f"a2a-history-{target.__name__}", daemon=True)
                self._threads[target.__name__] = thread
                thread.start()

    def publish(self) -> None:
        """Has a thread of its own, so that a Redis that hangs never holds up a write."""
        while True:
            task_pk = self.outbox.get()
            try:
                get_redis_connection(conf.redis_cache()).publish(_CHANNEL, f"{self.name} {task_pk}")
            except Exception:
                logger.debug("Redis did not take a wake-up.", exc_info=True)

    def subscribe(self) -> None:
        has_warned = False
        while cache := conf.redis_cache():
            try:
                with get_redis_connection(cache).pubsub() as channel:
                    channel.subscribe(_CHANNEL)
                    while conf.redis_cache():
                        if message := channel.get_message(timeout=_RECONNECT_SECONDS):
                            has_warned = False
                            self._receive(message["type"], message["data"])
            except Exception as error:
                if not has_warned:
                    logger.warning("Redis is unreachable (%s). Streams poll the database until it is back.", error)
                has_warned = True
            self._set_connected(False)
            time.sleep(_RECONNECT_SECONDS)

    def _receive(self, kind: str, data: bytes | str) -> None:
        if kind == "subscribe":
            self._set_connected(True)
            return
        sender, task_pk = (data.decode() if isinstance(data, bytes) else data).split()
        if sender != self.name:
            self.wake(int(task_pk))

    def _set_connected(self, is_connected: bool) -> None:
        self.is_connected = is_connected
        for task_pk in list(self.listeners):
            self.wake(task_pk)


_hub = _Hub()


def announce(task_pk: int, events: Sequence[Event] = ()) -> None:
    """Call this after the commit."""
    _hub.wake(task_pk, events)
    if conf.redis_cache():
        _hub.start(_hub.publish)
        with contextlib.suppress(queue.Full):
            _hub.outbox.put_nowait(task_pk)


@contextlib.contextmanager
def listening(task_pk: int, listener: Listener) -> Iterator[None]:
    hub = _hub
    if conf.redis_cache():
        hub.start(hub.subscribe)
    with hub.lock:
        hub.listeners[task_pk] = (*hub.listeners.get(task_pk, ()), listener)
    try:
        yield
    finally:
        with hub.lock:
            hub.listeners[task_pk] = tuple(item for item in hub.listeners[task_pk] if item is not listener)
            if not hub.listeners[task_pk]:
                del hub.listeners[task_pk]


def poll_seconds() -> float:
    """How long a follower may wait for a wake-up before it looks for itself."""
    return _POLL_SECONDS_WITH_REDIS if _hub.is_connected else _POLL_SECONDS


def _start_afresh() -> None:
    global _hub
    _hub = _Hub()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_afresh)
