"""The record of who read, exported or changed what."""

from typing import Any

from a2a_history.conversations.callers import is_saved
from a2a_history.errors import InvalidInput, LimitExceeded
from a2a_history.models import AuditEntry, Context
from a2a_history.wire.values import clean_text

Action = AuditEntry.Action

MAX_REASON_LENGTH = 1000


def log(
    action: str,
    context: Context | None = None,
    *,
    by: Any = None,
    reason: str = "",
    owner: Any = None,
    seq: int | None = None,
    **details: int | str,
) -> AuditEntry:
    """Add an entry, in the transaction of the change that it describes and before deleting `context`.

    `by` is the user who acts, and `owner` the one whose data it is, if no `context` says so. `details` must never
    be anything that was said in a conversation.
    """
    owner_key = context.user_id if context else getattr(owner, "pk", None)
    return AuditEntry.objects.create(
        action=Action(action),
        actor_key=str(by.pk) if is_saved(by) else "",
        actor_name=str(by.get_username())[:255] if getattr(by, "is_staff", False) else "",
        owner_key="" if owner_key is None else str(owner_key),
        context_number=context.pk if context else None,
        agent=context.agent if context else "",
        seq=seq,
        reason=checked_reason(reason),
        details=details,
    )


def checked_reason(reason: str) -> str:
    if not isinstance(reason, str):
        raise InvalidInput("A reason must be a string.")
    if len(reason) > MAX_REASON_LENGTH:
        raise LimitExceeded(f"The reason has {len(reason)} characters; the limit is {MAX_REASON_LENGTH}.")
    return clean_text(reason).strip()
