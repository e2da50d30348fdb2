from django.conf import settings
from django.db import models

from a2a_history.models.base import PrimaryQuerySet
from a2a_history.models.fields import ExactField, PayloadField
from a2a_history.models.jobs import Leased
from a2a_history.models.task import Task
from a2a_history.models.words import not_words


@not_words("config_id", "owner", "webhook", "protocol_version", "withheld", "holder")
class PushConfig(Leased):
    """Where a caller wants a task's updates sent, and how far that has come.

    It holds no words. What is still to be sent is the task's events after `delivered`, read when they are sent.
    """

    task = models.ForeignKey(Task, on_delete=models.CASCADE, related_name="push_configs")
    config_id = ExactField()
    #: The key of whoever registered it, even if they are no Django user. Empty for an anonymous visitor.
    owner = ExactField(blank=True)
    user = models.ForeignKey(settings.AUTH_USER_MODEL, on_delete=models.CASCADE, null=True, related_name="+")
    #: Its `url`, `token` and `authentication`, as A2A 1.0 JSON. Any of them may be a secret.
    webhook = PayloadField()
    #: The version of A2A in which it was registered, and in which it is notified.
    protocol_version = models.CharField(max_length=8)

    #: The task's version up to which everything has been sent, or given up.
    delivered = models.PositiveIntegerField()
    #: How often the next notification has been tried.
    attempts = models.PositiveIntegerField(default=0)
    #: The ids of streaming artifacts of which `HIDE` has let nothing through so far.
    withheld = PayloadField(default=list)

    objects = PrimaryQuerySet.as_manager()

    class Meta:
        base_manager_name = "objects"
        default_permissions = ()

    def __str__(self) -> str:
        return f"Push configuration {self.pk} of task {self.task_id}"
