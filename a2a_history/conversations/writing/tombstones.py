"""Digests of what was deleted, kept for a while so that a write still on its way does not bring it back."""

from collections.abc import Collection
from datetime import timedelta

from django.db.models import QuerySet

from a2a_history.conversations.callers import Caller
from a2a_history.conversations.paging import pages
from a2a_history.models import Context, Message, Task, Tombstone
from a2a_history.wire import times
from a2a_history.wire.values import digest

_LIFETIME = timedelta(days=7)
_PAGE = 500


def bury(contexts: Collection[Context]) -> None:
    """Call this before deleting or hiding conversations."""
    callers = {row.pk: Caller(row.agent, row.scope) for row in contexts if row.scope is not None}
    ids = {row.pk: row.context_id for row in contexts}
    for tasks in pages(Task.objects.filter(context__in=callers).only("context", "task_id"), _PAGE):
        _keep({of_task(callers[task.context_id], task.task_id) for task in tasks})
    for loose in pages(Message.objects.filter(context__in=callers, task=None).only("context", "digest"), _PAGE):
        _keep({of_message(callers[row.context_id], ids[row.context_id], row.digest) for row in loose})


def bury_task(task: Task) -> None:
    _keep({of_task(Caller(task.agent, task.scope), task.task_id)})


def of_task(caller: Caller, task_id: str) -> str:
    return digest(caller.scope, caller.agent, task_id)


def of_message(caller: Caller, context_id: str, message_digest: str) -> str:
    return digest(caller.scope, caller.agent, context_id, message_digest)


def exists(tombstone: str) -> bool:
    return Tombstone.objects.filter(digest=tombstone, expires_at__gt=times.now()).exists()


def expired() -> QuerySet[Tombstone]:
    return Tombstone.objects.filter(expires_at__lte=times.now())


def _keep(digests: set[str]) -> None:
    expires_at = times.now() + _LIFETIME
    Tombstone.objects.filter(digest__in=digests).delete()
    Tombstone.objects.bulk_create(Tombstone(digest=item, expires_at=expires_at) for item in digests)
