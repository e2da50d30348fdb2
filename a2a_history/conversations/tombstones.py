"""Digests of what was deleted, kept for a while so that a write still on its way does not bring it back."""

from datetime import timedelta
from itertools import islice

from a2a_history.conversations.callers import Caller
from a2a_history.models import Context, Tombstone
from a2a_history.wire import times
from a2a_history.wire.values import digest

_LIFETIME = timedelta(days=7)


def bury(context: Context) -> None:
    """Call this before deleting or hiding a conversation."""
    if context.scope is None:
        return
    caller, expires_at = Caller(context.agent, context.scope), times.now() + _LIFETIME
    task_ids = context.tasks.values_list("task_id", flat=True)
    loose = context.messages.filter(task=None).values_list("digest", flat=True)
    digests = iter(
        [*(of_task(caller, id) for id in task_ids), *(of_message(caller, context.context_id, d) for d in loose)]
    )
    while batch := list(islice(digests, 500)):
        Tombstone.objects.filter(digest__in=batch).delete()
        Tombstone.objects.bulk_create(Tombstone(digest=item, expires_at=expires_at) for item in set(batch))


def of_task(caller: Caller, task_id: str) -> str:
    return digest(caller.scope, caller.agent, task_id)


def of_message(caller: Caller, context_id: str, message_digest: str) -> str:
    return digest(caller.scope, caller.agent, context_id, message_digest)


def exists(tombstone: str) -> bool:
    return Tombstone.objects.filter(digest=tombstone, expires_at__gt=times.now()).exists()
