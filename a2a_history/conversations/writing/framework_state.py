"""What an agent framework keeps between turns beside the transcript, such as ADK's session state."""

import contextlib
from typing import NamedTuple

from django.db.models import Q

from a2a_history.conversations.queries import paths
from a2a_history.conversations.storage.revisions import Effect, change
from a2a_history.errors import NotFound
from a2a_history.models import Context, FrameworkState, Task
from a2a_history.wire.values import Json, clean


class Mark(NamedTuple):
    """Where a conversation stood when a turn began."""

    #: The `seq` of the user's message.
    seq: int
    redaction_count: int


def load(task: Task, framework: str, *, only_own: bool = False) -> Json:
    """The latest state in the version of the conversation that a task is in, or the task's own."""
    on_path = Task.objects.filter(Q(pk=task.pk) if only_own else paths.of_task(task), context=task.context_id)
    states = FrameworkState.objects.filter(task__in=on_path, framework=framework).order_by("seq", "pk")
    return states.values_list("payload", flat=True).last() or {}


def save(task: Task, framework: str, state: Json, mark: Mark) -> None:
    """Replace a task's state, unless words were taken out of the conversation since `mark`: the state may hold them."""

    def work(context: Context) -> None:
        if context.redaction_count == mark.redaction_count:
            values = {"seq": mark.seq, "payload": clean(state)}
            FrameworkState.objects.update_or_create(task_id=task.pk, framework=framework, defaults=values)

    with contextlib.suppress(NotFound):
        change(task.context_id, Effect.UNSEEN, work)
