"""Storing what a request to a model used."""

from datetime import datetime

from django.db.models import F

from a2a_history.conf import MAX_ID_LENGTH
from a2a_history.conversations.storage import revisions
from a2a_history.conversations.storage.revisions import Effect
from a2a_history.conversations.storage.transactions import lock, write
from a2a_history.conversations.usage import limits, prices
from a2a_history.models import Context, ModelRequest, Task
from a2a_history.wire import times
from a2a_history.wire.steps import Usage


def record(task: Task, usage: Usage, at: datetime | None = None) -> None:
    """Store one request of the task's running turn, and add it to its conversation's sums.

    The tokens are spent, so they are stored and count against the limit even if the task was canceled or deleted.
    `at` tells it from any other request, so that it is stored once however often this is tried.
    """
    cost = prices.cost_of(usage)
    identity = {"scope_digest": limits.digest_of(task.scope), "created_at": at or times.now()}

    def work() -> None:
        context = lock(pk=task.context_id)
        same = ModelRequest.objects.filter(**identity, context=context, input_tokens=usage.input_tokens)
        if same.exists():
            return
        ModelRequest.objects.create(
            **identity,
            context=context,
            task_id=task.pk if context and context.tasks.filter(pk=task.pk).exists() else None,
            turn=task.turn,
            agent=task.agent,
            model=usage.model[:MAX_ID_LENGTH],
            input_tokens=usage.input_tokens,
            output_tokens=usage.output_tokens,
            cache_read_tokens=usage.cache_read_tokens,
            cache_write_tokens=usage.cache_write_tokens,
            cost=cost,
        )
        Context.objects.filter(pk=task.context_id).update(
            input_tokens=F("input_tokens") + usage.input_tokens,
            output_tokens=F("output_tokens") + usage.output_tokens,
            **revisions.increments(Effect.SEEN),
        )

    write(work)
