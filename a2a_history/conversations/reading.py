"""Reading conversations and their transcripts. A caller's reads start from `contexts`, which applies the scope."""

from collections.abc import Iterable
from functools import reduce
from operator import or_

from django.db.models import Q, QuerySet

from a2a_history.errors import NotFound
from a2a_history.models import Context, Event, Message
from a2a_history.wire.parts import extended
from a2a_history.wire.values import Json


def contexts(scope: str, *, agent: str | None = None) -> QuerySet[Context]:
    """A scope's conversations, latest activity first."""
    found = Context.objects.filter(scope=scope).order_by("-updated_at", "-pk")
    return found if agent is None else found.filter(agent=agent)


def get_context(scope: str, *, agent: str, context_id: str) -> Context:
    try:
        return contexts(scope, agent=agent).get(context_id=context_id)
    except Context.DoesNotExist:
        raise NotFound("There is no such conversation.") from None


def transcript(context: Context) -> QuerySet[Message]:
    """Messages and artifacts, oldest first, each reply once. `up_to_date` adds the latest chunks to partial ones."""
    return context.messages.filter(is_echo=False).defer("search_text").order_by("seq")


def up_to_date(rows: Iterable[Message]) -> list[Message]:
    """The rows, each partial artifact with all its chunks so far. That takes one more query, if there are any."""
    rows = list(rows)
    if partial := [row for row in rows if row.is_partial]:
        later = reduce(or_, (Q(task=row.task_id, version__gt=row.version) for row in partial))
        events = list(Event.objects.filter(later).order_by("version"))
        for row in partial:
            row.payload = with_chunks(row, (event for event in events if event.task_id == row.task_id))
            row.version = max([row.version, *(event.version for event in events if event.task_id == row.task_id)])
    return rows


def with_chunks(row: Message, events: Iterable[Event]) -> Json:
    """A partial artifact after those of its task's events that are newer than its row."""
    artifact, chunks = row.payload, []
    for event in events:
        update = event.payload.get("artifactUpdate")
        if event.version <= row.version or update is None or update["artifact"]["artifactId"] != row.message_id:
            continue
        if update.get("append"):
            chunks.append(update["artifact"])
        else:
            artifact, chunks = update["artifact"], []
    return extended(artifact, chunks) if chunks else artifact
