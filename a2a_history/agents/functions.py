"""A plain function as an executor."""

import contextlib
import contextvars
import inspect
import uuid
from collections.abc import AsyncGenerator, AsyncIterable, Callable, Iterator, Mapping
from typing import Any

from a2a.server.agent_execution import AgentExecutor, RequestContext
from a2a.server.events import EventQueue
from asgiref.sync import sync_to_async
from django.utils.functional import Promise

from a2a_history.agents.outbox import Outbox
from a2a_history.agents.turn import Turn
from a2a_history.conversations.writing.turns import agent_message, status_event
from a2a_history.wire.states import State
from a2a_history.wire.values import Json, clean

_END = object()


class FunctionExecutor(AgentExecutor):
    """What the function returns is the task's closing message. What it yields streams as one artifact."""

    def __init__(self, function: Callable[[Turn], Any]) -> None:
        self.function = function

    async def execute(self, context: RequestContext, event_queue: EventQueue) -> None:
        assert isinstance(event_queue, Outbox)
        turn = Turn.of(context)
        await event_queue.put(status_event(turn.task, State.WORKING))
        reply = await self._call(turn)
        if isinstance(reply, Iterator | AsyncIterable):
            await _stream(reply, event_queue)
            reply = None
        parts = [_part(item) for item in (reply, turn._question) if item is not None]
        state = State.COMPLETED if turn._question is None else State.INPUT_REQUIRED
        await event_queue.put(status_event(turn.task, state, agent_message(parts) if parts else None))

    async def cancel(self, context: RequestContext, event_queue: EventQueue) -> None:
        """A coroutine is canceled where it waits, and a generator is closed at its next yield."""

    async def _call(self, turn: Turn) -> Any:
        if inspect.iscoroutinefunction(self.function) or inspect.isasyncgenfunction(self.function):
            reply = self.function(turn)
        else:
            reply = await sync_to_async(lambda: self.function(turn))()
        return await reply if inspect.isawaitable(reply) else reply


async def _stream(source: Iterator[Any] | AsyncIterable[Any], outbox: Outbox) -> None:
    artifact, part = {"artifactId": str(uuid.uuid4())}, None
    async with contextlib.aclosing(_chunks(source)) as chunks:
        async for chunk in chunks:
            if chunk is not None and chunk != "":
                is_first, part = part is None, _part(chunk)
                await outbox.put({"artifactUpdate": {"artifact": artifact | {"parts": [part]}, "append": not is_first}})
    if part and "text" in part:
        end = {"artifact": artifact | {"parts": [{"text": ""}]}, "append": True, "lastChunk": True}
        await outbox.put({"artifactUpdate": end})


async def _chunks(source: Any) -> AsyncGenerator[Any]:
    if isinstance(source, AsyncIterable):
        try:
            async for chunk in source:
                yield chunk
        finally:
            if inspect.isasyncgen(source):
                await source.aclose()
        return
    # Each call would get a context of its own, where a variable that was set before a `yield` cannot be reset.
    variables = await sync_to_async(contextvars.copy_context)()
    step = sync_to_async(lambda: variables.run(next, source, _END))
    try:
        while (chunk := await step()) is not _END:
            yield chunk
    finally:
        if inspect.isgenerator(source):
            await sync_to_async(lambda: variables.run(source.close))()


def _part(value: Any) -> Json:
    if isinstance(value, str | Promise):
        return {"text": clean(str(value))}
    if isinstance(value, Mapping):
        return {"data": clean(value)}
    raise TypeError(f"An agent function returns or yields a string or a dict, not {type(value)}.")
