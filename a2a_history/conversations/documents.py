"""Tasks as A2A 1.0 JSON, put together from rows. File parts are still blobs: see `files.inline` and `files.link`."""

from collections import defaultdict
from collections.abc import Sequence

from django.db.models import F, QuerySet, Window
from django.db.models.functions import RowNumber

from a2a_history.conversations.callers import Caller
from a2a_history.conversations.reading import up_to_date
from a2a_history.errors import NotFound
from a2a_history.models import Artifact, Message, Task
from a2a_history.wire import states, times
from a2a_history.wire.values import Json


def tasks(caller: Caller) -> QuerySet[Task]:
    return Task.objects.filter(**caller.where).select_related("context")


def get_task(caller: Caller, task_id: str) -> Task:
    try:
        return tasks(caller).get(task_id=task_id)
    except Task.DoesNotExist:
        raise NotFound("There is no such task.") from None


def of_task(task: Task, *, history_length: int | None = None) -> Json:
    return of_tasks([task], history_length=history_length)[0]


def of_tasks(rows: Sequence[Task], *, history_length: int | None = None, artifacts: bool = True) -> list[Json]:
    """Takes the same few queries for any number of tasks, which must come with their `context`."""
    histories: dict[int, dict[int, Json]] = defaultdict(dict)
    for task_pk, seq, payload in _history(rows, history_length).values_list("task", "seq", "payload"):
        histories[task_pk][seq] = payload
    statuses = {task.pk: histories[task.pk].get(task.status_seq) for task in rows if task.status_seq}
    if absent := [pk for pk, message in statuses.items() if message is None]:
        beyond_history = Message.objects.filter(task__in=absent, kind=Message.Kind.MESSAGE, seq=F("task__status_seq"))
        statuses.update(beyond_history.values_list("task", "payload"))
    made = defaultdict(list)
    if artifacts:
        for row in up_to_date(Artifact.objects.filter(task__in=rows).defer("search_text").order_by("pk")):
            made[row.task_id].append(row.payload)
    return [
        assemble(task, [item for _, item in sorted(histories[task.pk].items())], statuses.get(task.pk), made[task.pk])
        for task in rows
    ]


def assemble(task: Task, history: list[Json], status_message: Json | None, artifacts: list[Json]) -> Json:
    ids = {"contextId": task.context.context_id, "taskId": task.task_id}
    status = {"state": states.spell(task.state), "timestamp": times.iso(task.status_at)}
    optional = {"history": [item | ids for item in history], "artifacts": artifacts, "metadata": task.metadata}
    return {
        "id": task.task_id,
        "contextId": ids["contextId"],
        "status": status | ({"message": status_message | ids} if status_message else {}),
    } | {key: value for key, value in optional.items() if value}


def _history(rows: Sequence[Task], length: int | None) -> QuerySet[Message]:
    found = Message.objects.filter(task__in=rows, kind=Message.Kind.MESSAGE)
    if length is None:
        return found
    if len(rows) == 1 or length == 0:
        return found.order_by("-seq")[:length]
    from_end = Window(RowNumber(), partition_by=F("task"), order_by="-seq")
    return found.alias(from_end=from_end).filter(from_end__lte=length)
