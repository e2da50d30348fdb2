"""Searching what was said."""

from a2a_history.wire.parts import text_of
from a2a_history.wire.values import Json


def search_text_of(content: Json) -> str:
    """What the index holds for a message or artifact."""
    return text_of(content).casefold()
