"""Rows as a conversation's owner may see them. `wire.hiding` has the rules."""

from collections.abc import Iterable

from a2a_history.models import Message
from a2a_history.wire.hiding import Hiding


def shown(rows: Iterable[Message], hiding: Hiding) -> list[Message]:
    """The rows that are not wholly hidden, each without its hidden parts. They must be up to date, and never saved."""
    return [row for row in rows if show(row, hiding)]


def show(row: Message, hiding: Hiding) -> bool:
    """Take the hidden parts out of a row's payload, and say whether any others are left."""
    content = hiding.content(row.payload)
    row.payload = content or row.payload | {"parts": []}
    return content is not None
