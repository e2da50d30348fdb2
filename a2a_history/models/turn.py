from django.db import models

from a2a_history.models.base import PrimaryQuerySet
from a2a_history.models.context import Context
from a2a_history.models.fields import ExactField, InstantField, PayloadField
from a2a_history.models.jobs import Leased
from a2a_history.models.task import Task
from a2a_history.models.words import Words, not_words
from a2a_history.wire import structure, times
from a2a_history.wire.states import State


@Words(["handover"], shape=structure.HANDOVER, only=models.Q(handover__isnull=False))
@not_words("asker", "holder")
class Turn(Leased):
    """One question and the work on its answer. Its messages are those whose `turn` is its `number`.

    It is leased while one of our processes runs it, or is to start it.
    """

    class Answerer(models.TextChoices):
        AGENT = "agent"
        #: It was recorded or imported.
        ELSEWHERE = "elsewhere"

    context = models.ForeignKey(Context, on_delete=models.CASCADE, related_name="turns", db_index=False)
    #: From 1, in the order in which its conversation's turns began. Unlike a key, it is known before any insert.
    number = models.PositiveIntegerField()
    #: Null if its messages were recorded without one.
    task = models.ForeignKey(Task, on_delete=models.CASCADE, null=True, related_name="turns")
    #: The `seq` of the user's message that it answers, which for a regeneration is an earlier turn's message.
    #: Null if the agent spoke first.
    question_seq = models.PositiveIntegerField(null=True)
    #: The key of the user who began it, if that is known.
    asker = ExactField(blank=True, default="")
    answerer = models.CharField(max_length=16, choices=Answerer)
    #: The state in which it left its task, or empty until then.
    outcome = models.CharField(max_length=16, choices=State, blank=True, default="")
    #: While it waits for a Celery worker, what that is to be told of the request.
    handover = PayloadField(null=True)
    created_at = InstantField(default=times.now)
    ended_at = InstantField(null=True)

    objects = PrimaryQuerySet.as_manager()

    class Meta:
        base_manager_name = "objects"
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["context", "number"], name="a2a_turn_identity")]

    def __str__(self) -> str:
        return f"Turn {self.number} of conversation {self.context_id}"
