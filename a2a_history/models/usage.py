from django.db import models
from django.utils.translation import gettext_lazy as _

from a2a_history.models.base import PrimaryQuerySet
from a2a_history.models.context import MAX_AGENT_LENGTH, Context
from a2a_history.models.fields import ExactField, InstantField
from a2a_history.models.task import Task
from a2a_history.models.words import not_words
from a2a_history.wire import times


@not_words("scope_digest", "agent", "model")
class ModelRequest(models.Model):
    """What one request to a model used. It holds no words, and outlasts its conversation as the bill does."""

    context = models.ForeignKey(Context, on_delete=models.SET_NULL, null=True, related_name="model_requests")
    task = models.ForeignKey(Task, on_delete=models.SET_NULL, null=True, related_name="model_requests")
    #: Which of the task's turns made it, from 1.
    turn = models.PositiveIntegerField(default=1)
    #: Whose daily limit it counts against. The sweep empties it once the day is over.
    scope_digest = models.CharField(max_length=32, null=True)  # noqa: DJ001
    agent = ExactField(_("agent"), max_length=MAX_AGENT_LENGTH)
    model = ExactField(_("model"))

    #: Cached ones included.
    input_tokens = models.PositiveIntegerField(_("input tokens"))
    output_tokens = models.PositiveIntegerField(_("output tokens"))
    cache_read_tokens = models.PositiveIntegerField(_("tokens read from the cache"), default=0)
    cache_write_tokens = models.PositiveIntegerField(_("tokens written to the cache"), default=0)
    #: In US dollars. Null if the price is unknown.
    cost = models.DecimalField(_("cost"), max_digits=19, decimal_places=10, null=True)
    created_at = InstantField(_("created"), default=times.now, db_index=True)

    objects = PrimaryQuerySet.as_manager()

    class Meta:
        base_manager_name = "objects"
        default_permissions = ()
        indexes = [models.Index(fields=["scope_digest", "created_at"], name="a2a_request_limit")]

    def __str__(self) -> str:
        return f"Model request {self.pk}"
