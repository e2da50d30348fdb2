"""The only code that writes conversations: record, read, search, moderate, retain and transfer them."""

from a2a_history.conversations.recording import record

__all__ = ["record"]
