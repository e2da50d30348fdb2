"""Committing a turn's events. Nobody hears of one before that."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Sequence

from a2a_history import conf
from a2a_history.agents.runtime.chunk_groups import ChunkGroup
from a2a_history.background import database
from a2a_history.background.threads import in_background
from a2a_history.conversations.writing import group_commit, turns
from a2a_history.models import Event, Task
from a2a_history.wire import chunks
from a2a_history.wire.values import Json

logger = logging.getLogger(__name__)

#: An agent that is this many events ahead of the database waits for it.
_BACKLOG = 500
_RETRY_SECONDS = 0.5

Listener = Callable[[Sequence[Event]], Awaitable[None]]


class Committer:
    """Commits one turn's events in order, taking together whatever queues up while a write is in flight.

    A chunk that only adds to the artifact under way goes in one statement with those of the process's other turns.
    Anything else, and a chunk that the group could not take, gets a transaction of its own.
    """

    def __init__(self, task: Task, loop: asyncio.AbstractEventLoop) -> None:
        self.task = task
        self.pending: list[Json] = []
        #: Done once nothing more can be stored.
        self.refusal: asyncio.Future[None] = loop.create_future()
        #: Hears of each batch after its commit.
        self.listener: Listener | None = None
        self._group = ChunkGroup.of(loop)
        #: The events that are being written.
        self._batch: list[Json] = []
        self._is_idle = asyncio.Event()
        self._is_idle.set()
        self._streaming_id: str | None = None

    def add(self, event: Json, *, patience: float = 0) -> None:
        """With `patience`, the event waits that many seconds for another with which to share a transaction."""
        if self.refusal.done():
            return
        self.pending.append(event)
        if patience:
            asyncio.get_running_loop().call_later(patience, self._start)
        else:
            self._start()

    async def keep_up(self) -> None:
        if len(self.pending) >= _BACKLOG:
            await self.flush()
        if self.refusal.done():
            await asyncio.sleep(0)  # So that even an agent that never waits can be canceled.

    async def flush(self) -> None:
        self._start()
        while not self._is_idle.is_set():
            await self._is_idle.wait()

    def refuse(self) -> None:
        self.pending = []
        if not self.refusal.done():
            self.refusal.set_result(None)

    def take_chunk(self) -> group_commit.Chunk | None:
        self._take_batch()
        chunk = group_commit.chunk_of(self.task, self._batch, self._streaming_id)
        if chunk is None:
            in_background(self._finish())
        return chunk

    def chunk_done(self, event: Event | None) -> None:
        if event:
            self.task.version, self.task.batches = event.version, self.task.batches + 1
        if event and not self.listener:
            self._next()
        else:
            in_background(self._finish(event))

    def _start(self) -> None:
        if self._is_idle.is_set():
            self._next()
        elif self.pending and not self._can_wait() and self._group.leave(self):
            in_background(self._write())

    def _can_wait(self) -> bool:
        """Whether what is pending can go with the next group. The end of a reply, or a tool call, should not wait."""
        return len(self.pending) < _BACKLOG and group_commit.continues(self.pending[-1], self._streaming_id)

    def _next(self) -> None:
        self._batch = []
        if not self.pending:
            self._is_idle.set()
            return
        self._is_idle.clear()
        if self._can_wait():
            self._group.join(self)
        else:
            in_background(self._write())

    def _take_batch(self) -> None:
        self._batch, self.pending = chunks.merged(self.pending), []

    async def _write(self) -> None:
        self._take_batch()
        await self._finish()

    async def _finish(self, grouped: Event | None = None) -> None:
        """Store the batch unless its group has, tell the listener, and go on to the next."""
        try:
            if self._batch:  # A refusal may have emptied it.
                stored = [grouped] if grouped else await self._commit_alone(self._batch)
                if self.listener:
                    await self.listener(stored)
        except Exception as error:
            if not isinstance(error, turns.TurnOver):
                logger.exception("What an agent said could not be stored (%s).", self.task)
            self.refuse()
        except asyncio.CancelledError:  # The loop is closing.
            self.refuse()
            raise
        finally:
            self._next()

    async def _commit_alone(self, batch: list[Json]) -> list[Event]:
        number, deadline = self.task.batches + 1, time.monotonic() + conf.get().lease_seconds
        while True:
            try:
                stored = await database.run(turns.append, self.task, number, batch)
            except database.OUTAGE:
                if time.monotonic() > deadline:
                    raise
                await asyncio.sleep(_RETRY_SECONDS)
            else:
                self._streaming_id = group_commit.unfinished_artifact(stored)
                return stored
