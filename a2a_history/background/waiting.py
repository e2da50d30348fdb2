"""Waiting that is written once, as `async` code, and runs either on an event loop or by blocking a thread.

Under ASGI a stream is awaited. Under WSGI `block_on` runs the same code with no loop at all: `Inbox.get`, which is the
only thing that such code waits for, then blocks instead of suspending.
"""

import asyncio
import contextlib
import contextvars
import queue
import weakref
from collections import deque
from collections.abc import AsyncGenerator, Awaitable, Generator
from typing import Generic, TypeVar

T = TypeVar("T")

is_blocking = contextvars.ContextVar("a2a_history.is_blocking", default=False)


class Inbox(Generic[T]):
    """A queue that any thread fills, for one reader."""

    def __init__(self) -> None:
        self._items: queue.SimpleQueue[T] = queue.SimpleQueue()
        self._reader: tuple[_Alarm, asyncio.Future[bool]] | None = None

    def __len__(self) -> int:
        return self._items.qsize()

    def put(self, item: T) -> None:
        self._items.put(item)
        if reader := self._reader:
            alarm, future = reader
            alarm.ring(future)

    async def get(self, timeout: float | None = None) -> T:
        """The next item. Raises `queue.Empty` if none comes within `timeout` seconds."""
        if is_blocking.get():
            return self._items.get(timeout=timeout)
        while self._items.empty() and await self._sleep(timeout):
            pass
        return self._items.get_nowait()

    async def _sleep(self, timeout: float | None) -> bool:
        """Until it is woken, which gives true, or the time is up."""
        loop = asyncio.get_running_loop()
        future: asyncio.Future[bool] = loop.create_future()
        self._reader = _Alarm.of(loop), future
        timer = None if timeout is None else loop.call_later(timeout, _settle, future, False)
        try:
            return not self._items.empty() or await future  # An item may have come before `_reader` was set.
        finally:
            self._reader = None
            if timer:
                timer.cancel()


class _Alarm:
    """Wakes an event loop once for all the readers that become ready together, since each waking is a system call."""

    _by_loop: "weakref.WeakKeyDictionary[asyncio.AbstractEventLoop, _Alarm]" = weakref.WeakKeyDictionary()

    def __init__(self) -> None:
        self._ready: deque[asyncio.Future[bool]] = deque()
        self._is_ringing = False

    @classmethod
    def of(cls, loop: asyncio.AbstractEventLoop) -> "_Alarm":
        return cls._by_loop.get(loop) or cls._by_loop.setdefault(loop, cls())

    def ring(self, future: "asyncio.Future[bool]") -> None:
        self._ready.append(future)
        if not self._is_ringing:
            self._is_ringing = True
            with contextlib.suppress(RuntimeError):  # The loop is closed, and its readers are gone.
                future.get_loop().call_soon_threadsafe(self._wake, context=contextvars.Context())

    def _wake(self) -> None:
        self._is_ringing = False
        while self._ready:
            _settle(self._ready.popleft(), True)


def _settle(future: "asyncio.Future[bool]", is_woken: bool) -> None:
    if not future.done():
        future.set_result(is_woken)


async def sleep(seconds: float) -> None:
    with contextlib.suppress(queue.Empty):
        await Inbox[None]().get(seconds)


def block_on(awaitable: Awaitable[T]) -> T:
    """Run, on this thread, code that awaits nothing but inboxes."""
    token = is_blocking.set(True)
    try:
        next(awaitable.__await__())
    except StopIteration as end:
        result: T = end.value
        return result
    finally:
        is_blocking.reset(token)
    raise RuntimeError("This code awaited something that needs an event loop.")


def blocking_iterator(items: AsyncGenerator[T]) -> Generator[T]:
    """`block_on` for each step of a generator."""
    try:
        while True:
            yield block_on(anext(items))
    except StopAsyncIteration:
        return
    finally:
        block_on(items.aclose())
