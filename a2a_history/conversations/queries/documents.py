"""Tasks as A2A 1.0 JSON, put together from rows. File parts are still blobs: see `files.inline` and `files.link`."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from django.db.models import F, Q, QuerySet, Window
from django.db.models.functions import RowNumber

from a2a_history.conversations.access.callers import Caller
from a2a_history.conversations.queries.reading import up_to_date
from a2a_history.conversations.storage import sql
from a2a_history.errors import NotFound
from a2a_history.models import Context, Message, Task
from a2a_history.wire import states, times
from a2a_history.wire.values import Json, dumps


def tasks(caller: Caller) -> QuerySet[Task]:
    return Task.objects.filter(**caller.where).select_related("context")


def get_task(caller: Caller, task_id: str) -> Task:
    for task in sql.select(Task, caller.where | {"task_id": task_id}):
        for context in sql.select(Context, {"pk": task.context_id}):
            task.context = context
            return task
    raise NotFound("There is no such task.")


def of_task(task: Task, *, history_length: int | None = None) -> Json:
    return of_tasks([task], history_length=history_length)[0]


def of_tasks(rows: Sequence[Task], *, history_length: int | None = None, artifacts: bool = True) -> list[Json]:
    """Takes the same few queries for any number of tasks, which must come with their `context`."""
    histories: dict[int, dict[int, Json]] = defaultdict(dict)
    for task_pk, seq, payload in _history(rows, history_length):
        histories[task_pk][seq] = payload
    for task_pk, inherited in _inherited(rows if history_length != 0 else []).items():
        histories[task_pk] = dict(sorted((inherited | histories[task_pk]).items())[-(history_length or 0) :])
    statuses = {task.pk: histories[task.pk].get(task.status_seq) for task in rows if task.status_seq}
    if absent := [pk for pk, message in statuses.items() if message is None]:
        beyond_history = Message.objects.filter(task__in=absent, kind=Message.Kind.MESSAGE, seq=F("task__status_seq"))
        statuses.update(beyond_history.values_list("task", "payload"))
    made = _artifacts(rows if artifacts else [])
    return [
        assemble(task, [item for _, item in sorted(histories[task.pk].items())], statuses.get(task.pk), made[task.pk])
        for task in rows
    ]


def with_stored_history(task: Task) -> tuple[Json, dict[int, str]]:
    """The task without its history and, by `seq`, the JSON text of each message of that."""
    said = dict(sql.stored(Message, ("seq", "payload"), {"task": task.pk, "kind": Message.Kind.MESSAGE}))
    said |= {seq: dumps(payload) for seq, payload in _inherited([task]).get(task.pk, {}).items()}
    return assemble(task, [], json.loads(said.get(task.status_seq, "null")), _artifacts([task])[task.pk]), said


def assemble(task: Task, history: list[Json], status_message: Json | None, artifacts: list[Json]) -> Json:
    ids = _ids(task)
    status = {"state": states.spell(task.state), "timestamp": times.iso(task.status_at)}
    optional = {"history": [item | ids for item in history], "artifacts": artifacts, "metadata": task.metadata}
    return {
        "id": task.task_id,
        "contextId": ids["contextId"],
        "status": status | ({"message": status_message | ids} if status_message else {}),
    } | {key: value for key, value in optional.items() if value}


def _history(rows: Sequence[Task], length: int | None) -> Iterable[Sequence[Any]]:
    names, where = ("task", "seq", "payload"), {"task__in": _keys(rows), "kind": Message.Kind.MESSAGE}
    if length is None:
        return sql.values(Message, names, where)
    found = Message.objects.filter(**where)
    if len(rows) == 1 or length == 0:
        return found.order_by("-seq").values_list(*names)[:length]
    from_end = Window(RowNumber(), partition_by=F("task"), order_by="-seq")
    # The columns come last, since Django 5.2.0 adds a later alias to them.
    return found.alias(from_end=from_end).filter(from_end__lte=length).values_list(*names)


def _inherited(rows: Sequence[Task]) -> dict[int, dict[int, Json]]:
    """The messages that tasks share with those that they redo, by task and `seq`. Other tasks cost no query."""
    heirs = [task for task in rows if task.inherited]
    if not heirs:
        return {}
    shared = Q(*(Q(context=task.context_id, seq__in=task.inherited) for task in heirs), _connector=Q.OR)
    said = Message.objects.filter(shared, kind=Message.Kind.MESSAGE).values_list("context", "seq", "payload")
    found = {(context, seq): payload for context, seq, payload in said}
    return {
        task.pk: {seq: found[task.context_id, seq] for seq in task.inherited if (task.context_id, seq) in found}
        for task in heirs
    }


def _artifacts(rows: Sequence[Task]) -> dict[int | None, list[Json]]:
    found = sql.select(Message, {"task__in": _keys(rows), "kind": Message.Kind.ARTIFACT}, defer=("search_text",))
    made = defaultdict(list)
    for row in up_to_date(sorted(found, key=lambda row: row.pk)):
        made[row.task_id].append(row.payload)
    return made


def _ids(task: Task) -> Json:
    return {"contextId": task.context.context_id, "taskId": task.task_id}


def _keys(rows: Sequence[Task]) -> list[int]:
    return [task.pk for task in rows]
