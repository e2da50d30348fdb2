from typing import Any

from django.conf import settings
from django.db import models
from django.utils.translation import gettext_lazy as _

from a2a_history.models.base import PrimaryQuerySet
from a2a_history.models.branch import OnBranch
from a2a_history.models.context import Context, held_with_words_of
from a2a_history.models.fields import ContentField, ExactField, InstantField, StringField
from a2a_history.models.task import Task
from a2a_history.models.words import Fate, Words, not_words
from a2a_history.wire import times
from a2a_history.wire.parts import NOTICE, text_of


def protect_held_turns(collector: Any, field: Any, sub_objs: "models.QuerySet[Message]", using: str) -> None:
    """Refuse to delete a user with words in a held conversation. A `pre_delete` receiver erases their other words.

    It answers for every table, since Django calls it even for a user who has no messages.
    """
    user_model = field.related_model._meta.concrete_model
    pks = [user.pk for model, users in collector.data.items() if issubclass(model, user_model) for user in users]
    if held := {context for at in range(0, len(pks), 500) for context in held_with_words_of(pks[at : at + 500])}:
        raise models.ProtectedError("This user has written in conversations under legal hold.", set(held))


# Or Django would load every message of the user before calling it.
protect_held_turns.lazy_sub_objs = True  # type: ignore[attr-defined]


@Words(["payload", "search_text"], author="author", on_redaction=Fate.OWN_RULE, on_erasure=Fate.OWN_RULE)
@not_words("message_id", "digest")
class Message(OnBranch):
    """One entry of a conversation's transcript: an A2A message or an artifact.

    For the transcript that the owner sees, filter by `is_selected=True, is_echo=False` and order by `seq`. Rows hold
    everything, including what the agent's `HIDE` setting hides.

    Attributes:
        context: Its conversation.
        task: Its task. `None` if it was recorded without one.
        seq: Its position in the conversation. The numbers rise, with gaps.
        kind: `"message"` or `"artifact"`.
        role: `"user"` or `"agent"`.
        author: The user who sent it. `None` for an agent's message, for a caller who is no Django user, and in rows
            that release 0.1 stored.
        message_id: Its A2A `messageId` or `artifactId`. Clients reuse these, so it is not unique.
        is_partial: Whether it is an artifact that is still streaming. The row may then lack the latest chunks.
        is_progress: Whether it is a note on what the agent was doing, which previews and prompts leave out.
        is_redacted: Whether all or part of it has been redacted.
        is_selected: Whether it is in the conversation's selected version.
        is_echo: Whether it is a second copy of a reply, such as a status message that repeats an artifact.
        feedback: The owner's feedback, with its `rating` and `comment`. If there is none, reading this raises
            `ObjectDoesNotExist`.
        created_at: When it was said.
    """

    class Kind(models.TextChoices):
        MESSAGE = "message", _("message")
        ARTIFACT = "artifact", _("artifact")

    class Role(models.TextChoices):
        USER = "user", _("user")
        AGENT = "agent", _("agent")

    context = models.ForeignKey(Context, on_delete=models.CASCADE, related_name="messages", db_index=False)
    task = models.ForeignKey(Task, on_delete=models.CASCADE, null=True, related_name="messages", db_index=False)
    #: An artifact takes a new number after its last chunk, so that clients that poll see it again.
    seq = models.PositiveIntegerField()
    #: The `number` of its `Turn`, if it belongs to one. A positive field's check would read the table under a lock.
    turn = models.IntegerField(null=True, blank=True)
    kind = models.CharField(max_length=8, choices=Kind, default=Kind.MESSAGE)
    role = models.CharField(_("role"), max_length=8, choices=Role)
    author = models.ForeignKey(
        settings.AUTH_USER_MODEL,
        on_delete=protect_held_turns,
        null=True,
        blank=True,
        related_name="a2a_messages",
        verbose_name=_("author"),
        db_index=False,
        db_constraint=False,  # MariaDB would copy the whole table to add one.
    )
    message_id = ExactField()
    #: Of the content as it first arrived. Redaction leaves it, so that a repeat is still known for one.
    digest = models.CharField(max_length=32)
    #: A2A 1.0 JSON without `contextId` and `taskId`. A part's `raw` is replaced by `blob`: `{"sha256", "size"}`.
    payload = ContentField()
    search_text = StringField(blank=True, default="")

    #: While this is set, the artifact's later chunks are the task's events after `version`.
    is_partial = models.BooleanField(default=False)
    version = models.PositiveIntegerField(default=0)
    is_echo = models.BooleanField(default=False)
    is_progress = models.BooleanField(default=False, db_default=False)
    is_redacted = models.BooleanField(_("redacted"), default=False)
    created_at = InstantField(_("created"), default=times.now)

    objects = PrimaryQuerySet.as_manager()

    class Meta:
        verbose_name = _("message")
        verbose_name_plural = _("messages")
        base_manager_name = "objects"
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["context", "seq"], name="a2a_message_order")]
        indexes = [
            models.Index(fields=["context", "message_id"], name="a2a_message_identity"),
            models.Index(fields=["task", "kind", "seq"], name="a2a_message_task"),
            models.Index(fields=["author", "context"], name="a2a_message_author"),
            models.Index(fields=["context", "is_selected", "seq"], name="a2a_message_path"),
        ]

    def __str__(self) -> str:
        return f"Message {self.seq} of conversation {self.context_id}"

    @property
    def text(self) -> str:
        """Its text parts joined together, without reasoning, tool calls or files."""
        return text_of(self.payload)

    @property
    def is_notice(self) -> bool:
        """Whether this app wrote it in the agent's place, to say why a task stopped or to ask for an approval."""
        return self.role == self.Role.AGENT and bool(self.payload.get("metadata", {}).get(NOTICE))

    @property
    def parts(self) -> list[dict[str, Any]]:
        """Its parts as A2A 1.0 JSON. A stored file has `{"blob": {"sha256": …, "size": …}}` in place of `raw`."""
        parts: list[dict[str, Any]] = self.payload["parts"]
        return parts


class ArtifactManager(models.Manager["Artifact"]):
    def get_queryset(self) -> "models.QuerySet[Artifact]":
        return PrimaryQuerySet(self.model, using=self._db).filter(kind=Message.Kind.ARTIFACT)


class Artifact(Message):
    """An output of a task, such as a streamed reply or a file. This is a proxy for the `Message` rows of that kind."""

    objects = ArtifactManager()  # type: ignore[misc]

    class Meta:
        proxy = True
        default_permissions = ()

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        # A new one must be found by its own manager. One that is loaded gets its columns by position.
        super().__init__(*args, **(kwargs if args else kwargs | {"kind": Message.Kind.ARTIFACT}))


@Words(["content"], context="message__context", on_redaction=Fate.OWN_RULE)
@not_words("sha256")
class FileBlock(models.Model):
    """A piece of a file part's bytes, small enough for any database's packet and for a streamed download."""

    message = models.ForeignKey(Message, on_delete=models.CASCADE, related_name="file_blocks")
    sha256 = models.CharField(max_length=64)
    position = models.PositiveIntegerField()
    content = models.BinaryField()

    objects = PrimaryQuerySet.as_manager()

    class Meta:
        base_manager_name = "objects"
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["sha256", "message", "position"], name="a2a_file_order")]

    def __str__(self) -> str:
        return f"Block {self.position} of a file in message {self.message_id}"
