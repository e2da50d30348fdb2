"""A transcript's rows, with all that they hold. What anyone is shown goes through `conversations.reader`."""

from collections.abc import Iterable, Iterator

from django.db.models import Q, QuerySet

from a2a_history.conversations.queries import paths
from a2a_history.conversations.storage import event_log, paging
from a2a_history.conversations.storage.transactions import lock, write
from a2a_history.errors import NotFound
from a2a_history.models import Context, Event, Message, Task
from a2a_history.wire.parts import extended
from a2a_history.wire.values import Json


def transcript(context: Context, path: Q = paths.SELECTED) -> QuerySet[Message]:
    """A path's messages and artifacts, oldest first, each reply once. `up_to_date` adds the latest chunks."""
    return context.messages.filter(path, is_echo=False).defer("search_text").order_by("seq")


def history(task: Task, seq: int, last: int | None = None) -> list[Message]:
    """The transcript that a turn's agent is shown: its version up to the question at `seq`, or the `last` of that.

    Entries that the task has inherited are given as its own.
    """

    def newest_first(path: Q) -> list[Message]:
        return list(transcript(task.context, path).filter(seq__lte=seq).reverse()[:last])

    def off_the_selected_path() -> list[Message]:
        lock(pk=task.context_id)  # Or a fork could move entries between the two reads.
        return newest_first(paths.of_task(task))

    rows = newest_first(paths.SELECTED)
    if last != 0 and not (rows and rows[0].seq == seq):
        rows = write(off_the_selected_path)
    rows, inherited = up_to_date(rows), set(task.inherited or ())
    for row in rows:
        if row.seq in inherited:
            row.task = task
    return rows[::-1]


def question(task: Task, seq: int) -> Message | None:
    """The message that a task's turn answers, without its content. It is given as the task's own, inherited or not."""
    row = task.context.messages.only("seq", "task", "context").filter(seq=seq).first()
    if row:
        row.task = task
    return row


def in_task(task: Task) -> Q:
    """A filter of its conversation's entries for a task's own, and those that it has inherited."""
    return Q(task=task.pk) | Q(seq__in=task.inherited or ())


def get_message(context: Context, seq: int) -> Message:
    """An entry of any version."""
    try:
        return transcript(context, paths.ALL).get(seq=seq)
    except Message.DoesNotExist:
        raise NotFound("There is no such message.") from None


def up_to_date(rows: Iterable[Message]) -> list[Message]:
    """The rows, each partial artifact with all its chunks so far. That takes one more query, if there are any."""
    rows = list(rows)
    if partial := [row for row in rows if row.is_partial]:
        oldest = sorted(partial, key=lambda row: -row.version)
        events = event_log.after({row.task_id or 0: row.version for row in oldest})
        for row in partial:
            row.payload = with_chunks(row, (event for event in events if event.task_id == row.task_id))
            row.version = max([row.version, *(event.version for event in events if event.task_id == row.task_id)])
    return rows


def walk(rows: QuerySet[Message], *, key: str = "seq", size: int = 200) -> Iterator[Message]:
    """Iterate over one conversation's rows a page at a time, with their latest chunks. Writing meanwhile is safe."""
    for page in paging.pages(rows, size, key=key):
        yield from up_to_date(page)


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
