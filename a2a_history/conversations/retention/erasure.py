"""Erasing a person: the conversations that they own, and their turns in everyone else's."""

from functools import partial
from typing import Any

from a2a_history.conversations.access.callers import is_saved
from a2a_history.conversations.moderation import audit
from a2a_history.conversations.queries import authorship
from a2a_history.conversations.queries.authorship import AuthorFilter
from a2a_history.conversations.retention import deletion
from a2a_history.conversations.storage import purging
from a2a_history.conversations.storage.paging import batches, pk_pages
from a2a_history.conversations.storage.revisions import refuse_if_held
from a2a_history.conversations.storage.transactions import write
from a2a_history.conversations.writing import declared_words, tombstones, turns
from a2a_history.errors import InvalidInput
from a2a_history.models import Context, Message, PushConfig, Task, Turn
from a2a_history.models.context import held_with_words_of
from a2a_history.wire import states


def erase(user: Any, *, by: Any = None, reason: str = "") -> int:
    """Erase a person's history, as the GDPR's right to erasure asks. This cannot be undone. The user account stays.

    It deletes the conversations that they own, in every scope. From other people's conversations it removes their
    messages and the replies to them, their feedback, and the names that they gave.

    Args:
        user: The Django user whose history it is.
        by: The user who does it, for the audit trail.
        reason: Why, for the audit trail.

    Returns:
        How many conversations the user owned.

    Raises:
        ConversationHeld: A conversation that they own, or have written in, rated, named or reported, is under a legal
            hold. Nothing was removed.
        InvalidInput: The user is not saved, or the reason has over 1,000 characters.
    """
    if not is_saved(user):
        raise InvalidInput("Only a saved user's history can be erased.")
    reason = audit.checked_reason(reason)
    refuse_if_held(held_with_words_of([user.pk]))
    PushConfig.objects.filter(user=user.pk).delete()  # First, so that what follows notifies them of nothing.
    try:
        count = deletion.destroy_all(Context.objects.filter(user=user.pk))
        joined = list(authorship.joined_by(user).values_list("pk", flat=True))
        for pk in joined:
            deletion.remove_from(pk, partial(_remove_turns, user))
    finally:
        purging.purge()  # Even if nothing went now, since the index may hold what they deleted themselves.
    changed = declared_words.erase(user)
    _forget_asker(user)
    if count or joined or changed or by or reason:
        details = {"conversations": count} | ({"shared": len(joined)} if joined else {})
        audit.log(audit.Action.ERASE, None, by=by, reason=reason, owner=user, seq=None, **details)
    return count


def _remove_turns(user: Any, context: Context) -> None:
    share = authorship.share_of(context, user)
    own_tasks = [pk for pk, whose in share.tasks.items() if whose == AuthorFilter.MINE]
    messages = {pk for pk, whose in share.messages.items() if AuthorFilter.MINE in whose}
    joint_tasks = [pk for pk, whose in share.tasks.items() if whose == AuthorFilter.MINE | AuthorFilter.OTHERS]

    for pk in joint_tasks:
        if AuthorFilter.MINE in share.latest[pk]:
            _stop_turn(context.tasks.get(pk=pk))
    for pks in batches(sorted(messages)):
        rows = Message.objects.filter(pk__in=pks)
        tombstones.add_for_messages(context, rows)
        deletion.remove_rows(rows, Task.objects.none())
    for pks in batches(own_tasks):
        tasks = Task.objects.filter(pk__in=pks)
        tombstones.add_for_tasks(tasks)
        deletion.remove_rows(Message.objects.filter(task__in=pks), tasks)
    left = context.messages.exclude(turn=None)
    emptied = context.turns.filter(due_at=None).exclude(number__in=left.values("turn"))
    emptied.exclude(question_seq__in=left.values("seq")).delete()
    for pk in joint_tasks:
        _keep_for_others(context.tasks.get(pk=pk))


def _forget_asker(user: Any) -> None:
    """They may have begun turns that hold none of their words, as by regenerating a teammate's reply."""
    for pks in pk_pages(Turn.objects.filter(asker=str(user.pk))):
        write(partial(Turn.objects.filter(pk__in=pks).update, asker=""))


def _stop_turn(task: Task) -> None:
    """End a task in which others have spoken too, if its agent is now answering the person who is being erased."""
    if task.state in states.RUNNING:
        turns.cancel(task)
        tombstones.add_for_turn(task)


def _keep_for_others(task: Task) -> None:
    """Keep a task for the others who spoke in it, without what may have come from the turns that have gone."""
    if not task.messages.filter(seq=task.status_seq or 0).exists():
        task.status_seq = None
    task.partial_count = task.messages.filter(is_partial=True).count()
    task.metadata, task.replies, task.idempotency_key = {}, [], None
    task.last_turn = max(task.turns.values_list("number", flat=True), default=0)
    task.save(update_fields=["status_seq", "partial_count", "metadata", "replies", "idempotency_key", "last_turn"])
