"""The threads on which agents and their database work run. Each starts at first use, so after any fork."""

import asyncio
import contextlib
import contextvars
import functools
import os
import queue
import sys
import threading
from collections.abc import Awaitable, Callable, Coroutine
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from asgiref.sync import ThreadSensitiveContext
from django.db import Error, connections

from a2a_history import compatibility
from a2a_history.background import pooling

T = TypeVar("T")

#: How often an idle thread that keeps a pooled connection looks whether another wants it.
_LOOK_SECONDS = 0.1
_BLOCKING_THREADS = 32

# An event loop keeps only weak references to its tasks.
_unfinished: set[asyncio.Task[None]] = set()


class Threads(ThreadPoolExecutor):
    """A pool that goes on working while Python exits, which is when turns get their time to finish.

    Python's own refuses work from then on, but asyncio insists on its type. A thread closes its database connections
    when it ends, and when it has had nothing to do for `idle_seconds`.
    """

    def __init__(
        self, size: int, name: str, *, idle_seconds: float | None = None, setup: Callable[[], None] = pooling.for_agent
    ) -> None:
        super().__init__(size)
        self._size, self._idle_seconds, self._setup = size, idle_seconds, setup
        #: That of each of its threads.
        self.name = f"a2a-history-{name}"
        self._jobs: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._started = self._unfinished = 0
        self._when_idle: list[Callable[[], None]] = []

    def submit(self, function: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        future: Future[T] = Future()
        with self._lock:
            self._unfinished += 1
            if self._started < min(self._size, self._unfinished):
                self._grow()
        self._jobs.put(functools.partial(self._run, future, functools.partial(function, *args, **kwargs)))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Let each thread end after the work that it has. Never waits."""
        for _ in range(self._started):
            self._jobs.put(None)

    @property
    def is_busy(self) -> bool:
        return bool(self._unfinished)

    def when_idle(self, callback: Callable[[], None]) -> None:
        """Call this once it has no work, which may be at once."""
        with self._lock:
            if self._unfinished:
                self._when_idle.append(callback)
                return
        callback()

    def _grow(self) -> None:
        try:
            threading.Thread(target=self._work, name=self.name, daemon=True).start()
            self._started += 1
        except RuntimeError:  # Early versions of Python 3.12 start no thread during the exit.
            if not self._started:
                raise

    def _work(self) -> None:
        self._setup()
        while job := self._next():
            job()
            del job  # Or an idle thread would keep its last result alive.
        connections.close_all()

    def _next(self) -> Callable[[], None] | None:
        while self._idle_seconds is None and pooling.release_if_wanted():
            with contextlib.suppress(queue.Empty):
                return self._jobs.get(timeout=_LOOK_SECONDS)
        try:
            return self._jobs.get(timeout=self._idle_seconds)
        except queue.Empty:
            with contextlib.suppress(Error):  # Or the thread would end, and nothing replaces it.
                connections.close_all()
            return self._jobs.get()

    def _run(self, future: Future[T], function: Callable[[], T]) -> None:
        try:
            if future.set_running_or_notify_cancel():
                future.set_result(function())
        except BaseException as error:
            future.set_exception(error)
        finally:
            with self._lock:
                self._unfinished -= 1
                callbacks, self._when_idle = ([], self._when_idle) if self._unfinished else (self._when_idle, [])
            for callback in callbacks:
                callback()


class AgentThreads:
    """The threads of one call to an agent, so that one which hangs uses up no other's. Each starts if it is used."""

    def __init__(self, agent: str) -> None:
        setup = functools.partial(pooling.for_agent, pooling.Team(agent))
        self._own = Threads(1, "agent", setup=setup)
        self.blocking = Threads(_BLOCKING_THREADS, "blocking", idle_seconds=1, setup=setup)
        self.is_open = True

    @property
    def is_busy(self) -> bool:
        return self._own.is_busy or self.blocking.is_busy

    def when_idle(self, callback: Callable[[], None]) -> None:
        self._own.when_idle(lambda: self.blocking.when_idle(callback))

    async def run(self, call: Awaitable[None]) -> None:
        """Await a call, with its synchronous code, its queries and (on our loop) its `to_thread` calls on these."""
        token = _agents_threads.set(self)
        try:
            async with ThreadSensitiveContext(executor=self._own):
                await call
        finally:
            _agents_threads.reset(token)
            self.is_open = False
            self._own.shutdown()
            self.blocking.shutdown()


_agents_threads = contextvars.ContextVar[AgentThreads | None]("a2a_history.agents_threads", default=None)


class _DefaultExecutor(Threads):
    """Hands an agent's work to that agent's threads."""

    def submit(self, function: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        if (threads := _agents_threads.get()) and threads.is_open:
            return threads.blocking.submit(function, *args, **kwargs)
        return super().submit(function, *args, **kwargs)


def per_process(make: Callable[[], T]) -> Callable[[], T]:
    """Make a value at first use, and again in a forked child, which has none of its parent's threads."""
    made: dict[int, T] = {}
    lock = threading.Lock()

    @functools.wraps(make)
    def get() -> T:
        pid = os.getpid()
        if pid not in made:
            with lock:
                if pid not in made:
                    made[pid] = make()
        return made[pid]

    return get


def in_background(work: Coroutine[Any, Any, None]) -> "asyncio.Task[None]":
    """A task on the running loop that goes on even when nothing else refers to it."""
    task = asyncio.create_task(work)
    _unfinished.add(task)
    task.add_done_callback(_unfinished.discard)
    return task


def spawn(work: Coroutine[Any, Any, T]) -> Future[T]:
    """Run `work` on this process's event loop, where it outlives the request and starts with none of its context."""
    return contextvars.Context().run(asyncio.run_coroutine_threadsafe, work, event_loop())


@per_process
def blocking_pool() -> Threads:
    """For blocking calls from an event loop. Those of an agent run on its own threads."""
    return _DefaultExecutor(_BLOCKING_THREADS, "blocking", idle_seconds=1)


@per_process
def event_loop() -> asyncio.AbstractEventLoop:
    """The loop on which all of a process's turns run. It is not the server's, so a blocking agent stalls no page."""
    compatibility.require_real_threads()
    # uvloop's if the server has loaded that, since it takes much less time for each event.
    loop: asyncio.AbstractEventLoop = sys.modules.get("uvloop", asyncio).new_event_loop()
    loop.set_default_executor(blocking_pool())

    def run() -> None:
        while True:
            with contextlib.suppress(SystemExit, KeyboardInterrupt):  # From one agent's task, which asyncio lets out.
                loop.run_forever()

    threading.Thread(target=run, name="a2a-history-loop", daemon=True).start()
    return loop
