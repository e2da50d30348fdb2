"""Telling an id that pairs a user's answer with a call from one that the user made up."""

from collections.abc import Iterable
from functools import cached_property
from itertools import chain

from a2a_history.conversations.queries import reading
from a2a_history.models import Context, Message
from a2a_history.wire import structure


class CallNames:
    """The ids and tool names of a conversation's calls. They are read when first asked for, which is seldom."""

    def __init__(self, context: Context, unsaved: Iterable[Message] = ()) -> None:
        self._context, self._unsaved = context, unsaved

    def __contains__(self, name: object) -> bool:
        return name in self._names

    @cached_property
    def _names(self) -> set[str]:
        stored = reading.walk(self._context.messages.filter(role=Message.Role.AGENT).defer("search_text"))
        return {name for row in chain(stored, self._unsaved) for name in structure.names_in(row.payload)}
