"""A conversation's entries and tasks in pages, with their feedback and versions."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from django.db.models import OuterRef, Q, QuerySet, Subquery

from a2a_history.conversations.queries import paths, reading
from a2a_history.conversations.reader.audiences import Reader
from a2a_history.conversations.reader.entries import Entry, TaskEntry
from a2a_history.conversations.reader.sections import Section
from a2a_history.models import Message, Task


class Outcome(NamedTuple):
    task: TaskEntry
    status_message: Entry | None
    artifacts: list[Entry]


class NumberedEntries:
    """Every version's entries with their `feedback`, as Django's `Paginator` takes them."""

    def __init__(self, reader: Reader) -> None:
        self._reader, self._rows = reader, reading.transcript(reader.context, paths.ALL).select_related("feedback")

    def count(self) -> int:
        return self._rows.count()

    def place_of(self, seq: int) -> int:
        return self._rows.filter(seq__lt=seq).count()

    def __getitem__(self, places: slice) -> list[Entry]:
        return self._reader.entries(self._rows[places])


def entries(reader: Reader, path: Q, *, after: int | None = None, before: int | None = None) -> Section:
    """The transcript between two `seq`s, each entry with its `a2a_task_id` and its `feedback`."""
    bounds = {name: seq for name, seq in (("seq__gt", after), ("seq__lt", before)) if seq is not None}
    return Section(_detailed(reading.transcript(reader.context, path).filter(**bounds)), "seq", keep=reader.entries)


def entry(reader: Reader, pk: int) -> Entry | None:
    """Any one entry with its `feedback`, even an echo."""
    return next(iter(reader.entries(reader.context.messages.filter(pk=pk).select_related("feedback"))), None)


def tasks(reader: Reader, path: Q) -> Section:
    """The tasks on a path, without those whose agent answered with a bare message."""
    return Section(reader.context.tasks.filter(path, is_bare=False))


def outcomes(reader: Reader, tasks: Sequence[Task]) -> list[Outcome]:
    """Each task with its status message and artifacts, in the same few queries for any number."""
    rows = _detailed(reader.context.messages.defer("search_text"))
    said = reader.entries(rows.filter(seq__in=[task.status_seq for task in tasks]))
    made = reader.entries(rows.filter(task__in=tasks, kind=Message.Kind.ARTIFACT).order_by("pk"))
    found = with_versions(reader, [*said, *made])
    statuses, artifacts = {item.seq: item for item in found[: len(said)]}, defaultdict(list)
    for item in found[len(said) :]:
        artifacts[item.task_id].append(item)
    return [Outcome(reader.task(task), statuses.get(task.status_seq or 0), artifacts[task.pk]) for task in tasks]


def with_versions(reader: Reader, page: Sequence[Entry]) -> list[Entry]:
    """The entries with their `versions`. A version starts at its first entry that the audience sees."""
    every = reading.transcript(reader.context, paths.ALL)
    groups = paths.versions(reader.context, {item.branch for item in page}, every)
    if groups and reader.hiding.hides_steps:
        starts = {}
        for row in reading.up_to_date(every.filter(seq__in=[seq for group in groups for seq in group])):
            first = reader.entry(row) or next(reader.walk(Q(branch=row.branch, seq__gt=row.seq)), None)
            starts[row.seq] = first.seq if first else 0
        groups = [sorted(filter(None, map(starts.get, group))) for group in groups]
    found = {seq: tuple(group) for group in groups if len(group) > 1 for seq in group}
    return [item._replace(versions=found[item.seq]) if item.seq in found else item for item in page]


def version_starts(reader: Reader, page: Sequence[Entry]) -> dict[int, int]:
    """The first `seq` of each branch that these entries are on."""
    branches = reader.context.branches.filter(number__in={item.branch for item in page})
    return dict(paths.with_first_seq(branches, reading.transcript(reader.context, paths.ALL), "number"))


def _detailed(rows: QuerySet[Message]) -> QuerySet[Message]:
    # As a join, this would let a planner read every task of the table to find a page's few.
    of_row = Task.objects.filter(pk=OuterRef("task"), is_bare=False)
    return rows.select_related("feedback").annotate(a2a_task_id=Subquery(of_row.values("task_id")))
