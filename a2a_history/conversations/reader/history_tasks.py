"""A transcript cut into what the chat history methods call tasks."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from django.db.models import Q

from a2a_history.conversations.access.callers import Caller
from a2a_history.conversations.queries import documents, paths, reading
from a2a_history.conversations.reader.audiences import Audience, Reader
from a2a_history.conversations.reader.entries import Entry
from a2a_history.errors import NotFound
from a2a_history.models import Context, Message, Task
from a2a_history.wire.states import State
from a2a_history.wire.values import Json

_SAID = Q(is_progress=False)
#: How far back to look for the last question, where messages were recorded with no task.
_LOOSE_ENTRIES = 20


@dataclass(frozen=True)
class HistoryTask:
    """A task, or a turn or a single message that has none."""

    context: Context
    task: Task | None
    #: Messages and artifacts, oldest first, each reply once.
    entries: list[Entry] = field(default_factory=list)

    @property
    def id(self) -> str:
        return str(self.task.task_id if self.task else self.entries[0].message_id)

    @property
    def state(self) -> str:
        return self.task.state if self.task else State.COMPLETED if self.reply else State.SUBMITTED

    @property
    def at(self) -> datetime:
        at: datetime = self.task.status_at if self.task else self.entries[-1].created_at
        return at

    @property
    def reply(self) -> Entry | None:
        """The status's message or, failing that, the last entry if it is the agent's."""
        status_seq = self.task and self.task.status_seq
        last = [entry for entry in self.entries[-1:] if entry.role == Message.Role.AGENT]
        return next(iter([entry for entry in self.entries if entry.seq == status_seq] or last), None)


def of_context(reader: Reader) -> list[HistoryTask]:
    """Those of the selected path, oldest first."""
    tasks = reader.context.tasks.filter(paths.SELECTED).order_by("pk")
    return _grouped(reader.context, tasks, _for_chat(reader).transcript(paths.SELECTED & _SAID))


def last_of(contexts: Sequence[Context]) -> dict[int, HistoryTask]:
    """The latest task of each of an owner's conversations that has one, by the conversation's key."""
    readers = {context.pk: _for_chat(Reader(context, Audience.OWNER)) for context in contexts}
    named = Task.objects.filter(context__in=readers, task_id__in=[context.last_task_id for context in contexts])
    tasks = [task for task in named if task.task_id == readers[task.context_id].context.last_task_id]
    found = {task.context_id: HistoryTask(readers[task.context_id].context, task) for task in tasks}
    shared = (Q(context=task.context_id, seq__in=task.inherited) for task in tasks if task.inherited)
    rows = Message.objects.filter(Q(Q(task__in=tasks), *shared, _connector=Q.OR), _SAID, is_echo=False)
    for row in reading.up_to_date(rows.defer("search_text").order_by("seq")):
        found[row.context_id].entries.extend(filter(None, [readers[row.context_id].entry(row)]))
    for pk, reader in readers.items():
        latest = reading.transcript(reader.context).filter(_SAID).reverse()[:_LOOSE_ENTRIES]
        if pk not in found and (tail := reader.entries(latest)):
            found[pk] = _grouped(reader.context, (), tail[::-1])[-1]
    return found


def streamed(caller: Caller, event: Json) -> Task:
    """The task that a stream's first event is, or is the bare answer of. Raises `NotFound` if it has gone."""
    tasks = documents.tasks(caller)
    if reply := event.get("message"):
        tasks = tasks.filter(context__context_id=reply["contextId"], messages__message_id=reply["messageId"])
    else:
        tasks = tasks.filter(task_id=event["task"]["id"])
    if (task := tasks.order_by("pk").last()) is None:
        raise NotFound("There is no such task.")
    return task


def start_of_last_turn(task: Task) -> tuple[int, int]:
    """The `seq` of the question that a task last had, and how many of its entries came before that."""
    asked = task.turns.filter(number=task.last_turn).values_list("question_seq", flat=True).first() or 0
    return asked, task.messages.filter(seq__lt=asked, is_echo=False).count()


def replies(reader: Reader, task: Task, *, after: int) -> list[Entry]:
    """What the agent has said in a task since a `seq`, with its notes on progress."""
    return _for_chat(reader).transcript(Q(task=task.pk, role=Message.Role.AGENT, seq__gt=after))


def _for_chat(reader: Reader) -> Reader:
    """These clients show all text as the answer."""
    return replace(reader, without_reasoning=True)


def _grouped(context: Context, tasks: Iterable[Task], entries: list[Entry]) -> list[HistoryTask]:
    by_task: dict[int | None, HistoryTask] = {task.pk: HistoryTask(context, task) for task in tasks}
    # A task's history begins with what it shares with the one that it redoes, as in `GetTask`.
    sharing = {seq: group for group in by_task.values() if group.task for seq in group.task.inherited or ()}
    loose: dict[int, HistoryTask] = defaultdict(lambda: HistoryTask(context, None))
    ordered = []
    for entry in entries:
        group = by_task.get(entry.task_id) or sharing.get(entry.seq) or loose[entry.turn or -entry.seq]
        if not group.entries:
            ordered.append(group)
        group.entries.append(entry)
    return [*ordered, *(group for group in by_task.values() if not group.entries)]
