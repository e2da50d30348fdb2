"""An agent that is a plain function: synchronous or not, returning or yielding."""

import asyncio
import inspect
import threading
from collections.abc import AsyncIterable, Callable, Iterator
from typing import Any

from asgiref.sync import sync_to_async

from a2a_history.agents.replies import Replies
from a2a_history.agents.runtime.outbox import Outbox
from a2a_history.agents.runtime.responders import Assignment
from a2a_history.agents.turn import Turn
from a2a_history.background import database, pooling
from a2a_history.background.waiting import Inbox
from a2a_history.conversations.writing.turns import status_event
from a2a_history.wire.states import State
from a2a_history.wire.steps import ToolCall, ToolResult, Usage
from a2a_history.wire.values import Json

#: A function that answers within this time has its whole turn stored in one transaction.
_QUICK_SECONDS = 0.02
_STALL_SECONDS = 2
#: How many items a generator's thread may be ahead of the event loop.
_AHEAD = 500
#: A generator is resumed only once these are stored. So a crash cannot lose a call whose tool has run, and a prompt
#: that the function makes next has the result.
_STORED_FIRST = (ToolCall, ToolResult, Usage)


class FunctionResponder:
    def __init__(self, function: Callable[[Turn], Any]) -> None:
        self._function = function
        tests = inspect.iscoroutinefunction, inspect.isasyncgenfunction, inspect.isgeneratorfunction
        self._may_block = not any(test(function) for test in tests)

    async def respond(self, assignment: Assignment, outbox: Outbox) -> None:
        replies = Replies(assignment.turn)
        await outbox.put(status_event(outbox.task, State.WORKING), patience=_QUICK_SECONDS)
        result = await self._call(assignment.turn)
        if isinstance(result, AsyncIterable):
            await _stream(result, replies, outbox)
        elif isinstance(result, Iterator):
            await _stream_from_thread(result, replies, outbox)
        for event in replies.returned(None if isinstance(result, AsyncIterable | Iterator) else result):
            await outbox.put(event)

    async def cancel(self, assignment: Assignment, outbox: Outbox) -> None:
        """A coroutine is canceled where it waits, and a generator is closed at its next yield."""

    async def _call(self, turn: Turn) -> Any:
        result = await sync_to_async(lambda: self._function(turn))() if self._may_block else self._function(turn)
        return await result if inspect.isawaitable(result) else result


async def _stream(source: AsyncIterable[Any], replies: Replies, outbox: Outbox) -> None:
    try:
        async for item in source:
            for event in replies.yielded(item):
                await outbox.put(event)
            if isinstance(item, _STORED_FIRST):
                await outbox.flush()
    finally:
        if inspect.isasyncgen(source):
            await source.aclose()


async def _stream_from_thread(source: Iterator[Any], replies: Replies, outbox: Outbox) -> None:
    """The whole iteration is one call on the turn's thread, which hands text over without waiting for the loop."""
    inbox: Inbox[tuple[list[Json], bool] | None] = Inbox()
    is_stopped, may_go_on = threading.Event(), threading.Semaphore(0)

    def iterate() -> None:
        try:
            for item in source:
                must_wait = isinstance(item, _STORED_FIRST)
                inbox.put((replies.yielded(item), must_wait))
                pooling.release_if_wanted()
                if must_wait and not may_go_on.acquire(timeout=_STALL_SECONDS):
                    database.release(persistent_too=True)  # The database may have no connection left to store it with.
                    may_go_on.acquire()
                while len(inbox) > _AHEAD and not is_stopped.wait(0.005):
                    pass
                if is_stopped.is_set():
                    return
        finally:
            if inspect.isgenerator(source):
                source.close()

    thread = asyncio.ensure_future(sync_to_async(iterate)())
    thread.add_done_callback(lambda _: inbox.put(None))
    try:
        while (handed := await inbox.get()) is not None:
            events, is_waiting = handed
            for event in events:
                await outbox.put(event)
            if is_waiting:
                await outbox.flush()
                may_go_on.release()
        await thread
    finally:
        is_stopped.set()
        may_go_on.release()
        thread.cancel()
