"""Rows that stand for work in the background. `background.jobs` does it."""

import secrets
from datetime import datetime, timedelta
from typing import Any

from django.db import models

from a2a_history import conf
from a2a_history.models.base import PrimaryQuerySet
from a2a_history.models.context import MAX_AGENT_LENGTH
from a2a_history.models.fields import ExactField, InstantField
from a2a_history.models.words import not_words
from a2a_history.wire import times


class Leased(models.Model):
    """A row whose work one process at a time may do. It is idle, waiting or held."""

    #: Null while it is idle. While it waits, when it may start. While it is held, when the lease runs out.
    due_at = InstantField(null=True, db_index=True)
    #: Empty while it waits. While it is held, the token of whoever took it.
    holder = models.CharField(max_length=16, default="", db_default="")

    class Meta:
        abstract = True

    @staticmethod
    def waiting(seconds: float = 0) -> dict[str, Any]:
        """The values of a row whose work may start in so many seconds."""
        return {"due_at": times.now() + timedelta(seconds=seconds), "holder": ""}

    @staticmethod
    def held() -> dict[str, Any]:
        """The values of a row that has just been taken."""
        return {"due_at": Leased.lease_end(), "holder": secrets.token_hex(8)}

    @staticmethod
    def lost() -> dict[str, Any]:
        """The values of a row that was taken by a process which is gone."""
        return Leased.held() | {"due_at": times.now()}

    @staticmethod
    def lease_end() -> datetime:
        return times.now() + timedelta(seconds=conf.get().lease_seconds)


@not_words("kind", "subject", "agent", "holder")
class Job(Leased):
    """Work that has no row of its own, such as writing a title. It is deleted when it is done."""

    kind = models.CharField(max_length=16)
    #: What it is about, such as a conversation's key. Never anyone's words.
    subject = models.CharField(max_length=32, db_index=True)
    #: Its `CELERY_QUEUE` says where the work is done.
    agent = ExactField(max_length=MAX_AGENT_LENGTH)
    created_at = InstantField(default=times.now)

    objects = PrimaryQuerySet.as_manager()

    class Meta:
        base_manager_name = "objects"
        default_permissions = ()

    def __str__(self) -> str:
        return f"Job {self.pk} ({self.kind})"
