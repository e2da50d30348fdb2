from django.db import models

from a2a_history.models.base import PrimaryQuerySet
from a2a_history.models.fields import PayloadField
from a2a_history.models.task import Task
from a2a_history.models.words import Fate, Words, not_words


@Words(["payload"], context="task__context", on_redaction=Fate.DELETED)
@not_words("framework")
class FrameworkState(models.Model):
    """An agent framework's state as a task left it. It goes whenever words are taken out of the conversation."""

    task = models.ForeignKey(Task, on_delete=models.CASCADE, related_name="framework_states", db_index=False)
    framework = models.CharField(max_length=32)
    #: The `seq` of the user's message whose turn wrote it.
    seq = models.PositiveIntegerField()
    payload = PayloadField()

    objects = PrimaryQuerySet.as_manager()

    class Meta:
        base_manager_name = "objects"
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["task", "framework"], name="a2a_framework_state")]

    def __str__(self) -> str:
        return f"State of {self.framework} in task {self.task_id}"
