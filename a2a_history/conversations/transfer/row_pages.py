"""A conversation's rows, each exactly once and a page at a time, even while it is being written to."""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from typing import Self

from django.db.models import Max

from a2a_history.conversations.queries import paths, reading
from a2a_history.conversations.reader import Audience, Entry, Reader
from a2a_history.conversations.reader.entries import TaskEntry
from a2a_history.conversations.storage.paging import pages
from a2a_history.models import Context, Feedback, FrameworkState, Message, Task
from a2a_history.wire.states import TERMINAL
from a2a_history.wire.values import Json

_PAGE = 100


class RowPages:
    """A conversation's tasks and messages, for an export. Messages that are added after it is made are left out."""

    def __init__(self, context: Context) -> None:
        self.context = context
        highest = context.messages.aggregate(pk=Max("pk"), branch=Max("branch"))
        self._last_message = highest["pk"] or 0
        tree = paths.Tree(context.pk) if highest["branch"] else None
        #: By number, oldest first. The rows are given as they were on these, whatever is edited or selected meanwhile.
        self.branches = tree.nodes if tree else {}
        self._selected = set(tree.path_through(paths.ROOT) if tree else [paths.ROOT])
        self.reader = Reader(context, Audience.OWNER)

    def for_reader(self, *, is_staff: bool) -> Self:
        """Leave out what the agent's `HIDE` keeps from this reader."""
        self.reader = Reader(self.context, Audience.STAFF if is_staff else Audience.OWNER)
        return self

    def tasks(self) -> Iterator[TaskEntry]:
        return map(self.reader.task, chain.from_iterable(pages(self.context.tasks.all(), _PAGE)))

    def messages(self) -> Iterator[Entry]:
        """In the transcript's order, each with its `task` and its `feedback`."""
        rows = self.context.messages.filter(pk__lte=self._last_message).select_related("task", "feedback")
        rows = rows.defer("search_text", "task__metadata", "task__replies", "task__redactions", "task__remote")
        movable: set[int] = set()  # An unfinished task's artifact may yet take a later `seq`, and come by again.
        for page in pages(rows, _PAGE, key="seq"):
            for row in reading.up_to_date(row for row in page if row.pk not in movable):
                if row.kind == Message.Kind.ARTIFACT and row.task and row.task.state not in TERMINAL:
                    movable.add(row.pk)
                if entry := self.reader.entry(row):
                    branch = self._branch_at_start(row.branch)
                    yield entry._replace(branch=branch, is_selected=branch in self._selected)

    def feedback_on(self, row: Entry) -> Feedback | None:
        """The feedback on a row from `messages`, if it has any."""
        return row.feedback

    def framework_state_of(self, task: Task) -> Json:
        """What each framework kept when one of `tasks` ended."""
        states = task.framework_states.values_list("framework", "payload") if task.pk in self._with_state else ()
        return {framework: state for framework, state in states if state}

    @cached_property
    def _with_state(self) -> set[int]:
        return set(FrameworkState.objects.filter(task__context=self.context.pk).values_list("task", flat=True))

    def _branch_at_start(self, branch: int) -> int:
        """The branch that this one was part of when the export began."""
        if branch == paths.ROOT or branch in self.branches:
            return branch
        tree = paths.Tree(self.context.pk)
        path = tree.path_to(branch) if branch in tree.nodes else []
        return next((number for number in reversed(path) if number in self.branches), paths.ROOT)

    def __iter__(self) -> Iterator[TaskEntry | Entry]:
        """Tasks and messages together, each task ahead of its first message."""
        tasks = self.tasks()
        upcoming = next(tasks, None)
        for row in self.messages():
            while upcoming and upcoming.row.pk <= (row.task_id or 0):
                yield upcoming
                upcoming = next(tasks, None)
            yield row
        if upcoming:
            yield upcoming
            yield from tasks
