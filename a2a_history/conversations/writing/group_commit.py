"""Storing the chunks of many turns at once.

A chunk that adds to an unfinished artifact needs none of the writer's rules: it is one more event of its task. So it
can be stored blind, provided that the task is exactly as its turn last left it. Any that is not goes to the writer.
"""

from collections.abc import Sequence
from typing import NamedTuple

from django.db import connections
from django.db.models import F

from a2a_history.conversations.storage import event_log, revisions, sql, wakeups
from a2a_history.conversations.storage.revisions import Effect
from a2a_history.conversations.storage.rows import new_row
from a2a_history.conversations.storage.transactions import alias, write
from a2a_history.models import Context, Event, Task
from a2a_history.wire import times
from a2a_history.wire.values import Json, dumps

#: A longer chunk is stored alone, where it can neither slow a group nor fail it.
_MAX_CHARACTERS = 8000


class Chunk(NamedTuple):
    task: Task
    #: The task's version and its turn's count of batches, once this is stored.
    version: int
    batch: int
    payload: Json
    text: str


def unfinished_artifact(logged: Sequence[Event]) -> str | None:
    """The id of the artifact that a turn's last event left open, if it left one."""
    update = logged[-1].payload.get("artifactUpdate") if logged else None
    return update["artifact"]["artifactId"] if update and not update.get("lastChunk") else None


def continues(event: Json, artifact_id: str | None) -> bool:
    """Whether the event adds to that unfinished artifact, and leaves it unfinished."""
    update = event.get("artifactUpdate", {})
    return bool(
        update.get("append") and not update.get("lastChunk") and update["artifact"]["artifactId"] == artifact_id
    )


def chunk_of(task: Task, batch: list[Json], artifact_id: str | None) -> Chunk | None:
    """The batch as a chunk, if all that it does is add to that unfinished artifact."""
    if len(batch) != 1 or not continues(batch[0], artifact_id):
        return None
    artifact = (update := batch[0]["artifactUpdate"])["artifact"]
    if any("raw" in part for part in artifact["parts"]):
        return None
    body = {"contextId": task.context.context_id, "taskId": task.task_id, "artifact": artifact, "append": True}
    payload = {"artifactUpdate": body | {"metadata": update["metadata"]} if "metadata" in update else body}
    try:
        text = dumps(event_log.stored(payload))
    except (TypeError, ValueError, RecursionError):  # Alone, it fails only its own turn.
        return None
    return Chunk(task, task.version + 1, task.batches + 1, payload, text) if len(text) <= _MAX_CHARACTERS else None


def store(chunks: list[Chunk]) -> list[Event | None]:
    """Commit and announce the chunks. It never waits for a lock, and gives `None` for each that it left out.

    A cancel or a deletion has moved or removed the task, and a redaction has marked it, so each of them wins.
    """
    now = times.now()
    if connections[alias()].vendor == "postgresql":
        rows = [(chunk.task.pk, chunk.task.turn, chunk.version, chunk.batch, chunk.text) for chunk in chunks]
        stored = sql.append_events(rows, now)
    else:
        stored = write(lambda: _store_in_steps(chunks))
    events = [
        new_row(Event, task_id=chunk.task.pk, version=chunk.version, payload=chunk.payload, created_at=now)
        if (chunk.task.pk, chunk.task.turn) in stored
        else None
        for chunk in chunks
    ]
    wakeups.announce_all({event.task_id: [event] for event in events if event})
    return events


def _store_in_steps(chunks: list[Chunk]) -> set[tuple[int, int]]:
    """What `sql.append_events` does, where a statement can change only one table."""
    contexts = Context.objects.filter(pk__in={chunk.task.context_id for chunk in chunks})
    if connections[alias()].features.has_select_for_update_skip_locked:
        contexts = Context.objects.filter(
            pk__in=list(contexts.select_for_update(skip_locked=True).values_list("pk", flat=True))
        )
    contexts.update(**revisions.increments(Effect.SEEN))  # First, which is how SQLite takes its lock.
    tasks = Task.objects.filter(pk__in=[chunk.task.pk for chunk in chunks], context__in=contexts, scope__isnull=False)
    unmoved = set(tasks.filter(redactions=[]).values_list("pk", "turn", "version"))
    ready = [chunk for chunk in chunks if (chunk.task.pk, chunk.task.turn, chunk.version - 1) in unmoved]
    Task.objects.filter(pk__in=[chunk.task.pk for chunk in ready]).update(
        version=F("version") + 1, batches=F("batches") + 1
    )
    batch = sql.WriteBatch()
    batch.insert(
        [Event(task_id=c.task.pk, version=c.version, payload=event_log.stored(c.payload)) for c in ready],
        needs_keys=False,
    )
    batch.send()
    return {(chunk.task.pk, chunk.task.turn) for chunk in ready}
