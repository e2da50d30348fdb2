"""Taking conversations away: for their owner, for staff and for retention."""

import contextlib
from collections.abc import Callable
from functools import partial

from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet

from a2a_history.conversations.access.callers import Caller
from a2a_history.conversations.moderation import staff_actions
from a2a_history.conversations.moderation.staff_actions import HAS_OPEN_FLAGS
from a2a_history.conversations.storage import purging, wakeups
from a2a_history.conversations.storage.revisions import Effect, change_all
from a2a_history.conversations.storage.transactions import alias, write
from a2a_history.conversations.writing import declared_words, derived_data, tombstones, turns
from a2a_history.errors import ConversationHeld, NotFound
from a2a_history.models import Context, Message, PushConfig, Task
from a2a_history.stores import context_entries
from a2a_history.wire.states import TERMINAL

#: How many rows go in one statement.
_ROWS = 500


def delete(context: Context) -> None:
    """Delete a conversation for its owner. A held or flagged one is kept for staff, which its owner cannot tell."""

    def work(rows: list[Context]) -> None:
        if not change_all(visible.filter(~HAS_OPEN_FLAGS, is_held=False), Effect.REMOVES, _remove):
            _hide(rows[0])

    visible = Context.objects.filter(pk=context.pk, scope__isnull=False)
    change_all(visible, Effect.SEEN, work)
    purging.purge_if_quick()


def delete_task(caller: Caller, task_id: str) -> None:
    """Take one task out of its conversation, and the conversation too if that leaves nothing.

    An unknown task is no error. Raises `ConversationHeld` under a legal hold or an open flag.
    """
    tasks = Task.objects.filter(task_id=task_id, **caller.where)

    def work(context: Context) -> None:
        own = tasks.filter(context=context)
        if staff_actions.has_open_flags(context):
            raise ConversationHeld
        tombstones.add_for_tasks(own)
        remove_rows(Message.objects.filter(task__in=own), own)

    try:
        for context_pk in tasks.values_list("context", flat=True):
            remove_from(context_pk, work)
    except ConversationHeld:  # In the same words for both, since an owner is not told of a hold.
        raise ConversationHeld("This conversation is being kept for review, so its tasks cannot be deleted.") from None
    purging.purge_if_quick()


def destroy_all(contexts: QuerySet[Context], before: Callable[[Context], object] = lambda context: None) -> int:
    """Delete, in batches, the conversations that still match once they are locked. Raises at one that is held.

    `before` is called with each, in the transaction that deletes it.
    """

    def work(rows: list[Context]) -> None:
        for row in rows:
            before(row)
        _remove(rows)

    try:
        return change_all(contexts, Effect.REMOVES, work)
    finally:
        purging.purge_if_quick()


def remove_from(context_pk: int, work: Callable[[Context], None]) -> None:
    """Have `work` call `remove_rows` on a conversation, if it still exists. It goes too if that leaves nothing."""
    has_none = [~Exists(model.objects.filter(context=OuterRef("pk"))) for model in (Task, Message)]

    def both() -> None:
        derived_data.take_out(context_pk, work)
        change_all(Context.objects.filter(*has_none, pk=context_pk), Effect.REMOVES, _remove)

    with contextlib.suppress(NotFound):
        write(both)


def _remove(contexts: list[Context]) -> None:
    pks = [row.pk for row in contexts]
    tombstones.add_for_contexts(contexts)
    remove_rows(Message.objects.filter(context__in=pks), Task.objects.filter(context__in=pks))
    declared_words.delete(pks)
    Context.objects.filter(pk__in=pks).delete()
    context_entries.forget_contexts(pks)


def remove_rows(messages: QuerySet[Message], tasks: QuerySet[Task]) -> None:
    """Delete these from conversations that are locked, and stop the tasks' turns."""
    _wake(tasks)
    # Django's cascade would hold every row of a long conversation in memory at once.
    for rows in (messages, tasks):
        while page := list(rows.values_list("pk", flat=True)[:_ROWS]):
            rows.model.objects.filter(pk__in=page).only("pk").delete()


def _wake(tasks: QuerySet[Task]) -> None:
    """Running turns and their subscribers then look, find the task gone, and stop."""
    for pk in tasks.exclude(state__in=TERMINAL).values_list("pk", flat=True):
        transaction.on_commit(partial(wakeups.announce, pk), using=alias(), robust=True)


def _hide(context: Context) -> None:
    PushConfig.objects.filter(task__in=context.tasks.all()).delete()
    for task in context.tasks.filter(is_running=True):
        turns.cancel(task)
    _wake(context.tasks.all())
    tombstones.add_for_contexts([context])
    context.tasks.update(scope=None, idempotency_key=None)
    Context.objects.filter(pk=context.pk).update(scope=None, former_scope=context.scope)
    context_entries.forget_contexts([context.pk])
