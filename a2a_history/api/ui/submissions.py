"""What a front end's request asks for, as an A2A message.

These protocols send the whole thread. Only its newest user message and its answers to approvals are stored. The ids
before that message say where in the stored conversation its user is, and nothing else of the thread is read.
"""

import re
import uuid
from dataclasses import dataclass, field
from enum import Enum, auto

from django.db.models import Q

from a2a_history.api.ui import ids
from a2a_history.api.ui.items import CallItem, ItemReader, ResultItem, unanswered
from a2a_history.conversations.access import consent
from a2a_history.conversations.queries import paths
from a2a_history.conversations.reader import Entry, Reader, tasks, threads
from a2a_history.conversations.reader.entries import ROLES
from a2a_history.conversations.reader.following import Following
from a2a_history.errors import InvalidInput, TaskFinished
from a2a_history.wire import approvals, data_urls, identity, parse, states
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


def to_message(submission: Submission, reader: Reader | None, items: ItemReader) -> tuple[Json, int | None]:
    """The message to send to the agent, and a `seq` of the version that the user has been reading, if it is another.

    Raises:
        InvalidInput: The thread has nothing new, or its newest user message is not valid.
        TaskFinished: It answers an approval that was never asked for.
    """
    answers = _answers(submission, reader) if submission.answers else {"parts": []}
    if answers["parts"] and submission.is_answered:
        return parse.message(_user_message(submission.context_id, digest(sorted(submission.answers))) | answers), None
    message = _question(submission, reader, items)
    metadata = message.get("metadata", {})
    if answers["parts"]:
        joint = {"parts": message["parts"] + answers["parts"], "metadata": metadata | answers["metadata"]}
        return message | parse.message(message | joint), None
    seen = _seen_request(submission, reader, items) if reader else ""
    message["metadata"] = metadata | {approvals.SEEN: seen}
    if reader is None:
        return message, None
    named = ids.task_in(submission.previous_reply or "")
    path, selects = threads.version_with(reader, named[1], after=named[0]) if named else (paths.SELECTED, None)
    if stored := _find_question(reader, submission.message_id, path):
        if submission.is_answered:
            raise InvalidInput("The thread has no new user message, and no answer to an approval.")
        return _sent_again(submission, message, stored, reader, items), selects
    replaced = _dropped_question(reader, submission, path) if submission.drops_edited and not seen else None
    return (_redoing(message, REPLACES, replaced.seq) if replaced else message), selects


def _user_message(context_id: str, message_id: str) -> Json:
    return {"messageId": message_id, "contextId": context_id, "role": "ROLE_USER"}


def _redoing(message: Json, key: str, seq: int) -> Json:
    return message | {"metadata": message.get("metadata", {}) | {key: seq}}


def _question(submission: Submission, reader: Reader | None, items: ItemReader) -> Json:
    def with_bytes(part: Json) -> Json:
        """After a reload a message has our URLs for its files, which an agent could not fetch."""
        found = _DOWNLOAD.search(part.get("url", ""))
        if not (reader and found and part["url"] == items.file_url(found[1])):
            return part
        rest = {key: value for key, value in part.items() if key != "url"}
        held = {"parts": [{"blob": reader.file(found[1])[1]["blob"], **rest}]}
        inlined: Json = tasks.with_files(held, reader.context.pk)["parts"][0]
        return inlined

    parts = [part for part in submission.parts if part.get("text") != ""]
    if not parts:
        raise InvalidInput("The newest user message is empty.")
    message = _user_message(submission.context_id, submission.message_id)
    metadata = {RUN: submission.run_id} if submission.run_id else None
    return parse.message(message | {"parts": list(map(with_bytes, parts)), "metadata": metadata})


def _answers(submission: Submission, reader: Reader | None) -> Json:
    """The parts and metadata for the answers to the latest request. A thread may still show earlier ones."""
    answers = {ids.request_in(name) or (0, ""): answer for name, answer in submission.answers.items()}
    seq = max(seq for seq, _ in answers)
    latest = {call_id: answer for (asked_at, call_id), answer in answers.items() if asked_at == seq}
    request = reader.first(Q(seq=seq)) if reader else None
    if request is None:
        raise TaskFinished(consent.NOT_WAITING)
    parts = [approvals.answer_part(key, *item) for key, item in latest.items()]
    return {"parts": parts, "metadata": {approvals.SEEN: request.message_id}}


def _seen_request(submission: Submission, reader: Reader, items: ItemReader) -> str:
    """The id of the request for approval with which the user's thread ends, if that is still open."""
    named = ids.task_in(submission.previous_reply or "")
    task = (
        threads.task_named(reader, named[1])
        if named and (submission.shown_approval or submission.shown_steps)
        else None
    )
    if not (task and task.state in states.WAITING):
        return ""
    following = Following.of(reader, task)
    following.read(is_thorough=True)
    response = following.response
    shown = items.items(response, set())
    waiting = [item.id for item in unanswered(shown, response)]
    steps = sum(isinstance(item, CallItem | ResultItem) for item in shown)
    is_current = submission.shown_approval in waiting or (waiting and steps == submission.shown_steps)
    return response.entries[-1].message_id if is_current and ids.of_reply(response) == submission.previous_reply else ""


def _find_question(reader: Reader, name: str, path: Q) -> Entry | None:
    found = threads.find_question(reader, Q(message_id=name), preferably=path)
    if found is None and (repeat := ids.repeat_in(name)):
        return threads.find_question(reader, Q(message_id=repeat[0], seq=repeat[1]), preferably=path)
    return found


def _dropped_question(reader: Reader, submission: Submission, path: Q) -> Entry | None:
    """The stored question in whose place the new one stands."""
    previous = _find_question(reader, submission.previous_question, path) if submission.previous_question else None
    if not (submission.is_first or previous):
        return None
    asked = reader.walk(path & Q(role=ROLES.USER, seq__gte=previous.seq if previous else 0), size=10)
    if previous and next(asked, None) != previous:  # It is in another version.
        return None
    return next(filter(threads.is_question, asked), None)


def _sent_again(submission: Submission, message: Json, stored: Entry, reader: Reader, items: ItemReader) -> Json:
    message = message | {"messageId": stored.message_id}
    if submission.intent == Intent.EDIT:
        return _redoing(message, REPLACES, stored.seq)
    content, metadata = tasks.as_stored(message), stored.content.get("metadata", {})
    # The digest is of the message as it was first sent, and so knows a copy from before a redaction.
    is_copy = identity.of_message(content | {"metadata": metadata}) == stored.digest
    is_same_run = bool(submission.run_id) and metadata.get(RUN) == submission.run_id
    if is_copy and (submission.intent == Intent.SEND or is_same_run):
        return message | {"metadata": {REPLACES: metadata.get(REPLACES)}}  # By which the engine knows it for a retry.
    if submission.intent == Intent.SEND:
        return message
    if is_copy or [items.content(part, content) for part in content["parts"]] == items.question(stored):
        again = _user_message(submission.context_id, str(uuid.uuid4())) | {"parts": [{"text": ""}]}
        return _redoing(again, REGENERATES, threads.first_reply(reader, stored) or stored.seq)
    return _redoing(message, REPLACES, stored.seq)
