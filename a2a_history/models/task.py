from django.db import models
from django.utils.translation import gettext_lazy as _

from a2a_history.models.base import PrimaryQuerySet
from a2a_history.models.branch import OnBranch
from a2a_history.models.context import MAX_AGENT_LENGTH, Context
from a2a_history.models.fields import ExactField, InstantField, PayloadField
from a2a_history.models.words import Fate, Words, not_words
from a2a_history.wire import structure, times
from a2a_history.wire.states import State


@Words(["metadata"], shape=structure.METADATA)
@not_words("scope", "agent", "task_id", "replies", "redactions", "idempotency_key", "remote", "inherited")
class Task(OnBranch):
    """An A2A task: one piece of an agent's work, from the user's message to the final reply.

    This row holds its status. Its messages and artifacts are `Message` rows.

    Attributes:
        context: Its conversation.
        task_id: Its A2A id, which is unique within a scope and an agent.
        state: `"submitted"`, `"working"`, `"input-required"`, `"auth-required"`, `"completed"`, `"canceled"`,
            `"failed"`, `"rejected"` or `"unknown"`.
        status_at: The timestamp of its latest status or, if that had none, when it was stored.
        metadata: Its A2A metadata, as a dict.
        is_selected: Whether it ends in the conversation's selected version.
        created_at: When it began.
    """

    context = models.ForeignKey(Context, on_delete=models.CASCADE, related_name="tasks")
    # Copies of the conversation's, because A2A names a task without its context.
    scope = ExactField(null=True)
    agent = ExactField(max_length=MAX_AGENT_LENGTH)
    task_id = ExactField(_("task id"))

    state = models.CharField(_("state"), max_length=16, choices=State, default=State.SUBMITTED)
    status_at = InstantField(default=times.now)
    #: Whether `status_at` is the sender's, and so can tell a stale status from a new one.
    is_dated = models.BooleanField(default=False)
    status_seq = models.PositiveIntegerField(null=True)
    metadata = PayloadField(default=dict)
    #: The agent answered with a message alone, so that to A2A this exchange never became a task.
    is_bare = models.BooleanField(default=False)
    #: The `version` of its latest event.
    version = models.PositiveIntegerField(default=0)
    partial_count = models.PositiveIntegerField(default=0)
    #: Digests of what the agent has said in this turn, by which the same reply given a second way is known.
    replies = PayloadField(default=list)
    #: Fingerprints of phrases that were redacted while the task was unfinished, which its agent may still repeat.
    redactions = PayloadField(default=list)

    #: How many of its turns we have run, and how many batches the last has written. Only that one may write.
    turn = models.PositiveIntegerField(default=0)
    batches = models.PositiveIntegerField(default=0)
    #: The `number` of its latest `Turn`, or 0.
    last_turn = models.IntegerField(default=0, db_default=0)
    #: Whether one of our processes runs that turn, or is to start it.
    is_running = models.BooleanField(default=False, db_default=False)
    idempotency_key = models.CharField(max_length=32, null=True, unique=True, blank=True)
    #: A gateway's ids for this task at the remote agent.
    remote = PayloadField(default=dict)
    #: If it redoes another task from some point on, the `seq`s of that task's entries up to there. The two share them.
    inherited = PayloadField(null=True)

    created_at = InstantField(_("created"), default=times.now)

    objects = PrimaryQuerySet.as_manager()

    class Meta:
        verbose_name = _("task")
        verbose_name_plural = _("tasks")
        base_manager_name = "objects"
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["task_id", "scope", "agent"], name="a2a_task_identity")]
        indexes = [models.Index(fields=["scope", "agent", "status_at", "id"], name="a2a_task_list")]

    def __str__(self) -> str:
        return f"Task {self.pk}"


@Words(["payload"], context="task__context", on_redaction=Fate.OWN_RULE)
class Event(models.Model):
    """One change to a task, for its subscribers. It also holds an artifact's chunk until the artifact is whole."""

    task = models.ForeignKey(Task, on_delete=models.CASCADE, related_name="events", db_index=False)
    version = models.PositiveIntegerField()
    payload = PayloadField()
    created_at = InstantField(default=times.now)

    objects = PrimaryQuerySet.as_manager()

    class Meta:
        base_manager_name = "objects"
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["task", "version"], name="a2a_event_order")]

    def __str__(self) -> str:
        return f"Event {self.version} of task {self.task_id}"
