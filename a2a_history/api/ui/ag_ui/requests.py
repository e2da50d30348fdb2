"""AG-UI's `RunAgentInput`. Its `tools`, `context`, `state` and `forwardedProps` are the client's, and are not read."""

from collections.abc import Iterator
from typing import NamedTuple

from a2a_history.api.ui.submissions import Intent, Submission, file_part, last_id, newest_question
from a2a_history.errors import InvalidInput
from a2a_history.wire import parse
from a2a_history.wire.approvals import ApprovalAnswer
from a2a_history.wire.parse import Fields
from a2a_history.wire.values import Json, clean_id

MEDIA = ("image", "audio", "video", "document")

_objects = parse.list_of(Fields)


class RunInput(NamedTuple):
    submission: Submission
    #: The ids of the calls that the client has from earlier replies.
    call_ids: frozenset[str]


def read(body: Fields) -> RunInput:
    """Raises `InvalidInput`, with the path of the field, if the body is not such a request."""
    context_id, run_id = body.require("threadId", clean_id), body.require("runId", clean_id)
    answers, thread = dict(map(_answer, body.get("resume", _objects) or [])), body.require("messages", _objects)
    if answers and not any(message.raw("role") == "user" for message in thread):
        return RunInput(Submission(context_id, "", [], Intent.SEND, True, answers=answers, run_id=run_id), frozenset())
    earlier, question, later = newest_question(thread)
    reply_id = (last_id(earlier, "assistant", "tool", "reasoning") or "").rpartition(".")[0]
    reply = [message for message in earlier if str(message.raw("id")).rpartition(".")[0] == reply_id]
    submission = Submission(
        context_id,
        question.require("id", clean_id),
        _parts(question),
        Intent.REDO,
        is_answered=any(message.raw("role") in ("assistant", "tool") for message in later),
        previous_question=last_id(earlier, "user"),
        previous_reply=reply_id,
        drops_edited=True,
        answers=answers,
        run_id=run_id,
        shown_steps=len(list(_call_ids(reply))) + sum(message.raw("role") == "tool" for message in reply),
    )
    return RunInput(submission, frozenset(_call_ids(earlier)))


def _parts(message: Fields) -> list[Json]:
    content = message.raw("content")
    return [{"text": content}] if isinstance(content, str) else list(map(_part, message.require("content", _objects)))


def _part(part: Fields) -> Json:
    kind = part.require("type", parse.text)
    if kind == "text":
        return {"text": parse.text(part.raw("text"), f"{part.path}.text")}
    if kind == "binary":  # As clients before 1.0 send a file.
        names = {"filename": part.get("filename", parse.text), "mediaType": part.get("mimeType", parse.text)}
        if data := part.get("data", parse.text):
            return {"raw": data} | names
        return file_part(part.require("url", parse.text), f"{part.path}.url", **names)
    if kind not in MEDIA:
        raise InvalidInput(f"{part.path}.type must be 'text' or one of {', '.join(MEDIA)}.")
    source, metadata = part.require("source", Fields), part.raw("metadata")
    filename = Fields(metadata, f"{part.path}.metadata").get("filename", parse.text) if type(metadata) is dict else None
    names = {"filename": filename, "mediaType": source.get("mimeType", parse.text)}
    value = parse.text(source.raw("value"), f"{source.path}.value")
    match source.raw("type"):
        case "data":
            return {"raw": value} | names
        case "url":
            return file_part(value, f"{source.path}.value", **names)
    raise InvalidInput(f"{source.path}.type must be 'data' or 'url'. A file that a provider holds cannot be stored.")


def _answer(entry: Fields) -> tuple[str, ApprovalAnswer]:
    payload = entry.raw("payload")
    given = Fields(payload if isinstance(payload, dict) else {"approved": payload}, f"{entry.path}.payload")
    is_approved = entry.raw("status") == "resolved" and given.raw("approved") is True
    return entry.require("interruptId", parse.text), ApprovalAnswer(is_approved, given.get("reason", parse.text) or "")


def _call_ids(messages: list[Fields]) -> Iterator[str]:
    for message in messages:
        yield from (call.get("id", parse.text) or "" for call in message.get("toolCalls", _objects) or [])
