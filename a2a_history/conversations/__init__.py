"""The only code that writes conversations: record, read, search, moderate, retain and transfer them."""

from a2a_history.conversations.deletion import erase
from a2a_history.conversations.recording import record

__all__ = ["erase", "record"]
