"""The one way by which stored words reach a person or a model.

A `Reader` is given a conversation and its `Audience`, and returns immutable entries and documents that hold only what
that audience may see. The other modules here build each API's shapes on it. Views can import nothing below it.
"""

from a2a_history.conversations.reader.audiences import Audience, Reader
from a2a_history.conversations.reader.entries import Entry

__all__ = ["Audience", "Entry", "Reader"]
