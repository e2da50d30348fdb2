"""Saying that a row's work is due. The row decides, so this is only a hint, which may be lost or doubled."""

from functools import partial

from django.db import transaction
from django.dispatch import Signal

from a2a_history.conversations.storage.transactions import alias
from a2a_history.models import Job

#: Sent after the commit, with the name of the `kind` of work, the row's `key` and its `agent`.
became_due = Signal()


def announce(kind: str, key: tuple[int, ...], agent: str) -> None:
    """Call this in the transaction that makes the row wait."""
    transaction.on_commit(partial(became_due.send_robust, Job, kind=kind, key=key, agent=agent), using=alias())


def add(kind: str, subject: object, agent: str) -> None:
    """Have work that has no row of its own done, once this transaction commits."""
    announce(kind, (Job.objects.create(kind=kind, subject=str(subject), agent=agent, **Job.waiting()).pk,), agent)
