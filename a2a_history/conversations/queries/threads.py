"""A transcript as a chat shows it: each question, and then all that a task said in response."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from django.db.models import Q, QuerySet

from a2a_history.conversations.queries import paths, reading
from a2a_history.errors import NotFound
from a2a_history.models import Context, Message, Task
from a2a_history.wire import approvals
from a2a_history.wire.kinds import Kind, kind_of


@dataclass
class Response:
    """What a task said to one question. An approval does not end it: the user's answer is one of its rows."""

    #: `None` for messages that were recorded with no task.
    task: Task | None
    #: Zero if the agent spoke first.
    question_seq: int
    #: In the order in which they began, which does not change when an artifact becomes whole.
    rows: list[Message] = field(default_factory=list)
    #: Whether it is the task's last, which the task's state is about.
    is_latest: bool = True

    @property
    def is_running(self) -> bool:
        return self.is_latest and self.task is not None and self.task.is_running

    @property
    def state(self) -> str | None:
        return self.task.state if self.task and self.is_latest else None


def is_question(row: Message) -> bool:
    """Whether it is a user's message with more than answers to approvals and results of tools."""
    return row.role == Message.Role.USER and not (
        row.parts and all(approvals.is_answer(part) or kind_of(part) == Kind.TOOL_RESULT for part in row.parts)
    )


def of_context(context: Context, path: Q = paths.SELECTED) -> list[Message | Response]:
    """A path's questions, each followed by its response even if two turns ran at once."""
    on_path = {task.pk: task for task in context.tasks.filter(path)}
    rows = list(reading.walk(reading.transcript(context, path)))
    questions = {row.seq: row for row in rows if is_question(row)}
    last_asked = _last_questions(questions, on_path.values())
    # A task that redoes another from an approval on has that one's rows before it, too.
    heirs = {seq: pk for pk, task in on_path.items() for seq in task.inherited or () if seq > last_asked.get(pk, seq)}
    # One that has been run has a response even if it has said nothing.
    grouped: dict[tuple[int, int | None], list[Message]] = {
        (last_asked[pk], pk): [] for pk, task in on_path.items() if task.turn and pk in last_asked
    }
    asked: dict[int | None, int] = {}
    for row in rows:
        if row.seq in questions:
            asked[row.task_id] = asked[None] = row.seq
            continue
        pk = heirs.get(row.seq, row.task_id)
        seq = asked.get(pk) or min(last_asked.get(pk, row.seq), asked.get(None, 0))
        grouped.setdefault((seq, pk), []).append(row)
    tasks = on_path | context.tasks.in_bulk({pk for _, pk in grouped if pk and pk not in on_path})
    responses = (
        Response(tasks.get(pk), seq, _by_key(said), is_latest=pk in on_path and last_asked.get(pk, seq) == seq)
        for (seq, pk), said in grouped.items()
    )
    entries: list[Message | Response] = [*questions.values(), *responses]
    return sorted(entries, key=lambda entry: entry.question_seq if isinstance(entry, Response) else entry.seq)


def running(context: Context) -> QuerySet[Task]:
    """The tasks of any version that have a turn running or queued, oldest first."""
    return context.tasks.filter(is_running=True).order_by("pk")


def response_to(task: Task, message_id: str | None = None) -> Response:
    """A task's response to the user's message with this id, or else to the last. `refresh` reads its rows."""
    asked = list(_rows_of(task).filter(role=Message.Role.USER))
    sent_at = max((row.seq for row in asked if row.message_id == message_id), default=None)
    questions = (row.seq for row in asked if is_question(row) and (sent_at is None or row.seq <= sent_at))
    return Response(task, max(questions, default=0))


def refresh(response: Response, *, turn: int | None, is_thorough: bool) -> None:
    """Read a response's task again, and then its rows. In that order, the rows are never older than the task's version.

    Args:
        response: It is changed in place.
        turn: The task's turn that is being followed. If the agent adds a message in the user's role during that turn,
            the response does not end there.
        is_thorough: Read every row, and not only those that are new or still streaming. A running turn needs it only
            after a redaction.

    Raises:
        NotFound: The task has been deleted.
    """
    assert response.task
    task = Task.objects.filter(pk=response.task.pk, scope__isnull=False).first()
    if task is None:
        raise NotFound("There is no such task.")
    task.context = response.task.context
    kept = response.rows if task.is_running and not is_thorough else []
    seen = max((row.seq for row in kept), default=0)
    rows = _rows_of(task).filter(Q(seq__gt=seen) | Q(is_partial=True), seq__gt=response.question_seq)
    known = _by_key([*kept, *reading.up_to_date(rows)])
    end = min((row.seq for row in known if is_question(row)), default=None) if task.turn != turn else None
    response.task, response.is_latest = task, end is None
    response.rows = [row for row in known if not is_question(row) and (end is None or row.seq < end)]


def _last_questions(questions: dict[int, Message], tasks: Iterable[Task]) -> dict[int | None, int]:
    """By a task's key, the `seq` of its last question, which a regeneration has only inherited."""
    inherited = [(task.pk, seq) for task in tasks for seq in task.inherited or () if seq in questions]
    own = [(row.task_id, seq) for seq, row in questions.items() if row.task_id]
    return dict(inherited + own)


def _rows_of(task: Task) -> QuerySet[Message]:
    return reading.transcript(task.context, paths.ALL).filter(reading.in_task(task))


def _by_key(rows: Iterable[Message]) -> list[Message]:
    return [row for _, row in sorted({row.pk: row for row in rows}.items())]
