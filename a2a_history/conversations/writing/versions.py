"""Edits and regenerations, each of which starts a new version of a conversation, and choosing between versions."""

import copy
from typing import NamedTuple

from django.db.models import QuerySet

from a2a_history.conversations.queries import documents, paths, reading
from a2a_history.conversations.storage import files
from a2a_history.conversations.storage.transactions import must_lock, write
from a2a_history.conversations.writing import branches, rules
from a2a_history.errors import InvalidInput, NotFound
from a2a_history.models import Context, Message, Task
from a2a_history.wire import approvals, parse, states
from a2a_history.wire.parts import REGENERATES, REPLACES, redaction_of
from a2a_history.wire.values import Json


class Redo(NamedTuple):
    """What a sent message's metadata asks to have done again."""

    #: `REPLACES` or `REGENERATES`.
    key: str
    seq: int


class VersionStart(NamedTuple):
    """How the task of a new version begins."""

    #: The stored question that a regeneration answers. An edit brings its own.
    question: Message | None
    #: The new task as it would be had it been the one that waited for this answer. `None` if no task was waiting.
    before: Json | None


def redo_of(message: Json) -> Redo | None:
    """Read a sent message's metadata. Raises `InvalidInput` if that asks for something that cannot be meant."""
    metadata = message.get("metadata", {})
    keys = [key for key in (REPLACES, REGENERATES) if metadata.get(key) is not None]
    if len(keys) > 1:
        raise InvalidInput(f"A message may have {REPLACES!r} or {REGENERATES!r} in its metadata, but not both.")
    if keys and not (message.get("contextId") or message.get("taskId")):
        raise InvalidInput(f"A message with {keys[0]!r} must have the contextId of its conversation.")
    return Redo(keys[0], parse.count(metadata[keys[0]], f"message.metadata[{keys[0]!r}]")) if keys else None


def begin(task: Task, redo: Redo) -> VersionStart:
    """Start and select the version for a new, unsaved task, whose conversation is locked.

    Raises `InvalidInput` if the `seq` names nothing that can be redone, or `ConversationLocked`.
    """
    context = task.context
    entries = reading.transcript(context, paths.ALL) if context.pk else Message.objects.none()
    target = entries.filter(seq=redo.seq).first()
    if target is None:
        raise InvalidInput(f"{redo.key} is {redo.seq}, and this conversation has no message with that seq.")
    rules.refuse_if_locked(context)
    if redo.key == REPLACES and target.role != Message.Role.USER:
        raise InvalidInput(f"{REPLACES} must name a user's message. For another reply, use {REGENERATES}.")
    asked = target if redo.key == REPLACES else _question_of(target)
    earlier = _earlier_turns(target, asked.seq)
    # An approval is for one call. To repeat it would let the tool run again unasked, so the agent is to ask again.
    while redo.key == REGENERATES and earlier and approvals.requests_in(earlier[-1].payload):
        asked = _question_of(target := earlier[-1])
        earlier = _earlier_turns(target, asked.seq)
    if redo.key == REPLACES:
        if _is_first_question(asked):
            context.title_state = Context.TitleState.DERIVED
        branches.fork(context, asked.branch, asked.seq, redone={asked.task_id})
    else:
        branches.fork(context, asked.branch, asked.seq + 1, redone={asked.task_id, target.task_id})
        earlier.append(asked)
    task.inherited = [row.seq for row in earlier] or None
    return VersionStart(None if redo.key == REPLACES else asked, _waiting(task, [r for r in earlier if r is not asked]))


def resume(task: Task) -> None:
    """Select the version that a stored task is in, for a message that is sent to it."""
    if not task.is_selected:
        branches.select(task.context, task)
        task.is_selected = True


def as_sent(question: Message, task: Task) -> Json:
    """A stored question as a message to this task, with its files' bytes."""
    ids = {"contextId": task.context.context_id, "taskId": task.task_id}
    return files.inline(copy.deepcopy(question.payload), task.context_id) | ids


def select(context: Context, seq: int) -> Context:
    """Select the path through a message, on to where it was left, and return the conversation as it now is.

    Raises `NotFound` if there is no such message.
    """

    def work() -> Context:
        row = must_lock(context.pk)
        if row.is_hidden:
            raise NotFound("There is no such conversation.")
        branches.select(row, reading.get_message(row, seq))
        return row

    return write(work)


def _question_of(target: Message) -> Message:
    path = _path_of(target)
    question: Message | None = target
    if target.role == Message.Role.USER:
        following = path.filter(seq__gt=target.seq, turn=target.turn or 0).first()
        if following and following.role == Message.Role.AGENT:
            raise InvalidInput(f"{REGENERATES} must name a reply. That to message {target.seq} is {following.seq}.")
    else:
        asked = target.context.turns.filter(number=target.turn or 0).values_list("question_seq", flat=True).first()
        question = path.filter(seq=asked or 0).first()
    if question is None:
        raise InvalidInput(f"Message {target.seq} answers no question, so it cannot be regenerated.")
    if redaction_of(question.payload) == "whole":
        raise InvalidInput("The question has been redacted, so it cannot be answered again.")
    return question


def _path_of(row: Message) -> QuerySet[Message]:
    return reading.transcript(row.context, paths.including(row.context_id, row.branch, is_selected=row.is_selected))


def _is_first_question(row: Message) -> bool:
    return not _path_of(row).filter(role=Message.Role.USER, seq__lt=row.seq).exists()


def _earlier_turns(target: Message, seq: int) -> list[Message]:
    """What the target's task held before the question at `seq`."""
    if target.task is None:
        return []
    return list(reading.transcript(target.context, paths.ALL).filter(reading.in_task(target.task), seq__lt=seq))


def _waiting(task: Task, earlier: list[Message]) -> Json | None:
    """For an edit of an answer to the agent's question: the new task, shown as waiting for that answer.

    The task that did ask has moved on, and A2A lets no task go back.
    """
    said = [row.payload for row in earlier if row.kind == Message.Kind.MESSAGE]
    if not any(row.role == Message.Role.USER for row in earlier):
        return None
    document = documents.assemble(task, said, said[-1] if said[-1]["role"] == "ROLE_AGENT" else None, [])
    document["status"]["state"] = states.spell(states.State.INPUT_REQUIRED)
    return files.inline(copy.deepcopy(document), task.context_id)
