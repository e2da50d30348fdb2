"""What staff do to a conversation short of destroying it: flag, lock, hold and archive. Each is audited."""

from typing import Any

from django.db.models import Exists, OuterRef

from a2a_history.conversations.access.callers import is_saved
from a2a_history.conversations.moderation import audit
from a2a_history.conversations.moderation.audit import Action
from a2a_history.conversations.queries import reading
from a2a_history.conversations.storage.revisions import Effect, change
from a2a_history.conversations.writing import owner_edits
from a2a_history.errors import InvalidInput, NotFound
from a2a_history.models import Context, Flag, Message
from a2a_history.wire import times

#: A filter for conversations.
HAS_OPEN_FLAGS = Exists(Flag.objects.filter(context=OuterRef("pk"), status=Flag.Status.OPEN))


def has_open_flags(context: Context) -> bool:
    return context.flags.filter(status=Flag.Status.OPEN).exists()


def flag(message: Message, *, reason: str = "", source: str = Flag.Source.HOST, by: Any = None) -> Flag:
    """Put a message in the admin's review queue. While the flag is open, its conversation is kept for staff.

    If the same source and user already have an open flag on the message, that one gets the new reason.

    Args:
        message: The message or artifact.
        reason: Why, for the staff who review it.
        source: Who raises it: `"host"` for your own code, `"moderator"` or `"owner"`.
        by: The user who raises it.

    Returns:
        The open flag.

    Raises:
        InvalidInput: The source is unknown, or the reason has over 1,000 characters.
        NotFound: The message has been deleted.
    """
    reason = audit.checked_reason(reason)
    if source not in Flag.Source.values:
        raise InvalidInput(f"A flag's source is one of {', '.join(Flag.Source.values)}.")

    def work(context: Context) -> Flag:
        seq = context.messages.filter(pk=message.pk).values_list("seq", flat=True).first()
        if seq is None:
            raise NotFound("There is no such message.")
        row, is_new = context.flags.get_or_create(
            message_id=message.pk,
            source=source,
            raised_by=by if is_saved(by) else None,
            status=Flag.Status.OPEN,
            defaults={"reason": reason},
        )
        if is_new:
            # The reason stays with the flag, where erasure reaches it.
            audit.log(Action.FLAG, context, by=by, seq=seq, flag=row.pk, source=str(source))
        elif reason:
            row.reason = reason
            row.save(update_fields=["reason"])
        return row

    return change(message.context_id, Effect.UNSEEN, work)


def report(context: Context, seq: int, *, reason: str, by: Any) -> None:
    """Flag a message for its owner. Raises `NotFound` if there is no such message."""
    flag(reading.get_message(context, seq), reason=reason, source=Flag.Source.OWNER, by=by)


def resolve(flag: Flag, *, is_upheld: bool, by: Any = None, reason: str = "") -> bool:
    """Take a flag out of the queue, as acted on or dismissed. Returns false if someone already has."""
    status, action = (Flag.Status.UPHELD, Action.UPHOLD) if is_upheld else (Flag.Status.DISMISSED, Action.DISMISS)

    def work(context: Context) -> bool:
        row = context.flags.filter(pk=flag.pk)
        if not row.filter(status=Flag.Status.OPEN).update(status=status, resolved_at=times.now()):
            return False
        seq = row.values_list("message__seq", flat=True).get()
        audit.log(action, context, by=by, reason=reason, seq=seq, flag=flag.pk)
        return True

    return change(flag.context_id, Effect.UNSEEN, work)


def set_locked(context: Context, is_locked: bool, *, by: Any = None, reason: str = "") -> bool:
    """Refuse new messages, or take them again. Like the next two, returns whether anything changed."""
    return _set(context, "is_locked", is_locked, Action.LOCK if is_locked else Action.UNLOCK, by, reason)


def set_held(context: Context, is_held: bool, *, by: Any = None, reason: str = "") -> bool:
    """Place or release a legal hold, under which nothing of the conversation can be redacted or destroyed."""
    return _set(context, "is_held", is_held, Action.HOLD if is_held else Action.RELEASE, by, reason)


def set_archived(context: Context, is_archived: bool, *, by: Any = None, reason: str = "") -> bool:
    return _set(context, "is_archived", is_archived, Action.ARCHIVE if is_archived else Action.RESTORE, by, reason)


def _set(context: Context, name: str, value: bool, action: Action, by: Any, reason: str) -> bool:
    def work(row: Context) -> bool:
        if getattr(row, name) == value:
            return False
        if name == "is_archived":
            owner_edits.update(row, is_archived=value)
        else:
            setattr(row, name, value)
            row.save(update_fields=[name])
        audit.log(action, row, by=by, reason=reason)
        return True

    # An owner is not told of a hold, and archiving is a change of its own.
    return change(context.pk, Effect.SEEN if name == "is_locked" else Effect.UNSEEN, work)
