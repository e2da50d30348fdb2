"""Naming the agent that blocks the event loop, on which all of a process's turns and cancels then wait."""

import asyncio
import contextlib
import logging
import sys
import threading
import time
import traceback
import weakref

logger = logging.getLogger(__name__)

_STALL_SECONDS = 2.0


class StallWatch:
    """Watches one loop, for a thread that is not its own."""

    _by_loop: "weakref.WeakKeyDictionary[asyncio.AbstractEventLoop, StallWatch]" = weakref.WeakKeyDictionary()

    def __init__(self) -> None:
        #: The name of the agent that each task runs.
        self.agents: weakref.WeakKeyDictionary[asyncio.Task[None], str] = weakref.WeakKeyDictionary()
        self._thread = threading.get_ident()
        self._asked_at: float | None = None
        self._has_warned = False

    @classmethod
    def of(cls, loop: asyncio.AbstractEventLoop) -> "StallWatch":
        """Call it first on the loop."""
        return cls._by_loop.get(loop) or cls._by_loop.setdefault(loop, cls())

    def check(self, loop: asyncio.AbstractEventLoop) -> None:
        """Call this now and then. It warns once for each stall."""
        if (asked_at := self._asked_at) is None:
            self._asked_at, self._has_warned = time.monotonic(), False
            with contextlib.suppress(RuntimeError):  # The loop is closed.
                loop.call_soon_threadsafe(setattr, self, "_asked_at", None)
        elif time.monotonic() - asked_at >= _STALL_SECONDS and not self._has_warned:
            self._has_warned = True
            self._warn(asyncio.current_task(loop))

    def _warn(self, blocking: "asyncio.Task[None] | None") -> None:
        # A task that an agent has started is not known by name, so then every running agent is a suspect.
        suspects = {task: name for task, name in list(self.agents.items()) if not task.done()}
        names = [suspects[blocking]] if blocking in suspects else sorted(set(suspects.values()))
        frames = traceback.extract_stack(sys._current_frames().get(self._thread), limit=5)
        logger.warning(
            "The agent %s has blocked the event loop for over %g seconds, and every turn in this process is waiting. "
            "Make it a plain `def`, or move the blocking call to a thread. It is at:\n%s",
            " or ".join(map(repr, names)),
            _STALL_SECONDS,
            "".join(frames.format()).rstrip(),
        )
