from typing import Any

from django.conf import settings
from django.db import models
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from a2a_history.models.base import PrimaryQuerySet
from a2a_history.models.fields import ExactField, InstantField, PayloadField, StringField
from a2a_history.models.words import Fate, Words, declared, not_words
from a2a_history.wire import times
from a2a_history.wire.states import State

MAX_AGENT_LENGTH = 100
MAX_TAG_LENGTH = 100


def protect_held(collector: Any, field: Any, sub_objs: "models.QuerySet[Context]", using: str) -> None:
    """Refuse to delete a user under legal hold. The rest is erased in batches by a `pre_delete` receiver."""
    if held := list(sub_objs.filter(is_held=True).defer(None)):
        raise models.ProtectedError("This user has conversations under legal hold.", set(held))


def held_with_words_of(user_pks: list[Any]) -> set["Context"]:
    """The conversations under a legal hold that these users own, or in which any table has their words."""
    filters = (words.contexts_by(user_pks) for words in declared() if words.author)
    return {context for theirs in filters for context in Context.objects.filter(theirs, is_held=True)}


@Words(["title", "preview", "tags"], context="pk", author="user", on_redaction=Fate.OWN_RULE, on_erasure=Fate.OWN_RULE)
@Words(["name"], context="pk", author="named_by", on_erasure=Fate.EMPTIED)
@not_words("scope", "former_scope", "agent", "context_id", "last_task_id")
class Context(models.Model):
    """One conversation, which A2A calls a context. A user's are `user.a2a_contexts`.

    Every write to a conversation locks this row first.

    Attributes:
        context_id: Its A2A `contextId`, which is unique within a scope and an agent.
        agent: The agent's name.
        scope: Who can see it, such as `"user:42"`. `None` if its owner has deleted it and it is kept for staff.
        user: Its owner, for export and erasure. `None` if the caller was no Django user.
        name: The name that its owner gave it, or an empty string.
        title: The start of its first message, or what the `TITLE` function wrote.
        tags: Its tags, as a list of strings in the owner's order.
        preview: The start of its latest message.
        message_count: How many messages and artifacts its selected version has.
        last_state: The state of its latest task, or an empty string.
        is_pinned: Whether its owner has pinned it.
        is_locked: Whether staff have locked it against new messages.
        is_held: Whether it is under a legal hold, which prevents redaction and deletion.
        revision: A number that rises with every change that a reader could see.
        created_at: When it began.
        updated_at: When its latest message was added.
        messages: Its `Message` rows, of every version.
        tasks: Its `Task` rows, of every version.
    """

    class TitleState(models.TextChoices):
        DERIVED = "derived"
        #: `TITLE` has been called, and is not called again, whatever comes of it.
        ASKED = "asked"
        WRITTEN = "written"

    #: Null while it is only kept for staff, so that no caller can match it. `former_scope` then has its value.
    scope = ExactField(_("scope"), null=True)
    former_scope = ExactField(blank=True, default="")
    agent = ExactField(_("agent"), max_length=MAX_AGENT_LENGTH)
    context_id = ExactField(_("context id"))
    user = models.ForeignKey(
        settings.AUTH_USER_MODEL,
        on_delete=protect_held,
        null=True,
        blank=True,
        related_name="a2a_contexts",
        verbose_name=_("owner"),
    )

    name = StringField(_("name"), blank=True, default="")
    #: Who gave it the name, if that is known and the scope is not its owner's own. Erasing them clears both.
    named_by = models.ForeignKey(
        settings.AUTH_USER_MODEL,
        on_delete=models.DO_NOTHING,
        null=True,
        blank=True,
        related_name="+",
        db_constraint=False,  # MariaDB would copy the whole table to add one.
    )
    title = StringField(_("title"), blank=True, default="")
    title_state = models.CharField(max_length=8, choices=TitleState, default="derived", db_default="derived")
    #: Each is also a `Tag` row, by which a list is filtered.
    tags = PayloadField(_("tags"), default=list, db_default=[], blank=True)
    preview = StringField(_("preview"), blank=True, default="")
    message_count = models.PositiveIntegerField(_("messages"), default=0)
    last_seq = models.PositiveIntegerField(default=0)
    last_turn = models.IntegerField(default=0, db_default=0)
    last_task_id = ExactField(blank=True, default="")
    last_state = models.CharField(_("state"), max_length=16, choices=State, blank=True, default="")
    revision = models.PositiveBigIntegerField(default=0)
    #: Goes up when an entry that a reader may already have has changed, or has left or joined the selected path.
    timeline_revision = models.PositiveBigIntegerField(default=0, db_default=0)
    #: The `number` of the `Branch` in which the selected path ends. It is 0 while there are no versions.
    branch = models.PositiveIntegerField(default=0, db_default=0)
    #: Whatever is derived from the words outside the lock is stale if this has moved meanwhile.
    redaction_count = models.PositiveIntegerField(default=0)

    #: The sums of its model requests, in every version.
    input_tokens = models.PositiveBigIntegerField(_("input tokens"), default=0, db_default=0)
    output_tokens = models.PositiveBigIntegerField(_("output tokens"), default=0, db_default=0)

    archived_at = InstantField(_("archived"), null=True, blank=True)
    is_pinned = models.BooleanField(_("pinned"), default=False)
    is_locked = models.BooleanField(_("locked"), default=False)
    is_held = models.BooleanField(_("legal hold"), default=False)

    created_at = InstantField(_("created"), default=times.now)
    updated_at = InstantField(_("last activity"), default=times.now)
    #: What retention counts from. It differs from `updated_at` after an import or a restore.
    idle_since = InstantField(default=times.now)

    objects = PrimaryQuerySet.as_manager()

    class Meta:
        verbose_name = _("conversation")
        verbose_name_plural = _("conversations")
        base_manager_name = "objects"
        default_permissions = ["view"]
        permissions = [
            ("read_context", _("Can read the content of conversations")),
            ("moderate_context", _("Can moderate conversations")),
            ("erase_context", _("Can delete conversations and erase their owners' data")),
        ]
        constraints = [models.UniqueConstraint(fields=["context_id", "scope", "agent"], name="a2a_context_identity")]
        indexes = [
            models.Index(fields=["scope", "updated_at", "id"], name="a2a_context_sidebar"),
            models.Index(fields=["updated_at", "id"], name="a2a_context_activity"),
        ]

    def __str__(self) -> str:
        # Never the title or a client's id: this string goes into logs that redaction does not reach.
        if "is_held" not in self.get_deferred_fields() and self.is_held:  # All that a refused deletion shows.
            return gettext("Conversation %(number)s (legal hold)") % {"number": self.pk}
        return gettext("Conversation %(number)s") % {"number": self.pk}

    @property
    def is_archived(self) -> bool:
        """Whether it is archived. To filter by this, use `archived_at__isnull=False`."""
        return self.archived_at is not None

    @property
    def is_hidden(self) -> bool:
        """Whether its owner has deleted it, and it is kept only for staff."""
        return self.scope is None


@Words(["name"], on_redaction=Fate.OWN_RULE)
class Tag(models.Model):
    """One of a conversation's `tags`, in a form that every database can look up exactly."""

    context = models.ForeignKey(Context, on_delete=models.CASCADE, related_name="tag_rows", db_index=False)
    name = ExactField(_("name"), max_length=MAX_TAG_LENGTH)

    objects = PrimaryQuerySet.as_manager()

    class Meta:
        base_manager_name = "objects"
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["context", "name"], name="a2a_tag_identity")]

    def __str__(self) -> str:
        return f"Tag {self.pk} of conversation {self.context_id}"


@not_words("digest")
class Tombstone(models.Model):
    """The digest of a deleted task or message, which stops a late write from bringing it back."""

    digest = models.CharField(max_length=32, primary_key=True)
    expires_at = InstantField(db_index=True)

    objects = PrimaryQuerySet.as_manager()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.digest
