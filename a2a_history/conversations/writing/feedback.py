"""An owner's thumbs up or down on a reply."""

from functools import partial
from typing import Any

from django.db import transaction

from a2a_history import signals
from a2a_history.conversations.access.callers import is_saved
from a2a_history.conversations.queries import reading
from a2a_history.conversations.storage.revisions import Effect, change
from a2a_history.conversations.storage.transactions import alias
from a2a_history.errors import InvalidInput, LimitExceeded, NotFound
from a2a_history.models import Context, Feedback, Message
from a2a_history.wire import times

MAX_COMMENT_LENGTH = 4000


def give(context: Context, seq: int, *, rating: str, comment: str = "", by: Any = None) -> Feedback:
    """Rate the reply at `seq`, in any version, in place of its earlier rating. Returns what is stored.

    `by` is the Django user who gives it. Raises `NotFound`, or `InvalidInput` for a user's message or a long comment.
    """
    check(rating, comment)
    values = {"rating": rating, "comment": comment, "author_id": by.pk if is_saved(by) else None}

    def work(locked: Context) -> bool:
        reply = _reply(locked, seq)
        row = Feedback.objects.filter(message=reply).first() or Feedback(context=locked, message=reply)
        stored[:] = [row]
        if all(getattr(row, name) == value for name, value in values.items()):
            return False
        for name, value in (values | {"given_at": times.now()}).items():
            setattr(row, name, value)
        row.save()
        _announce(reply, row)
        return True

    stored: list[Feedback] = []
    change(context.pk, Effect.REWRITES, work)
    return stored[0]


def withdraw(context: Context, seq: int) -> None:
    """Take away the rating of the reply at `seq`, if it has one. Raises as `give` does."""

    def work(locked: Context) -> bool:
        reply = _reply(locked, seq)
        if had_one := bool(Feedback.objects.filter(message=reply).delete()[0]):
            _announce(reply, None)
        return had_one

    change(context.pk, Effect.REWRITES, work)


def check(rating: str, comment: str) -> None:
    """Raise `InvalidInput` unless these can be stored."""
    if rating not in Feedback.Rating.values:
        raise InvalidInput(f"A rating is {' or '.join(map(repr, Feedback.Rating.values))}.")
    if len(comment) > MAX_COMMENT_LENGTH:
        raise LimitExceeded(f"The comment has {len(comment)} characters; the limit is {MAX_COMMENT_LENGTH}.")


def _reply(context: Context, seq: int) -> Message:
    if context.is_hidden:
        raise NotFound("There is no such conversation.")
    reply = reading.get_message(context, seq)
    if reply.role != Message.Role.AGENT:
        raise InvalidInput(f"Feedback is for an agent's reply, and message {seq} is the user's.")
    return reply


def _announce(reply: Message, feedback: Feedback | None) -> None:
    context = reply.context
    send = partial(signals.feedback_changed.send_robust, Feedback, feedback=feedback, message=reply, context=context)
    transaction.on_commit(send, using=alias(), robust=True)
