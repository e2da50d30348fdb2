"""What a search found, with a snippet of only those words that the audience may see."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any, NamedTuple

from a2a_history.conversations.queries import search, staff_search
from a2a_history.conversations.queries.search import searched_text as searched_text
from a2a_history.conversations.queries.search_words import Snippet, snippet
from a2a_history.conversations.reader import contexts
from a2a_history.conversations.reader.audiences import Audience, Reader
from a2a_history.conversations.reader.entries import Entry
from a2a_history.conversations.reader.sections import Section
from a2a_history.models import Context, Message


class Hit(NamedTuple):
    context: Context
    #: `None` where the conversation's name matched.
    message: Entry | None
    query: str

    @property
    def snippet(self) -> Snippet:
        return snippet(searched_text(self.message.content) if self.message else self.context.name, self.query)

    @property
    def pk(self) -> int:
        return (self.message or self.context).pk

    @property
    def created_at(self) -> datetime:
        return (self.message or self.context).created_at

    @property
    def updated_at(self) -> datetime:
        at: datetime = self.context.updated_at
        return at


def for_owner(scope: str, query: str, **filters: Any) -> tuple[Section, Section]:
    """A scope's conversations whose name matches, and then its messages that match without their reasoning.

    The index holds every word, because staff search it too, and because `HIDE` can change at any time.
    """
    within = contexts.of_scope(scope, **filters)

    def hits(rows: list[Message]) -> list[Hit]:
        read = ((row, Reader(row.context, Audience.OWNER, without_reasoning=True).entry(row)) for row in rows)
        return [
            Hit(row.context, entry, query)
            for row, entry in read
            if entry and (entry.content is row.payload or search.is_match(entry.content, query))
        ]

    names = contexts.by_activity(search.named(within, query), lambda rows: [Hit(row, None, query) for row in rows])
    # By key, a common word's first page is soon full. By time, every match would have to be read and sorted.
    return names, Section(search.messages_in(within, query), is_descending=True, keep=hits)


def for_staff(by_pk: Mapping[int, Context], query: str) -> Iterator[Hit]:
    """The earliest message that matches, in each of these conversations that has one."""
    for row in staff_search.first_messages(by_pk, query):
        if entry := Reader(by_pk[row.context_id], Audience.STAFF).entry(row):
            yield Hit(by_pk[row.context_id], entry, query)
