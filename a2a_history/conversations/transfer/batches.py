"""Storing what an import has read: a transaction for every few hundred messages, of however many conversations."""

from collections.abc import Collection, Iterable, Iterator
from itertools import groupby
from typing import Any, NamedTuple, Protocol

from django.db import DataError, IntegrityError

from a2a_history.conversations.queries import reading
from a2a_history.conversations.storage import sql
from a2a_history.conversations.storage.rows import new_row
from a2a_history.conversations.storage.transactions import write
from a2a_history.conversations.transfer.reports import ImportReport
from a2a_history.conversations.writing import branches
from a2a_history.conversations.writing.changes import Changes, turn_book
from a2a_history.conversations.writing.writer import Writer
from a2a_history.errors import HistoryError, InvalidInput
from a2a_history.models import Context, Message, Task

#: A transaction ends once it has this much, so that no live turn waits long for it.
MAX_MESSAGES = 400
MAX_CHARACTERS = 2 * 1024 * 1024


class ImportBatch:
    """A locked or unsaved conversation, and a writer for whichever of its tasks is being imported."""

    def __init__(self, context: Context, task_ids: Collection[str], author_id: Any) -> None:
        self.context, self.is_new, self._author_id = context, context.pk is None, author_id
        self.messages_added = 0
        self._writer: Writer | None = None
        self._turns = turn_book(context)
        #: What earlier writers have left to be written, and the message ids that they dealt with.
        self._waiting: list[Changes] = []
        self._waiting_ids: set[str] = set()
        self.tasks: dict[str, Task] = {}
        if task_ids:
            self._load_tasks(task_ids)

    def add_task(self, task_id: str, **fields: Any) -> Task:
        context = self.context
        fields |= {"task_id": task_id, "scope": context.scope, "agent": context.agent}
        self.tasks[task_id] = new_row(Task, context=context, **fields)
        return self.tasks[task_id]

    def reload_task(self, row: Message) -> Task | None:
        """The task of a saved message, as it is now."""
        self.flush()
        task = self.context.tasks.filter(pk=row.task_id).first() if row.task_id else None
        if task:
            self.tasks[task.task_id] = task
        return task

    def writer(self, task_id: str | None, message_ids: Collection[str] | None = None) -> Writer:
        """The writer for a task, or for messages that have none.

        Args:
            task_id: One of `tasks`.
            message_ids: All that the caller is about to look up or merge. If they are given, and the tasks before
                had none of them, new tasks are saved together and not one by one.
        """
        task = self.tasks[task_id] if task_id else None
        if self._writer and self._writer.changes.task is not task:
            self.close_writer()
        is_unwritten = task and not task.pk and all(changes.task is not task for changes in self._waiting)
        can_wait = self._writer or (is_unwritten and message_ids is not None)
        if not (can_wait and self._waiting_ids.isdisjoint(message_ids or ())):
            self.flush()
        if self._writer is None:
            self._writer = Writer(self.context, task, author_id=self._author_id, turns=self._turns)
        return self._writer

    def continue_after(self, row: Message | None) -> bool:
        """Make the next new task follow this message. Returns whether something else did, and is now a version."""
        self.flush()
        if row:
            branches.select(self.context, row)
        is_followed = reading.transcript(self.context).filter(seq__gt=row.seq if row else 0).exists()
        if is_followed:
            branches.continue_after(self.context, row)
        return is_followed

    def flush(self) -> None:
        _flush([self])

    def take_waiting(self) -> list[Changes]:
        """What is still to be written, which is now the caller's to write."""
        self.close_writer()
        waiting, self._waiting, self._waiting_ids = self._waiting, [], set()
        return waiting

    def close_writer(self) -> None:
        """Let the open writer make its last changes to the rows, which then wait for `flush`."""
        if self._writer:
            changes = self._writer.changes
            self.messages_added += sum(not row.is_echo for row in changes.new_rows)
            self._waiting_ids.update(changes.message_ids)
            changes.group = self._waiting
            self._writer.save()
        self._writer = None

    def _load_tasks(self, task_ids: Collection[str]) -> None:
        context = self.context
        where = {"task_id__in": list(task_ids), "scope": context.scope, "agent": context.agent}
        for task in sql.select(Task, where | ({"context": context.pk} if context.is_hidden else {})):
            if task.context_id == context.pk:
                task.context, self.tasks[task.task_id] = context, task
            # If the ids match, another import has just made the conversation, and saving ours will start over.
            elif task.context.context_id != context.context_id:
                raise InvalidInput("The task belongs to another conversation than the one that contextId names.")


class Destination(Protocol):
    """A conversation, and the way in which one format is written to it."""

    @property
    def context_id(self) -> str: ...

    def store(self, contents: list[Any]) -> ImportBatch:
        """Add these to the conversation. What it leaves unflushed is written together with other conversations."""


class Item(NamedTuple):
    """One record of a file, or one slice of a long one, ready to be stored."""

    #: Where it is in the file, for an error message.
    place: str
    destination: Destination
    content: Any
    messages: int = 1
    size: int = 0


def store(items: Iterable[Item], report: ImportReport) -> None:
    """Store the items in order. Once part of a record has failed, the rest of that record is left out."""
    failed: tuple[str, Destination] | None = None
    for group in _split_into_transactions(items):
        failed = _store([item for item in group if item[:2] != failed], report) or failed
        report.messages_read += sum(item.messages for item in group)
        report.on_progress(report)


def _store(items: list[Item], report: ImportReport) -> tuple[str, Destination] | None:
    """Returns the place and destination of the last record that failed, if one did."""
    try:
        batches = write(lambda: _write(items))
    except (HistoryError, DataError, IntegrityError) as error:  # The last if two records' conversations claim one task.
        records = [list(record) for _, record in groupby(items, lambda item: item[:2])]
        if len(records) == 1:
            if isinstance(error, IntegrityError):
                raise
            report.reject(items[0].place, error)
            return items[0].place, items[0].destination
        failures = [_store(record, report) for record in records]  # Find the bad ones, and keep the rest.
        return failures[-1]
    report.conversations_added += sum(batch.is_new for batch in batches)
    report.messages_added += sum(batch.messages_added for batch in batches)
    return None


def _write(items: list[Item]) -> list[ImportBatch]:
    batches: list[ImportBatch] = []
    waiting: dict[str, ImportBatch] = {}
    for destination, run in groupby(items, lambda item: item.destination):
        if destination.context_id in waiting:
            _flush(waiting.values())
            waiting = {}
        batches.append(destination.store([item.content for item in run]))
        waiting[destination.context_id] = batches[-1]
    _flush(waiting.values())
    return batches


def _flush(batches: Iterable[ImportBatch]) -> None:
    if waiting := [changes for batch in batches for changes in batch.take_waiting()]:
        Changes.write_together(waiting)


def _split_into_transactions(items: Iterable[Item]) -> Iterator[list[Item]]:
    group: list[Item] = []
    messages = size = 0
    try:
        for item in items:
            group.append(item)
            messages, size = messages + item.messages, size + item.size
            if max(messages, len(group)) >= MAX_MESSAGES or size >= MAX_CHARACTERS:
                yield group
                group, messages, size = [], 0, 0
    except InvalidInput:  # The file can be read no further, but what was read is kept.
        yield from [group] if group else []
        raise
    yield from [group] if group else []
