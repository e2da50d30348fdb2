"""What a front end's request asks for, as an A2A message.

These protocols send the whole thread. Only its newest user message and its answers to approvals are stored. The ids
before that message say where in the stored conversation its user is, and nothing else of the thread is read.
"""

import re
import uuid
from dataclasses import dataclass, field
from enum import Enum, auto

from a2a_history.api.ui import ids
from a2a_history.api.ui.items import CallItem, ItemReader, ResultItem
from a2a_history.conversations.access import consent
from a2a_history.conversations.queries import paths, reading, threads
from a2a_history.conversations.reader import Audience, Reader
from a2a_history.conversations.storage import files
from a2a_history.conversations.writing import versions
from a2a_history.errors import InvalidInput, TaskFinished
from a2a_history.models import Context, Message
from a2a_history.wire import approvals, data_urls, identity, parse
from a2a_history.wire.parse import Fields
from a2a_history.wire.parts import REGENERATES, REPLACES, RUN
from a2a_history.wire.values import Json, digest

_DOWNLOAD = re.compile(r"/files/([0-9a-f]{64})/\Z")


class Intent(Enum):
    """What it means if the newest user message is already stored."""

    #: A retry, or a new message with a reused id.
    SEND = auto()
    EDIT = auto()
    #: Answer it again. If its content has changed, that is an edit.
    REDO = auto()


@dataclass(frozen=True)
class Submission:
    context_id: str
    #: The newest user message's id, and its A2A parts, which have not been checked yet.
    message_id: str
    parts: list[Json]
    intent: Intent
    #: Whether anything follows that message in the thread.
    is_answered: bool = False
    #: The ids of the user message and the reply just before it.
    previous_question: str | None = None
    previous_reply: str | None = None
    #: Whether the library edits by dropping the end of its thread and adding a message with a new id.
    drops_edited: bool = False
    #: Whether that message is sure to be at the start of the user's thread.
    is_first: bool = False
    #: By the id of the approval.
    answers: dict[str, approvals.ApprovalAnswer] = field(default_factory=dict)
    run_id: str = ""
    #: The id of an approval that the previous reply shows as open, in a protocol whose thread says so.
    shown_approval: str = ""
    #: In one that does not, how many calls and results that reply shows.
    shown_steps: int = 0


def newest_question(thread: list[Fields]) -> tuple[list[Fields], Fields, list[Fields]]:
    """A thread's newest user message, between those before and after it. Raises `InvalidInput` if it has none."""
    for place in reversed(range(len(thread))):
        if thread[place].raw("role") == "user":
            return thread[:place], thread[place], thread[place + 1 :]
    raise InvalidInput("body.messages has no message with the role 'user'.")


def last_id(messages: list[Fields], *roles: str) -> str | None:
    """The id of the last message that has one of these roles."""
    return next((item.get("id", parse.text) for item in reversed(messages) if item.raw("role") in roles), None)


def file_part(url: str, path: str, **names: str | None) -> Json:
    """The A2A part for a file's URL. Raises `InvalidInput` for a `data:` URL that holds no file."""
    if data_urls.is_data_url(url) and data_urls.read(url) is None:
        raise InvalidInput(f"{path} is a data: URL whose base64 is not valid.")
    return {"url": url} | {key: name for key, name in names.items() if name}


def to_message(submission: Submission, context: Context | None, reader: ItemReader) -> Json:
    """The message to send to the agent. It also selects the version that the user has been reading.

    Raises:
        InvalidInput: The thread has nothing new, or its newest user message is not valid.
        TaskFinished: It answers an approval that is no longer waited for.
    """
    answers = _answers(submission, context) if submission.answers else {"parts": []}
    if answers["parts"] and submission.is_answered:
        return parse.message(_user_message(submission.context_id, digest(sorted(submission.answers))) | answers)
    message = _question(submission, context, reader)
    metadata = message.get("metadata", {})
    if answers["parts"]:
        joint = {"parts": message["parts"] + answers["parts"], "metadata": metadata | answers["metadata"]}
        return message | parse.message(message | joint)
    seen = _seen_request(submission, context, reader) if context else None
    message["metadata"] = metadata | {approvals.SEEN: seen.message_id if seen else ""}
    if context is None:
        return message
    _select_version(context, submission.previous_reply)
    stored = _find_question(context, submission.message_id)
    if stored and submission.is_answered:
        raise InvalidInput("The thread has no new user message, and no answer to an approval.")
    if stored is None:
        replaced = _dropped_question(context, submission) if submission.drops_edited and not seen else None
        return _redoing(message, REPLACES, replaced) if replaced else message
    return _sent_again(submission, message, stored, reader)


def _user_message(context_id: str, message_id: str) -> Json:
    return {"messageId": message_id, "contextId": context_id, "role": "ROLE_USER"}


def _redoing(message: Json, key: str, row: Message) -> Json:
    return message | {"metadata": message.get("metadata", {}) | {key: row.seq}}


def _question(submission: Submission, context: Context | None, reader: ItemReader) -> Json:
    def with_bytes(part: Json) -> Json:
        """After a reload a message has our URLs for its files, which an agent could not fetch."""
        found = _DOWNLOAD.search(part.get("url", ""))
        if not (context and found and part["url"] == reader.file_url(found[1])):
            return part
        rest = {key: value for key, value in part.items() if key != "url"}
        held = {"parts": [{"blob": Reader(context, Audience.OWNER).file(found[1])[1]["blob"], **rest}]}
        inlined: Json = files.inline(held, context.pk)["parts"][0]
        return inlined

    parts = [part for part in submission.parts if part.get("text") != ""]
    if not parts:
        raise InvalidInput("The newest user message is empty.")
    message = _user_message(submission.context_id, submission.message_id)
    metadata = {RUN: submission.run_id} if submission.run_id else None
    return parse.message(message | {"parts": list(map(with_bytes, parts)), "metadata": metadata})


def _answers(submission: Submission, context: Context | None) -> Json:
    """The parts and metadata for the answers to the latest request. A thread may still show earlier ones."""
    answers = {ids.request_in(name) or (0, ""): answer for name, answer in submission.answers.items()}
    seq = max(seq for seq, _ in answers)
    latest = {call_id: answer for (asked_at, call_id), answer in answers.items() if asked_at == seq}
    request = context.messages.filter(seq=seq).first() if context else None
    if request is None:
        raise TaskFinished(consent.NOT_WAITING)
    parts = [approvals.answer_part(key, *item) for key, item in latest.items()]
    return {"parts": parts, "metadata": {approvals.SEEN: request.message_id}}


def _seen_request(submission: Submission, context: Context, reader: ItemReader) -> Message | None:
    """The request for approval with which the user's thread ends, if that is still open."""
    if named := ids.request_in(submission.shown_approval):
        row = context.messages.filter(seq=named[0]).first()
        return row if row and consent.open_request(row.task) == row else None
    named = ids.task_in(submission.previous_reply or "") if submission.shown_steps else None
    task = context.tasks.filter(task_id=named[1]).first() if named else None
    if not (task and (request := consent.open_request(task))):
        return None
    response = threads.response_to(task)
    threads.refresh(response, turn=None, is_thorough=True)
    steps = sum(isinstance(item, CallItem | ResultItem) for item in reader.items(response, set()))
    return request if (ids.of_reply(response), steps) == (submission.previous_reply, submission.shown_steps) else None


def _select_version(context: Context, reply_id: str | None) -> None:
    if named := ids.task_in(reply_id or ""):
        replies = reading.transcript(context, paths.ALL).filter(role=Message.Role.AGENT, seq__gt=named[0])
        first = replies.filter(task__task_id=named[1]).first()
        if first and not first.is_selected:
            versions.select(context, first.seq)


def _find_question(context: Context, name: str) -> Message | None:
    questions = reading.transcript(context, paths.ALL).filter(role=Message.Role.USER)
    found = questions.filter(message_id=name).order_by("-is_selected", "seq").first()
    if found is None and (repeat := ids.repeat_in(name)):
        return questions.filter(message_id=repeat[0], seq=repeat[1]).first()
    return found


def _dropped_question(context: Context, submission: Submission) -> Message | None:
    """The stored question in whose place the new one stands."""
    previous = _find_question(context, submission.previous_question) if submission.previous_question else None
    if not (submission.is_first or (previous and previous.is_selected)):
        return None
    later = reading.transcript(context).filter(role=Message.Role.USER, seq__gt=previous.seq if previous else 0)
    return next(filter(threads.is_question, reading.walk(later, size=10)), None)


def _sent_again(submission: Submission, message: Json, stored: Message, reader: ItemReader) -> Json:
    message = message | {"messageId": stored.message_id}
    if submission.intent == Intent.EDIT:
        return _redoing(message, REPLACES, stored)
    content, metadata = files.detach(message, {}), stored.payload.get("metadata", {})
    # The digest is of the message as it was first sent, and so knows a copy from before a redaction.
    is_copy = identity.of_message(content | {"metadata": metadata}) == stored.digest
    is_same_run = bool(submission.run_id) and metadata.get(RUN) == submission.run_id
    if is_copy and (submission.intent == Intent.SEND or is_same_run):
        return message | {"metadata": {REPLACES: metadata.get(REPLACES)}}  # By which the engine knows it for a retry.
    if submission.intent == Intent.SEND:
        return message
    if is_copy or [reader.content(part, content) for part in content["parts"]] == reader.question(stored):
        again = _user_message(submission.context_id, str(uuid.uuid4())) | {"parts": [{"text": ""}]}
        return _redoing(again, REGENERATES, _first_reply(stored) or stored)
    return _redoing(message, REPLACES, stored)


def _first_reply(question: Message) -> Message | None:
    path = paths.including(question.context_id, question.branch, is_selected=question.is_selected)
    later = reading.transcript(question.context, path).filter(seq__gt=question.seq)
    # Its own task's, in case another turn ran beside it. A regenerated reply has another task, and comes next.
    rows = later.filter(task=question.task_id).first() if question.task_id else None, later.first()
    return next((row for row in rows if row and row.role == Message.Role.AGENT), None)
