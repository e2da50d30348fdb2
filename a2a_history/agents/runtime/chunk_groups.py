"""Gathering the chunks of all the turns on an event loop, to store them with one statement.

Nothing is done for a chunk when it arrives. Handling a group's chunks one after another takes far less processor time
than handling each on a wake-up of its own.
"""

import asyncio
import contextvars
import time
import weakref
from typing import Protocol

from a2a_history.background import database
from a2a_history.background.threads import per_process
from a2a_history.conversations.writing import group_commit
from a2a_history.models import Event

#: A reply still moves 16 times a second. Each commit logs about 700 bytes for each turn, however short its chunk.
_GROUP_SECONDS = 0.06


class Member(Protocol):
    def take_chunk(self) -> group_commit.Chunk | None:
        """What to store now, or `None` to leave the group."""

    def chunk_done(self, event: Event | None) -> None:
        """The chunk was stored as this event, or with `None` was left out."""


class ChunkGroup:
    """Stores its members' chunks at most every 60 ms. The first chunk after a pause does not wait."""

    _by_loop: "weakref.WeakKeyDictionary[asyncio.AbstractEventLoop, ChunkGroup]" = weakref.WeakKeyDictionary()

    def __init__(self) -> None:
        self._members: list[Member] = []
        self._server: asyncio.Task[None] | None = None
        self._due_at = 0.0

    @classmethod
    def of(cls, loop: asyncio.AbstractEventLoop) -> "ChunkGroup":
        return cls._by_loop.get(loop) or cls._by_loop.setdefault(loop, cls())

    def join(self, member: Member) -> None:
        """Take part in the next statement. Call it on the group's loop."""
        self._members.append(member)
        if self._server is None:  # It serves every turn, so it has the context of none.
            self._server = asyncio.create_task(self._serve(), context=contextvars.Context())

    def leave(self, member: Member) -> bool:
        """Take a member out before its turn comes, and tell whether it was waiting for that."""
        is_waiting = member in self._members
        if is_waiting:
            self._members.remove(member)
        return is_waiting

    async def _serve(self) -> None:
        try:
            while self._members:
                await asyncio.sleep(self._due_at - time.monotonic())
                self._due_at = time.monotonic() + _GROUP_SECONDS
                await self._store()
        finally:
            self._server = None

    async def _store(self) -> None:
        members, self._members = self._members, []
        chunks = {member: chunk for member in members if (chunk := member.take_chunk())}
        if chunks:
            for member, event in zip(chunks, await _writer().run(list(chunks.values())), strict=True):
                member.chunk_done(event)


@per_process
def _writer() -> database.BulkWorker[group_commit.Chunk, Event]:
    return database.BulkWorker(group_commit.store, "chunks")
