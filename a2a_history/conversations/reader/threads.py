"""A transcript as a chat shows it: each question, and then all that was said in response."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from django.db.models import Q, QuerySet

from a2a_history.conversations.queries import paths
from a2a_history.conversations.reader.audiences import Reader
from a2a_history.conversations.reader.entries import ROLES, Entry
from a2a_history.models import Task, Turn
from a2a_history.wire import approvals
from a2a_history.wire.kinds import Kind, kind_of

#: The user's messages that began a turn.
_ASKED = Q(role=ROLES.USER, turn__isnull=False)


class Response(NamedTuple):
    """What was said in answer to one question. An approval does not end it: the user's answer is one of its entries."""

    #: `None` for messages that were recorded with no task, or that belong to no turn.
    task: Task | None
    #: Zero if the agent spoke first. Without a task too, it is the `seq` of its first entry.
    question_seq: int
    #: In the order in which they began, which does not change when an artifact becomes whole.
    entries: tuple[Entry, ...] = ()
    #: Whether it is the task's last, which the task's state is about.
    is_latest: bool = True

    @property
    def is_running(self) -> bool:
        return self.is_latest and self.task is not None and self.task.is_running

    @property
    def state(self) -> str | None:
        return self.task.state if self.task and self.is_latest else None


Thread = list[Entry | Response]


def is_question(entry: Entry) -> bool:
    """Whether it is a user's message with more than answers to approvals and results of tools."""
    return entry.is_from_user and not (
        entry.parts and all(approvals.is_answer(part) or kind_of(part) == Kind.TOOL_RESULT for part in entry.parts)
    )


def whole(reader: Reader, path: Q = paths.SELECTED) -> Thread:
    """A path's questions, each followed by its response even if two turns ran at once."""
    return _arranged(reader, list(reader.walk(path)), reader.context.turns.all())


def page(reader: Reader, *, limit: int, before: int | None) -> tuple[Thread, int | None]:
    """The selected path's last `limit` questions below a `seq`, with their responses. It reads nothing else.

    Returns:
        The thread, and the `before` of the page that precedes it, if there is one.
    """
    end = None if before is None else reader.first(paths.SELECTED & _ASKED & Q(seq__gte=before))
    below = paths.SELECTED & (Q(seq__lt=end.seq) if end else Q())
    asked = list(islice(filter(is_question, reader.walk(below & _ASKED, key="-seq", size=limit + 1)), limit + 1))
    start = asked[limit - 1] if len(asked) > limit else None
    first, first_turn = (start.seq, start.turn) if start else (0, 0)
    numbers = Q(number__gte=first_turn) & (Q(number__lt=end.turn) if end else Q())
    # A reply that came after a later question is on the page of its own.
    entries = list(reader.walk(below & Q(seq__gte=first) & ~Q(task__isnull=False, turn__lt=first_turn)))
    if end:
        tasks = list(reader.context.turns.filter(numbers, task__isnull=False).values_list("task", flat=True))
        late = Q(task__in=tasks, seq__gte=end.seq, turn__gte=first_turn, turn__lt=end.turn)
        entries += reader.transcript(paths.SELECTED & late)
    turns = reader.context.turns.filter(numbers | Q(number__in={entry.turn or 0 for entry in entries}))
    return _arranged(reader, entries, turns), first or None


def ids_used_before(reader: Reader, thread: Thread) -> set[str]:
    """Those `messageId`s of a page's questions that an earlier question has too."""
    asked = [item for item in thread if isinstance(item, Entry)]
    same = Q(message_id__in=[item.message_id for item in asked], seq__lt=asked[0].seq if asked else 0)
    earlier = reader.context.messages.filter(paths.SELECTED & same, role=ROLES.USER)
    return set(earlier.values_list("message_id", flat=True).distinct())


def running(reader: Reader, path: Q = paths.ALL) -> list[Task]:
    """The tasks that have a turn running or queued, in the order in which those began."""
    return list(reader.context.tasks.filter(path, is_running=True).order_by("last_turn"))


def task_named(reader: Reader, task_id: str) -> Task | None:
    return reader.context.tasks.filter(task_id=task_id).first()


def find_question(reader: Reader, where: Q, *, preferably: Q) -> Entry | None:
    """The user's first such message on a path or, failing that, in any version."""
    where &= Q(role=ROLES.USER)
    found = reader.first(where)  # A new message has a new id, so this is usually the only query.
    return found and (reader.first(where & preferably) or found)


def first_reply(reader: Reader, question: Entry) -> int | None:
    """The `seq` at which the answer to a question begins on its path, even if the audience does not see that entry."""
    path = paths.including(question.context_id, question.branch, is_selected=question.is_selected)
    turns = reader.context.turns.filter(number__gte=question.turn or 0, question_seq=question.seq).values("number")
    said = reader.context.messages.filter(path, turn__in=turns, seq__gt=question.seq, role=ROLES.AGENT, is_echo=False)
    return said.order_by("seq").values_list("seq", flat=True).first()


def version_with(reader: Reader, task_id: str, *, after: int) -> tuple[Q, int | None]:
    """The path through a task's reply and, unless that is the selected one, the `seq` by which to select it."""
    said = reader.context.messages.filter(task__task_id=task_id, role=ROLES.AGENT, seq__gt=after, is_echo=False)
    seq, branch, is_selected = said.order_by("seq").values_list("seq", "branch", "is_selected").first() or (0, 0, True)
    if is_selected:
        return paths.SELECTED, None
    return Q(branch__in=paths.Tree(reader.context.pk).path_through(branch)), seq


def _arranged(reader: Reader, entries: list[Entry], turns: QuerySet[Turn]) -> Thread:
    placed: list[tuple[int, Entry | Response]] = []
    said: dict[int, list[Entry]] = defaultdict(list)
    for entry in entries:
        if is_question(entry):
            placed.append((entry.seq, entry))
        else:
            said[entry.turn or -entry.seq].append(entry)
    answers = {entry.seq for group in said.values() for entry in group if entry.is_from_user}
    for run in _runs(reader, turns, said, answers):
        first, last = run[0], run[-1]
        own = _by_key(entry for turn in run for entry in said.pop(turn.number, ()))
        place = first.question_seq or min(entry.seq for entry in own)
        is_latest = last.task is not None and last.task.last_turn == last.number
        placed.append((place, Response(last.task, (first.question_seq or 0) if last.task else place, own, is_latest)))
    placed += [(group[0].seq, Response(None, group[0].seq, _by_key(group))) for group in said.values()]
    return [item for _, item in sorted(placed, key=lambda pair: pair[0])]


def _runs(reader: Reader, turns: QuerySet[Turn], said: dict[int, list[Entry]], answers: set[int]) -> list[list[Turn]]:
    """The turns that show, in groups that each make one response. One that begins with an answer joins the last."""
    runs: list[list[Turn]] = []
    for turn in _with_tasks(reader, turns):
        task = turn.task
        # A turn that has been run has a response even if it has said nothing.
        is_silent = task and task.turn and task.is_selected and task.last_turn == turn.number and turn.question_seq
        if turn.number not in said and not is_silent:
            continue
        # It goes on in its own task, or in the place of one that it redoes.
        earlier = (
            run for run in reversed(runs) if run[-1].task == task or (run[-1].task and not run[-1].task.is_selected)
        )
        if turn.question_seq in answers and (run := next(earlier, None)):
            run.append(turn)
        else:
            runs.append([turn])
    return runs


def _with_tasks(reader: Reader, turns: QuerySet[Turn]) -> Iterator[Turn]:
    for turn in turns.select_related("task").only("context", "number", "question_seq", "task").order_by("number"):
        if turn.task:
            turn.task.context = reader.context
        yield turn


def _by_key(entries: Iterable[Entry]) -> tuple[Entry, ...]:
    return tuple(sorted(entries, key=lambda entry: entry.pk))
