"""Flags for review, and the audit trail."""

from typing import Any, NoReturn

from django.conf import settings
from django.db import models
from django.db.models import Q
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from a2a_history.errors import Unsupported
from a2a_history.models.base import PrimaryQuerySet
from a2a_history.models.context import MAX_AGENT_LENGTH, Context
from a2a_history.models.fields import ExactField, InstantField, PayloadField, StringField
from a2a_history.models.message import Message
from a2a_history.models.words import Fate, Words, not_words
from a2a_history.wire import times


# A flag outlasts whoever raised it, since it is about someone else's message. So does a reason that staff gave.
@Words(["reason"], message="message", author="raised_by", only=Q(source="owner"), on_erasure=Fate.EMPTIED)
@Words(["reason"], message="message", author="raised_by", only=~Q(source="owner"), on_erasure=Fate.KEPT)
class Flag(models.Model):
    """A request that staff review a message. While it is open, its conversation is kept for them.

    Attributes:
        context: The conversation.
        message: The message to review.
        source: Who raised it: `"moderator"`, `"owner"`, or `"host"` for the project's own code.
        status: `"open"`, `"dismissed"` or `"upheld"`.
        reason: Why it was raised. Redaction and erasure cover this, since it may quote the message.
        created_at: When it was raised.
    """

    class Source(models.TextChoices):
        MODERATOR = "moderator", _("moderator")
        OWNER = "owner", _("owner")
        HOST = "host", _("application")

    class Status(models.TextChoices):
        OPEN = "open", _("open")
        DISMISSED = "dismissed", _("dismissed")
        UPHELD = "upheld", _("acted on")

    context = models.ForeignKey(Context, on_delete=models.CASCADE, related_name="flags")
    message = models.ForeignKey(Message, on_delete=models.CASCADE, related_name="flags")
    source = models.CharField(_("source"), max_length=16, choices=Source)
    reason = StringField(_("reason"), blank=True, default="")
    raised_by = models.ForeignKey(
        settings.AUTH_USER_MODEL, on_delete=models.SET_NULL, null=True, blank=True, related_name="+"
    )
    status = models.CharField(_("status"), max_length=16, choices=Status, default=Status.OPEN)
    created_at = InstantField(_("flagged"), default=times.now)
    resolved_at = InstantField(_("resolved"), null=True, blank=True)

    objects = PrimaryQuerySet.as_manager()

    class Meta:
        verbose_name = _("flag")
        verbose_name_plural = _("flags for review")
        base_manager_name = "objects"
        default_permissions = ()
        indexes = [models.Index(fields=["status", "id"], name="a2a_flag_queue")]

    def __str__(self) -> str:
        return gettext("Flag %(number)s") % {"number": self.pk}


class Overview(Context):
    """Gives the admin's overview a place in its index and sidebar, which list only models."""

    class Meta:
        proxy = True
        verbose_name = verbose_name_plural = _("overview")
        default_permissions = ()


def _refuse(*args: Any, **kwargs: Any) -> NoReturn:
    raise Unsupported("The audit trail can only be added to.")


class AuditQuerySet(PrimaryQuerySet["AuditEntry"]):
    def update(self, **kwargs: Any) -> NoReturn:
        _refuse()

    def delete(self) -> NoReturn:
        _refuse()

    delete.queryset_only = True  # type: ignore[attr-defined]


# Masking a reason that quotes redacted words is the one change that the trail allows.
@Words(["reason"], context="context_number", only=~Q(reason=""), on_deletion=Fate.KEPT)
@not_words("actor_key", "actor_name", "owner_key", "agent", "details")
class AuditEntry(models.Model):
    """A record of who did what to which conversation, and why.

    It has no foreign keys, so it outlives what it names. Changing or deleting one raises `Unsupported`.

    Attributes:
        action: What was done, such as `"read"`, `"export"`, `"redact-phrase"` or `"erase"`.
        actor_name: The username of whoever did it, if they are staff. Nobody else's is kept, so erasure leaves none.
        context_number: The conversation's primary key, if it is about one.
        seq: The `seq` of the message, if it is about one.
        reason: The reason that was given.
        created_at: When it was done.
    """

    class Action(models.TextChoices):
        READ = "read", _("read")
        DOWNLOAD = "download", _("downloaded a file")
        SEARCH = "search", _("searched content")
        EXPORT = "export", _("exported")
        ARCHIVE = "archive", _("archived")
        RESTORE = "restore", _("restored")
        LOCK = "lock", _("locked")
        UNLOCK = "unlock", _("unlocked")
        HOLD = "hold", _("placed a legal hold")
        RELEASE = "release", _("released a legal hold")
        FLAG = "flag", _("flagged")
        DISMISS = "dismiss", _("dismissed a flag")
        UPHOLD = "uphold", _("acted on a flag")
        REDACT_MESSAGE = "redact-message", _("redacted a message")
        REDACT_PHRASE = "redact-phrase", _("redacted a phrase")
        DELETE = "delete", _("deleted")
        ERASE = "erase", _("erased a person's data")

    action = models.CharField(_("action"), max_length=16, choices=Action)
    #: The primary key of the user who acted. Empty for the project's code and commands.
    actor_key = ExactField(blank=True, default="")
    actor_name = ExactField(blank=True, default="", db_index=True)
    #: The primary key of the user whose data it was.
    owner_key = ExactField(_("owner's key"), blank=True, default="", db_index=True)
    #: Not its `contextId`, which is a client's text and could hold anything.
    context_number = models.BigIntegerField(_("conversation"), null=True, blank=True, db_index=True)
    agent = ExactField(_("agent"), max_length=MAX_AGENT_LENGTH, blank=True, default="")
    seq = models.PositiveIntegerField(_("message"), null=True, blank=True)
    reason = StringField(_("reason"), blank=True, default="")
    #: Counts and formats.
    details = PayloadField(_("details"), default=dict)
    created_at = InstantField(_("time"), default=times.now, db_index=True)

    objects = AuditQuerySet.as_manager()

    class Meta:
        verbose_name = _("audit entry")
        verbose_name_plural = _("audit entries")
        base_manager_name = "objects"
        default_permissions = ["view"]

    def __str__(self) -> str:
        return gettext("Audit entry %(number)s") % {"number": self.pk}

    def save(self, *args: Any, **kwargs: Any) -> None:
        """Add the entry to the audit trail.

        Raises:
            Unsupported: It is already stored.
        """
        if not self._state.adding:
            _refuse()
        kwargs["force_insert"] = True
        super().save(*args, **kwargs)

    def delete(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse to delete the entry.

        Raises:
            Unsupported: Always.
        """
        _refuse()
