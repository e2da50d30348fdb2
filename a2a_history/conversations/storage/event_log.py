"""A task's events as they are stored: a chunk as little more than its text, and those of a finished turn in one row.

A row's payload is one event, or a list that ends with the event of the row's version. An item of that list is an event,
or a run of chunks: `[artifact, text, text, …]`, where the artifact has one blank part, or is only an id if that says
all. So a follower who is behind still gets each event as it was, from wherever they had got to.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from django.db.models.functions import Length

from a2a_history.conversations.storage import sql
from a2a_history.conversations.storage.rows import new_row
from a2a_history.models import Event, Task
from a2a_history.wire.values import Json

#: A task with no more events than this is not worth packing.
FEW = 6
#: Characters. A follower reads a whole row to get any event of it.
_ROW_LENGTH = 100_000
_CHUNK_KEYS = {"contextId", "taskId", "artifact", "append"}


def stored(payload: Json) -> Any:
    """What to store for one event."""
    items = _items([payload])
    return items if isinstance(items[0], list) else payload


def after(versions: Mapping[int, int], *, rows: int | None = None) -> list[Event]:
    """The events that are newer than a version, which is given for each task's key, in order and from so many rows.

    A chunk lacks the ids of its task: see `with_ids`.
    """
    return [
        new_row(Event, task_id=pk, version=version, payload=payload, created_at=None)
        for pk, last, held in sql.events_after(versions, rows)
        for version, payload in _unpacked(last, held)
        if version > versions[pk]
    ]


def with_ids(events: list[Event], task: Task) -> list[Event]:
    """The same events of this task, as A2A has them."""
    ids = {"contextId": task.context.context_id, "taskId": task.task_id}
    for event in events:
        if (update := event.payload.get("artifactUpdate")) and "taskId" not in update:
            event.payload = {"artifactUpdate": ids | update}
    return events


def pack(task: Task) -> None:
    """Join the rows of a task that has stopped. Its conversation must be locked."""
    log = Event.objects.filter(task=task.pk)
    short = log.annotate(length=Length("payload")).filter(length__lt=_ROW_LENGTH // 2).order_by("version")
    for run in _runs(short.values_list("version", "payload", "length")):
        first, last = run[0][0], run[-1][0]
        if log.filter(version__gte=first, version__lt=last).delete()[0]:
            log.filter(version=last).update(payload=_items(payload for _, payload in run))


def _runs(rows: Iterable[tuple[int, Any, int]]) -> list[list[tuple[int, Json]]]:
    """These rows' events, cut where a version is missing and where a row would be too long."""
    runs: list[list[tuple[int, Json]]] = []
    room = 0
    for version, held, length in rows:
        events = list(_unpacked(version, held))
        if length > room or runs[-1][-1][0] != events[0][0] - 1:
            runs.append([])
            room = _ROW_LENGTH
        runs[-1] += events
        room -= length
    return [run for run in runs if len(run) > 1]


def _items(payloads: Iterable[Json]) -> list[Any]:
    items: list[Any] = []
    for payload in payloads:
        update = payload.get("artifactUpdate", {})
        is_chunk = update.get("append") and update.keys() <= _CHUNK_KEYS
        match update["artifact"]["parts"] if is_chunk else None:
            case [{"text": text} as part]:
                blank = update["artifact"] | {"parts": [part | {"text": ""}]}
                blank = blank["artifactId"] if blank == _plain(blank["artifactId"]) else blank
                if not (items and isinstance(items[-1], list) and items[-1][0] == blank):
                    items.append([blank])
                items[-1].append(text)
            case _:
                items.append(payload)
    return items


def _plain(artifact_id: str) -> Json:
    return {"artifactId": artifact_id, "parts": [{"text": ""}]}


def _unpacked(last: int, held: Any) -> Iterator[tuple[int, Json]]:
    payloads = []
    for item in held if isinstance(held, list) else [held]:
        if isinstance(item, list):
            blank, *texts = item
            blank = _plain(blank) if isinstance(blank, str) else blank
            chunks = (blank | {"parts": [blank["parts"][0] | {"text": text}]} for text in texts)
            payloads += [{"artifactUpdate": {"artifact": chunk, "append": True}} for chunk in chunks]
        else:
            payloads.append(item)
    return enumerate(payloads, last - len(payloads) + 1)
