"""A turn, as the database sees it: admitted with the user's message, and written to in batches."""

import uuid
from dataclasses import dataclass, field
from typing import Any

from django.db import transaction

from a2a_history.conversations.access import consent
from a2a_history.conversations.access.callers import Caller
from a2a_history.conversations.queries import documents, reading
from a2a_history.conversations.storage import due, event_log, files, sql, wakeups
from a2a_history.conversations.storage.transactions import alias, lock, lock_task, write
from a2a_history.conversations.usage import limits
from a2a_history.conversations.writing import branches, titles, tombstones, versions
from a2a_history.conversations.writing.changes import NewId
from a2a_history.conversations.writing.recording import context_id_of, open_task
from a2a_history.conversations.writing.writer import Writer
from a2a_history.errors import InvalidInput, NotFound, TaskFinished
from a2a_history.models import Event, Message, Task, Turn
from a2a_history.wire import approvals, identity, states
from a2a_history.wire.parts import NOTICE, REGENERATES
from a2a_history.wire.states import State
from a2a_history.wire.values import Json, clean_text, digest

#: The kind of work that a queued turn is.
KIND = "run"


class TaskBusy(Exception):
    """The task's previous turn has not stopped yet."""

    def __init__(self, task: Task) -> None:
        self.task = task


class TurnOver(Exception):
    """The task was canceled, failed, deleted or given to a later turn, so this one may not write."""


@dataclass(frozen=True)
class Admission:
    task: Task
    #: That of the message to answer, or `None` if it is a retry and nothing is to run.
    seq: int | None = None
    #: The task as it was before this message, if it existed, and as it is with it. Both have their files.
    before: Json | None = None
    opening: Json = field(default_factory=dict)
    #: The message to answer, with its files: the one that was sent or, for a regeneration, the stored question.
    message: Json = field(default_factory=dict)
    #: The task's, before its turn has written anything.
    version: int = 0
    #: The token of its turn's lease, unless that waits for a worker.
    holder: str = ""

    def shown(self, history_length: int | None) -> Json:
        if history_length is None:
            return self.opening
        rest = {key: value for key, value in self.opening.items() if key != "history"}
        return rest | ({"history": self.opening["history"][-history_length:]} if history_length else {})


def admit(
    caller: Caller,
    message: Json,
    *,
    idempotency_key: str = "",
    continues_waiting: bool = False,
    selects: int | None = None,
    new_task_id: str | None = None,
    takes_over: bool = False,
    has_waited: bool = False,
    handover: Json | None = None,
) -> Admission:
    """Store the user's message, and lease its task to this process or, with a `handover`, queue it for a worker.

    With `takes_over`, the message does not wait for an agent that is itself waiting for authorization.
    With `continues_waiting`, a message that names no task goes to the conversation's last one if that is waiting.
    With `selects`, it follows the version that has this `seq`, unless it is refused or is a retry.
    With `has_waited`, it was sent while the task ran, and so before any request for approval that ended that turn.
    An edit or a regeneration starts a new task in a new version, whatever task it names.
    """
    message, seen = approvals.take_seen(message)
    seen = (seen or "") if has_waited else seen
    task_id, context_id = message.get("taskId"), message.get("contextId")
    # A handler that makes up a task id for each attempt makes up a context id too.
    named = None if new_task_id else context_id
    key = digest(caller.scope, caller.agent, named, idempotency_key) if idempotency_key and not task_id else None
    if task_id and not context_id:
        context_id = context_id_of(caller, task_id)
    if redo := versions.redo_of(message):
        task_id, message = None, {name: value for name, value in message.items() if name != "taskId"}
    if regenerates := redo and redo.key == REGENERATES and redo.seq:  # No message is stored by which to know a retry.
        key = digest(caller.scope, caller.agent, context_id, regenerates, idempotency_key or message["messageId"])

    def work() -> Admission:
        context, task = open_task(caller, context_id or str(uuid.uuid4()), task_id)
        if task_id and not (task and task.pk):
            raise NotFound("There is no such task.")
        if new_task_id and tombstones.exists(tombstones.of_task(caller, new_task_id)):
            raise NotFound("There is no such task.")
        same_id = {"context": context.pk, "message_id": message["messageId"]}
        namesakes = sql.values(Message, ("task", "digest"), same_id) if context.pk else []
        if first := _first_attempt(caller, None if regenerates else message, key, namesakes):
            return Admission(first)
        if selects and context.pk:
            branches.select(context, reading.get_message(context, selects))
        if not (redo or new_task_id):
            task = consent.task_for(caller, context, message, task, seen=seen, continues_waiting=continues_waiting)
        task = task or Task(context=context, task_id=new_task_id or str(uuid.uuid4()), **caller.where)
        _require_free(task, takes_over=takes_over)
        return _begin(caller, task, message, key, redo, handover, is_id_new=not namesakes)

    return write(work)


def append(task: Task, batch: int, events: list[Json]) -> list[Event]:
    """Store a turn's `batch`th group of events, once however often it is tried, and return what they logged.

    `task` is the row that was admitted. A `message` event here is the whole answer to a task that nobody has seen.
    """

    def work() -> tuple[Task, list[Event]]:
        row = locked(task)
        if row and row.turn == task.turn and row.batches >= batch:
            logged = event_log.with_ids(event_log.after({row.pk: task.version}), row)
            transaction.on_commit(lambda: wakeups.announce(task.pk, logged), using=alias(), robust=True)
            return row, logged
        if row is None or row.turn != task.turn or row.state in states.TERMINAL:
            raise TurnOver
        writer = Writer(row.context, row, live=True)
        for event in events:
            if "message" in event:
                row.is_bare = True
                event = status_event(row, State.COMPLETED, event["message"])
            writer.apply(event)
            if states.goes_on(event):
                writer.keep_open()
        if not writer.changes.events:
            writer.changes.log("task", {})  # Even an agent that said nothing new has now shown its task.
        if row.is_bare:
            [answer] = writer.changes.events
            answer.payload = taskless_event(answer.payload["statusUpdate"]["status"]["message"])
        row.batches = batch
        row.is_running |= row.state not in states.STOPPED
        titles.ask_if_due(writer.changes)
        writer.save()
        return row, writer.changes.events

    row, logged = write(work)
    task.version, task.batches, task.is_running = row.version, row.batches, row.is_running
    return logged


def cancel(task: Task) -> list[Event]:
    """End a task from outside its turn, unless it has ended, and return what that logged."""

    def work() -> list[Event]:
        row = locked(task)
        if row is None or row.state in states.TERMINAL:
            return []
        writer = Writer(row.context, row, live=True)
        writer.apply(status_event(row, State.CANCELED))
        writer.save()
        return writer.changes.events

    return write(work)


def locked(task: Task) -> Task | None:
    """The task as it now is, with its conversation locked, unless its owner can no longer see it."""
    if found := lock_task(pk=task.pk, context=task.context_id):
        return None if found.context.is_hidden else found
    context = lock(pk=task.context_id)
    if context and not context.is_hidden:
        for row in sql.select(Task, {"pk": task.pk, "context": context.pk}):
            row.context = context
            return row
    return None


def status_event(task: Task, state: str, message: Json | None = None) -> Json:
    status = {"state": states.spell(state)} | ({"message": message} if message else {})
    return {"statusUpdate": {"taskId": task.task_id, "status": status}}


def agent_message(parts: list[Json]) -> Json:
    return {"messageId": NewId(uuid.uuid4()), "role": "ROLE_AGENT", "parts": parts}


def notice(text: str) -> Json:
    return agent_message([{"text": clean_text(text)}]) | {"metadata": {NOTICE: True}}


def taskless_event(message: Json) -> Json:
    """An answer that belongs to no task, as an event."""
    return {"message": {key: value for key, value in message.items() if key != "taskId"}}


def document(task: Task) -> Json:
    return files.inline(documents.of_task(task), task.context_id)


def _first_attempt(caller: Caller, message: Json | None, key: str | None, namesakes: list[list[Any]]) -> Task | None:
    if message is None:
        return documents.tasks(caller).filter(idempotency_key=key).first()
    content = files.detach(message, {}) if namesakes or key else message
    if key and (task := documents.tasks(caller).filter(idempotency_key=key).first()):
        first = task.messages.order_by("seq").first()
        if first and first.digest != identity.of_message(content | {"messageId": first.message_id}):
            raise InvalidInput("This Idempotency-Key was already used for another message.")
        return task
    wanted = identity.of_message(content) if namesakes else None
    holders = [pk for pk, stored_digest in namesakes if stored_digest == wanted]
    return documents.tasks(caller).filter(pk__in=holders).first() if holders else None


def _require_free(task: Task, *, takes_over: bool) -> None:
    if task.state in states.TERMINAL:
        raise TaskFinished(f"The task is {task.state}. Leave out taskId to start another in this conversation.")
    if task.is_running and not (takes_over and task.state == State.AUTH_REQUIRED):
        raise TaskBusy(task)


def _begin(
    caller: Caller,
    task: Task,
    message: Json,
    key: str | None,
    redo: versions.Redo | None,
    handover: Json | None,
    *,
    is_id_new: bool,
) -> Admission:
    limits.refuse_if_busy(task.scope)
    limits.refuse_if_spent(task.scope)
    versions.resume(task)
    row, before = versions.begin(task, redo) if redo else (None, document(task) if task.pk else None)
    writer = Writer(task.context, task, live=True, author_id=caller.user_id)
    lease = Turn.held() if handover is None else Turn.waiting()
    task.turn, task.batches = task.turn + 1, 0
    turn = writer.changes.turns.open(task, writer.changes.now, asker=caller.key)
    task.is_running = True
    if is_id_new:
        writer.changes.note_unused(message["messageId"])
    if row:
        message = versions.as_sent(row, task)
    else:
        writer.merge_messages([message])
    writer.apply(status_event(task, State.WORKING if task.pk and handover is None else State.SUBMITTED))
    task.idempotency_key = task.idempotency_key or key
    row = row or writer.find(message)
    assert row
    earlier = before or {}
    opening = documents.assemble(task, [*earlier.get("history", []), message], None, earlier.get("artifacts", []))
    admission = Admission(task, row.seq, before, opening, message, task.version, lease["holder"])
    writer.changes.turns.set(turn.number, question_seq=row.seq, handover=_for_worker(admission, handover), **lease)
    writer.save()
    if handover is not None:
        due.announce(KIND, (task.pk, turn.number), task.agent)
    return admission


def _for_worker(admission: Admission, handover: Json | None) -> Json | None:
    """What the request hands over, and what else a worker cannot tell from the rows."""
    if handover is None:
        return None
    status = (admission.before or {}).get("status", {})
    return handover | {
        "ids": {key: admission.message[key] for key in ("contextId", "taskId") if key in admission.message},
        "status_before": {key: value for key, value in status.items() if key != "message"},
        "status_message_id": status.get("message", {}).get("messageId"),
    }
