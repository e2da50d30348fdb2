"""Following a response as it is stored, and telling a front end what is new in it.

A task's events say when to read its rows again. Only the chunks of an artifact are taken from the events themselves.
"""

import contextlib
import logging
from collections.abc import AsyncGenerator, Iterator
from dataclasses import dataclass, field, replace
from typing import Protocol

from a2a_history.agents.runtime.followers import Follower
from a2a_history.api.ui.items import ApprovalRequestItem, Item, ItemReader, TextItem, unanswered
from a2a_history.background import database
from a2a_history.conversations.reader.following import Following
from a2a_history.conversations.reader.threads import Response
from a2a_history.errors import NotFound
from a2a_history.models.task import Task
from a2a_history.wire.states import State
from a2a_history.wire.values import Json

logger = logging.getLogger(__name__)

BROKEN = "The reply could not be read. Reload to see it."


class Encoder(Protocol):
    """Makes one stream's events. A `place` is an index into the reply's `items`."""

    def start(self) -> list[Json]: ...

    def add(self, items: list[Item], place: int) -> list[Json]:
        """For a new item. A text is only opened: `append` gives it its words."""

    def append(self, text: TextItem, place: int, more: str) -> list[Json]: ...

    def close(self, text: TextItem, place: int) -> list[Json]: ...

    async def clear(self) -> list[Json]:
        """Take back every item. Their texts have been closed."""

    def progress(self, text: str) -> list[Json]: ...

    def finish(self, *, is_canceled: bool, waiting: list[ApprovalRequestItem]) -> list[Json]: ...

    def fail(self, error: str) -> list[Json]: ...


@dataclass
class LiveReply:
    """One stream's view of a response."""

    following: Following
    reader: ItemReader
    encoder: Encoder
    #: Whether the front end has the reply as far as its user's last answer to an approval.
    is_continued: bool = False
    #: The ids of the calls in earlier replies, if the protocol needs them to be unique.
    taken: frozenset[str] = frozenset()
    _sent: list[Item] = field(default_factory=list)
    _progress_seq: int = 0

    @property
    def task(self) -> Task:
        return self.following.task

    @property
    def response(self) -> Response:
        return self.following.response

    async def events(self, follower: Follower | None) -> AsyncGenerator[list[Json]]:
        """The protocol's events, from its start to its end, and an empty list now and then while there are none.

        `follower` is that of a turn which has just been admitted.
        """
        yield self.encoder.start()
        try:
            async with contextlib.aclosing(self._follow(follower)) as changes:
                async for events in changes:
                    yield events
        except NotFound:  # Its conversation was deleted.
            yield [*self._close_all(), *self.encoder.finish(is_canceled=True, waiting=[])]
        except Exception:
            logger.exception("A reply could not be streamed (%s).", self.task)
            yield [*self._close_all(), *self.encoder.fail(BROKEN)]
        else:
            yield [*self._close_all(), *self._ending()]

    async def _follow(self, follower: Follower | None) -> AsyncGenerator[list[Json]]:
        if follower is None or self.is_continued:
            await self._read(is_thorough=True)
            self._skip_what_the_client_has()
            yield await self._new_events()
            if not self.response.is_running:
                return
        async with contextlib.aclosing((follower or Follower(self.task, self.task.version)).events()) as feed:
            async for event in feed:
                before = self.response
                if not (event and event.version > self.task.version):
                    yield []
                elif not self.following.take(event):
                    await self._read(is_thorough=self.following.replaces_all(event))
                    yield await self._new_events()
                else:
                    yield self._more_text(before) or await self._new_events()
        if self.response.is_running:  # A task that was deleted ends its feed with an event of no version of its own.
            await self._read(is_thorough=True)
            yield await self._new_events()

    async def _read(self, *, is_thorough: bool) -> None:
        await database.run(self.following.read, is_thorough=is_thorough)

    def _more_text(self, before: Response) -> list[Json]:
        """The events for a chunk that only lengthened the last text. Most do, and need no look at earlier steps."""
        last = self._sent[-1] if self._sent and len(before.entries) == len(self.response.entries) else None
        if not (isinstance(last, TextItem) and last.is_open):
            return []
        old, new = before.entries[-1].parts, self.response.entries[-1].parts
        if not (old and old[-1].get("text") == last.text and len(old) == len(new) and old[:-1] == new[:-1]):
            return []
        self._sent[-1] = replace(last, text=new[-1]["text"])
        more = new[-1]["text"][len(last.text) :]
        return self.encoder.append(last, len(self._sent) - 1, more) if more else []

    def _skip_what_the_client_has(self) -> None:
        entries = self.response.entries
        self._progress_seq = max((entry.seq for entry in entries if entry.is_from_user), default=0)
        if self.is_continued:
            held = tuple(entry for entry in entries if entry.seq <= self._progress_seq)
            self._sent = self.reader.items(Response(None, self.response.question_seq, held), set(self.taken))

    async def _new_events(self) -> list[Json]:
        items, events = self.reader.items(self.response, set(self.taken)), []
        if len(items) < len(self._sent) or not all(map(_has_only_grown, self._sent, items)):
            # The agent replaced an artifact, staff redacted a phrase, or a note turned out to be part of the answer.
            events = [*self._close_all(), *await self.encoder.clear()]
            self._sent = []
        for place in range(len(items)):
            events += self._changes(items, place)
        self._sent = items
        for note in [entry for entry in self.response.entries if entry.is_progress and entry.seq > self._progress_seq]:
            self._progress_seq = note.seq
            events += self.encoder.progress(note.text)
        return events

    def _changes(self, items: list[Item], place: int) -> Iterator[Json]:
        item, sent = items[place], self._sent[place] if place < len(self._sent) else None
        if sent is None:
            yield from self.encoder.add(items, place)
            sent = TextItem("", is_open=True)
        if isinstance(item, TextItem) and isinstance(sent, TextItem) and sent.is_open:
            if more := item.text[len(sent.text) :]:
                yield from self.encoder.append(item, place, more)
            if not item.is_open:
                yield from self.encoder.close(item, place)

    def _close_all(self) -> Iterator[Json]:
        for place, item in enumerate(self._sent):
            if isinstance(item, TextItem) and item.is_open:
                self._sent[place] = replace(item, is_open=False)
                yield from self.encoder.close(item, place)

    def _ending(self) -> list[Json]:
        if error := self.reader.error(self.response):
            return self.encoder.fail(error)
        is_canceled = self.response.state == State.CANCELED
        return self.encoder.finish(is_canceled=is_canceled, waiting=unanswered(self._sent, self.response))


def _has_only_grown(sent: Item, item: Item) -> bool:
    if isinstance(sent, TextItem) and isinstance(item, TextItem) and sent.is_open:
        return sent.is_reasoning == item.is_reasoning and item.text.startswith(sent.text)
    return sent == item
