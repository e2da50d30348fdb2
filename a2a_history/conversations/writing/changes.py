"""The rows that one transaction changes in one conversation, saved together."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import partial
from itertools import groupby
from typing import Any, TypeVar

from django.db import models, transaction
from django.db.models import Subquery

from a2a_history import signals
from a2a_history.conversations.push import due as push_due
from a2a_history.conversations.queries import reading
from a2a_history.conversations.queries.search import search_text_of
from a2a_history.conversations.storage import due, event_log, files, revisions, sql, wakeups
from a2a_history.conversations.storage.revisions import Effect
from a2a_history.conversations.storage.rows import link, new_row
from a2a_history.conversations.storage.transactions import alias
from a2a_history.conversations.writing import labels, summary
from a2a_history.models import Context, Event, Message, Task, Turn
from a2a_history.models.turn_book import TurnBook
from a2a_history.wire import json_pieces, states, times
from a2a_history.wire.parts import redaction_of
from a2a_history.wire.values import Json

#: In place of an author, for an agent's events: a message that it adds in the user's role is from whoever it answers.
OF_THE_TURN = object()

_LOOKUP_SIZE = 500
_LONGEST_STATUS = 1_000_000
_REWRITTEN = ("seq", "payload", "search_text", "version", "is_partial", "is_echo", "is_progress", "is_redacted")
_PLACE = ("turn", "branch", "is_selected")
_Row = TypeVar("_Row", Context, Task)


class NewId(str):
    """An id that we have just made up for one message, and that therefore need not be looked up."""


class Changes:
    """Collects changes to a locked or unsaved conversation and one of its tasks, and keeps its summary true."""

    def __init__(
        self, context: Context, task: Task | None, author_id: Any = OF_THE_TURN, turns: TurnBook | None = None
    ) -> None:
        self.context, self.task = context, task
        #: Changes that are written together share one.
        self.turns = turns or turn_book(context)
        self._author_id = author_id
        #: The time that new rows get. An import moves it.
        self.now: datetime = times.now()
        #: Bytes of the files that came with the events, by hash.
        self.files: dict[str, bytes] = {}
        self.events: list[Event] = []
        #: Each state that the task took, with the one before.
        self.transitions: list[tuple[str, str | None]] = []
        #: The kinds of work to be done for the conversation, in the background.
        self.jobs: list[str] = []
        #: If an import sets this, `save` only joins the list, and leaves the writing to `write_together`.
        self.group: list[Changes] | None = None
        self._before = {id(row): _values(row) for row in (context, task) if row and row.pk}
        self._known: dict[str, list[Message]] = {}
        self._written: dict[int, Message] = {}  # By `id`, since unsaved rows cannot be hashed.
        self._marked: dict[int, Message] = {}
        self._holders: list[tuple[Message, str]] = []
        self._adopted: list[int] = []
        if task and not task.pk:
            task.branch = context.branch
        #: A task that is off the selected path leaves these as they are.
        self._kept = {name: getattr(context, name) for name in summary.FIELDS} if task and not task.is_selected else {}

    def load(self, message_ids: Iterable[str]) -> None:
        """Fetch the rows with these ids in few queries, ahead of `rows`."""
        unknown = {item for item in message_ids if item not in self._known}
        wanted = [item for item in unknown if not isinstance(item, NewId)]
        found = defaultdict(list)
        for start in range(0, len(wanted) if self.context.pk else 0, _LOOKUP_SIZE):
            where = {"context": self.context.pk, "message_id__in": wanted[start : start + _LOOKUP_SIZE]}
            for row in sql.select(Message, where, defer=("payload", "search_text")):
                row.context = self.context
                found[row.message_id].append(row)
        self._known.update((item, found[item]) for item in unknown)

    def note_unused(self, message_id: str) -> None:
        """Spare `load` an id that the caller, holding the lock, has already failed to find."""
        self._known.setdefault(message_id, [])

    @property
    def message_ids(self) -> Iterable[str]:
        """Those that have been looked up or added."""
        return self._known.keys()

    @property
    def new_rows(self) -> list[Message]:
        return [row for row in self._written.values() if row.pk is None]

    def rows(self, message_id: str, kind: str) -> list[Message]:
        self.load([message_id])
        return [row for row in self._known[message_id] if row.kind == kind]

    def is_in_task(self, row: Message) -> bool:
        return self.task is not None and (row.pk is None or (row.task_id is not None and row.task_id == self.task.pk))

    def partial_rows(self) -> list[Message]:
        if self.task is None or not self.task.partial_count:
            return []
        if self.task.pk:
            streaming = self.task.messages.filter(kind=Message.Kind.ARTIFACT, is_partial=True)
            self.load(streaming.values_list("message_id", flat=True))
        rows = [row for rows in self._known.values() for row in rows if row.is_partial and self.is_in_task(row)]
        return sorted(rows, key=lambda row: row.seq)

    def turn_rows(self) -> list[Message]:
        """What the agent has said in the task's last turn, oldest first."""
        assert self.task
        rows = list(filter(self.is_in_task, self._written.values()))
        if self.task.pk:
            written = {row.pk for row in rows}
            stored = self.task.messages.filter(turn=self.task.last_turn).defer("search_text")
            rows += (self._marked.get(row.pk, row) for row in stored if row.pk not in written)
        said = (row for row in rows if row.turn == self.task.last_turn and row.role == Message.Role.AGENT)
        return sorted(said, key=lambda row: row.seq)

    def mark(self, row: Message, *, is_progress: bool, is_echo: bool) -> None:
        """Change what one of `turn_rows` counts as, and nothing of what it holds."""
        if (row.is_progress, row.is_echo) != (is_progress, is_echo):
            self.context.message_count += row.is_echo - is_echo
            row.is_progress, row.is_echo = is_progress, is_echo
            if row.pk:
                self._marked[row.pk] = row

    def content(self, row: Message) -> Json:
        """A row's payload, with the chunks that so far are only in events."""
        if self.is_written(row) or not row.is_partial:
            return row.payload  # type: ignore[no-any-return]
        assert row.task_id
        return reading.with_chunks(row, [*event_log.after({row.task_id: row.version}), *self.events])

    def is_written(self, row: Message) -> bool:
        return id(row) in self._written

    def add(self, content: Json, **fields: Any) -> Message:
        if fields["role"] == Message.Role.USER and "author_id" not in fields:
            fields["author_id"] = self._author()
        row = new_row(Message, context=self.context, task=self.task, created_at=self.now, **fields)
        self._known.setdefault(row.message_id, []).append(row)
        self.context.message_count += not row.is_echo
        self.rewrite(row, content)
        self.move_to_end(row)
        return row

    def rewrite(self, row: Message, content: Json) -> None:
        row.payload = content
        row.is_redacted = row.is_redacted or redaction_of(content) is not None
        self._written[id(row)] = row
        self.keep_files(row, content)

    def adopt(self, row: Message) -> None:
        """Give the task a message that was recorded before its task was known."""
        self._adopted.append(row.pk)
        if row.turn:
            self.turns.adopt(row.turn, self.task)

    def keep_files(self, row: Message, content: Json) -> None:
        hashes = (part["blob"]["sha256"] for part in content["parts"] if "blob" in part)
        self._holders += [(row, sha256) for sha256 in hashes if sha256 in self.files]

    def move_to_end(self, row: Message) -> None:
        context = self.context
        if row.pk or row.seq is None:  # An unsaved row keeps its number, which no poller has seen.
            row.seq = context.last_seq = context.last_seq + 1
        if row.pk or row.turn is None:
            row.turn = self.turns.turn_of(row, self.task)
        self._place(row)
        if labels.can_label(row):
            context.title = context.title or ("" if row.is_partial else labels.title_of(row.payload))
            context.preview = labels.preview_of(row.payload) or context.preview
        if not row.is_echo:
            context.updated_at, context.idle_since, context.archived_at = self.now, times.now(), None

    def log(self, kind: str, body: Json) -> None:
        if self.task is not None:
            self.task.version += 1
        if self.task is not None and self.task.pk:  # Nobody can have subscribed to a new one.
            self.events.append(Event(task=self.task, version=self.task.version, payload={kind: body}))

    def log_update(self, kind: str, body: Json) -> None:
        self.log(kind, self.ids | body)

    @property
    def ids(self) -> Json:
        assert self.task
        return {"contextId": self.context.context_id, "taskId": self.task.task_id}

    def save(self) -> None:
        context = self.context
        if self._has_changed_the_past():
            revisions.note(context, Effect.REWRITES)
        elif self._written or self.events or self.transitions:
            revisions.note(context, Effect.SEEN)
        self._update_turn()
        for name, value in self._kept.items():
            setattr(context, name, value)
        if self.group is None:
            self.write_together([self])
        else:
            self.group.append(self)

    @staticmethod
    def write_together(group: Sequence["Changes"]) -> None:
        """Write changes that were made one after another, with one insert for each table."""
        batch = sql.WriteBatch()
        firsts = [next(run) for _, run in groupby(group, lambda changes: id(changes.context))]
        batch.insert([row for changes in firsts for row in changes._update_or_keep(changes.context, batch)])
        tasks: list[Task] = []
        for changes in group:
            if changes.task:
                link(changes.task, context=changes.context)
                tasks += changes._update_or_keep(changes.task, batch)
        batch.insert(tasks)
        for changes in firsts:
            changes._update_stored_turns(batch)
        batch.insert([turn for changes in firsts for turn in changes._take_new_turns()], needs_keys=False)
        batch.insert([_as_stored(event) for changes in group for event in changes.events], needs_keys=False)
        batch.insert([row for changes in group for row in changes._update_messages(batch)])
        batch.send()
        for changes in group:
            if changes._adopted:
                changes.context.messages.filter(pk__in=changes._adopted).update(task=changes.task)
            for row, sha256 in changes._holders:
                files.save(row, sha256, changes.files[sha256])
            transaction.on_commit(changes._announce, using=alias(), robust=True)
            if changes.task and changes.events:
                push_due.mark(changes.task)
                if changes.task.state in states.STOPPED and changes.task.version > event_log.FEW:
                    event_log.pack(changes.task)
            for kind in changes.jobs:
                due.add(kind, changes.context.pk, changes.context.agent)

    def _place(self, row: Message) -> None:
        """A user's message goes to the end of the selected path, and a reply to the branch of its question."""
        task = self.task
        if task and task.is_selected and row.role == Message.Role.USER:
            task.branch = self.context.branch
        if self._kept and row.pk and row.is_selected:  # An earlier turn's artifact, made anew in another version.
            self._kept["message_count"] -= 1
        row.branch, row.is_selected = (task.branch, task.is_selected) if task else (self.context.branch, True)

    def _has_changed_the_past(self) -> bool:
        """Whether a poller needs more than the entries after its last. One off the path may start a version."""
        has_hidden_any = any(row.pk and row.is_echo for row in self._written.values())
        return bool(self._marked or self._adopted or has_hidden_any or (self._kept and self._written))

    def _author(self) -> Any:
        if self._author_id is not OF_THE_TURN:
            return self._author_id
        if not (self.task and self.task.pk):
            return None
        question = self.task.turns.filter(number=self.task.last_turn).values("question_seq")
        return self.context.messages.filter(seq=Subquery(question[:1])).values_list("author", flat=True).first()

    def _update_turn(self) -> None:
        """A task's last turn ends when the task stops, and goes on if it does."""
        task, before = self.task, self._before.get(id(self.task))
        if task is None:
            return
        if task.is_running and not task.last_turn:
            self.turns.open(task, self.now)
        if before and task.is_running and not before["is_running"] and task.last_turn not in self.turns.new:
            self.turns.set(task.last_turn, due_at=Turn.lease_end())
        was = before and _stop_of(before["state"], before["is_running"])
        if task.last_turn in self.turns.new or was != _stop_of(task.state, task.is_running):
            self.turns.mirror(task)

    def _update_stored_turns(self, batch: sql.WriteBatch) -> None:
        changed, self.turns.changed = self.turns.changed, {}
        for number, values in changed.items():
            row = new_row(Turn, context=self.context, number=number, **values)
            batch.update(row, list(values), by=("context_id", "number"))

    def _take_new_turns(self) -> list[Turn]:
        new, self.turns.new = list(self.turns.new.values()), {}
        for turn in new:
            link(turn, context=self.context, task=turn.task)
        return new

    def _update_or_keep(self, row: _Row, batch: sql.WriteBatch) -> list[_Row]:
        """Returns the row if it is new, for the caller to insert."""
        if id(row) not in self._before:
            return [row]
        if changed := [name for name, value in _values(row).items() if self._before[id(row)][name] != value]:
            batch.update(row, changed)
        return []

    def _update_messages(self, batch: sql.WriteBatch) -> list[Message]:
        """Returns the new ones, for the caller to insert."""
        new: list[Message] = []
        for row in self._written.values():
            row.search_text = "" if row.is_echo else search_text_of(row.payload)
            row.version = self.task.version if self.task else 0
            if row.pk is None:
                link(row, context=self.context, task=self.task)  # Only now are they sure to have their keys.
                new.append(row)
            else:
                batch.update(row, _REWRITTEN + _PLACE)
        for row in self._marked.values():
            if not self.is_written(row):
                row.search_text = "" if row.is_echo else search_text_of(row.payload)
                batch.update(row, ("search_text", "is_echo", "is_progress"))
        return new

    def _announce(self) -> None:
        if self.task and self.events:
            wakeups.announce(self.task.pk, self.events)
        for row in self._written.values():
            if not (row.is_partial or row.is_echo):
                signals.message_recorded.send_robust(Message, message=row, context=self.context)
        for state, previous in self.transitions:
            signals.task_state_changed.send_robust(Task, task=self.task, state=state, previous=previous)


def turn_book(context: Context) -> TurnBook:
    return TurnBook(context, partial(new_row, Turn))


def _stop_of(state: str, is_running: bool) -> tuple[str | None, bool]:
    return state if state in states.STOPPED else None, is_running


def _as_stored(event: Event) -> Event:
    """A very long status message is in its own row, so its event is the marker that makes a follower read the task."""
    is_long = "statusUpdate" in event.payload and not json_pieces.is_short(event.payload, _LONGEST_STATUS)
    payload = {"task": {}} if is_long else event_log.stored(event.payload)
    return new_row(Event, task=event.task, version=event.version, payload=payload)


def _values(row: models.Model) -> dict[str, Any]:
    return {field.attname: getattr(row, field.attname) for field in row._meta.concrete_fields}
