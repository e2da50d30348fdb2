"""The only code that writes conversations: record, read, search, moderate, retain and transfer them."""

from a2a_history.conversations.deletion import erase
from a2a_history.conversations.moderation import flag
from a2a_history.conversations.recording import record
from a2a_history.conversations.redaction import redact_message, redact_phrase

__all__ = ["erase", "flag", "record", "redact_message", "redact_phrase"]
