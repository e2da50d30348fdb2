"""What each audience sees of a conversation. Every row that becomes an entry passes through `Reader.entry`."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from itertools import chain

from django.db.models import Q

from a2a_history.conversations.queries import paths, reading
from a2a_history.conversations.reader.entries import Entry, TaskEntry
from a2a_history.conversations.storage import paging
from a2a_history.errors import NotFound
from a2a_history.models import Context, Message, Task
from a2a_history.wire.hiding import HiddenStream, Hiding
from a2a_history.wire.values import Json


class Audience(Enum):
    #: Whoever has the conversation's scope, and the webhooks that they register.
    OWNER = auto()
    STAFF = auto()
    MODEL = auto()

    def hiding(self, agent: str) -> Hiding:
        return Hiding.of(agent) if self is Audience.OWNER else Hiding()


@dataclass(frozen=True)
class Reader:
    """Reads one conversation for one audience. A `where` is a path through its versions, or any filter of messages."""

    context: Context
    audience: Audience
    #: For a place where reasoning would look like the answer.
    without_reasoning: bool = False
    #: For a protocol that must learn that a call is over. A hidden result then leaves a part with only its call's id.
    marks_hidden_results: bool = False

    @cached_property
    def hiding(self) -> Hiding:
        hiding = self.audience.hiding(self.context.agent)
        hiding = hiding.with_reasoning() if self.without_reasoning else hiding
        return replace(hiding, marks_results=True) if self.marks_hidden_results else hiding

    def entry(self, row: Message) -> Entry | None:
        """A row as it was read, or `None` if the audience sees nothing of it."""
        content = self.hiding.content(row.payload)
        return None if content is None else Entry.of(row, content)

    def entries(self, rows: Iterable[Message]) -> list[Entry]:
        """Those of the rows that the audience sees, with their latest chunks. A prompt takes only what is whole."""
        current = rows if self.audience is Audience.MODEL else reading.up_to_date(rows)
        return list(filter(None, map(self.entry, current)))

    def transcript(self, where: Q = paths.SELECTED) -> list[Entry]:
        """Messages and artifacts, oldest first, each reply once."""
        return self.entries(reading.transcript(self.context, where))

    def walk(self, where: Q = paths.SELECTED, *, key: str = "seq", size: int = 200) -> Iterator[Entry]:
        """The same a page at a time, and with the key "-seq" newest first."""
        pages = paging.pages(reading.transcript(self.context, where), size, key=key)
        return chain.from_iterable(map(self.entries, pages))

    def first(self, where: Q) -> Entry | None:
        return next(self.walk(where, size=1), None)

    def file(self, sha256: str) -> tuple[Entry, Json]:
        """The first entry that shows a file, and the part that names it. Raises `NotFound` if there is none."""
        holders = self.context.messages.filter(file_blocks__sha256=sha256, file_blocks__position=0).order_by("seq")
        # An artifact that was replaced may still have the bytes, but no longer the part.
        for pk in holders.values_list("pk", flat=True) if sha256.isalnum() else ():
            for entry in self.entries(self.context.messages.filter(pk=pk).defer("search_text")):
                if part := entry.file_part(sha256):
                    return entry, part
        raise NotFound("There is no such file.")

    def task(self, row: Task) -> TaskEntry:
        return TaskEntry(row, self.hiding.metadata(row.metadata))

    def events(self, withheld: Iterable[str] = ()) -> HiddenStream:
        """A filter for one stream of a task's A2A events, which may begin with the task itself."""
        return HiddenStream(self.hiding, withheld)

    @property
    def title(self) -> str:
        """If the first message had no words, this too may be the start of a request for approval."""
        return self.hiding.preview(self.context.title)

    @property
    def preview(self) -> str:
        return self.hiding.preview(self.context.preview)

    @property
    def sees_summaries(self) -> bool:
        """A compaction's summary and facts may quote any step."""
        return not self.hiding.hides_steps

    @property
    def revision(self) -> list[object]:
        """Changes whenever anything that this reader returns may have, and so can make an ETag."""
        return [self.context.pk, str(self.context.created_at), self.context.revision, sorted(self.hiding.kinds)]
