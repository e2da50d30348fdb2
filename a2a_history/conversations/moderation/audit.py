"""The record of who read, exported or changed what."""

from collections.abc import Collection
from datetime import timedelta
from typing import Any

from django.db.models import QuerySet

from a2a_history.conversations.access.callers import is_saved
from a2a_history.conversations.censor import fingerprints, phrases
from a2a_history.errors import InvalidInput, LimitExceeded
from a2a_history.models import AuditEntry, Context
from a2a_history.wire import times
from a2a_history.wire.values import Json, clean_text

Action = AuditEntry.Action

MAX_REASON_LENGTH = 1000
#: For this long, coming back to the same thing is the same visit.
_VISIT = timedelta(minutes=30)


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
    entry = _entry(action, context, by, reason, details)
    entry.seq = seq
    if is_saved(owner):
        entry.owner_key = str(owner.pk)
    entry.save()
    return entry


def log_reads(contexts: Collection[Context], *, by: Any, reason: str = "", **details: int | str) -> None:
    """Add an entry for each conversation, unless this visit has one that says the same."""
    seen = list(visit(by, contexts).values_list("context_number", "reason", "details"))
    entries = (_entry(Action.READ, context, by, reason, details) for context in contexts)
    AuditEntry.objects.bulk_create(row for row in entries if (row.context_number, row.reason, row.details) not in seen)


def visit(by: Any, contexts: Collection[Context]) -> QuerySet[AuditEntry]:
    """What this user has just read of these conversations."""
    return AuditEntry.objects.filter(
        context_number__in=[context.pk for context in contexts],
        action=Action.READ,
        actor_key=str(by.pk),
        created_at__gt=times.now() - _VISIT,
    )


def checked_reason(reason: str) -> str:
    if not isinstance(reason, str):
        raise InvalidInput("A reason must be a string.")
    if len(reason) > MAX_REASON_LENGTH:
        raise LimitExceeded(f"The reason has {len(reason)} characters; the limit is {MAX_REASON_LENGTH}.")
    return clean_text(reason).strip()


def _entry(action: str, context: Context | None, by: Any, reason: str, details: Json) -> AuditEntry:
    entry = AuditEntry(action=Action(action), reason=checked_reason(reason), details=details)
    if is_saved(by):
        entry.actor_key = str(by.pk)
        entry.actor_name = str(by.get_username())[:255] if getattr(by, "is_staff", False) else ""
    if context:
        entry.context_number, entry.agent = context.pk, context.agent
        entry.owner_key = "" if context.user_id is None else str(context.user_id)
    if context and entry.reason:
        labels = (label.removesuffix("…") for label in (context.name, context.title, context.preview))
        entry.reason = phrases.censor_value(entry.reason, fingerprints.of_quotations(labels))
    return entry
