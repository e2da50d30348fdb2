"""The body that the AI SDK's `DefaultChatTransport` posts."""

from a2a_history.api.ui.submissions import Intent, Submission, file_part, last_id, newest_question
from a2a_history.errors import InvalidInput
from a2a_history.wire import parse
from a2a_history.wire.approvals import ApprovalAnswer
from a2a_history.wire.parse import Fields
from a2a_history.wire.values import Json, clean_id

_SUBMIT, _REGENERATE = "submit-message", "regenerate-message"
_objects = parse.list_of(Fields)


def read(body: Fields) -> Submission:
    """Raises `InvalidInput`, with the path of the field, if the body is not such a request."""
    context_id, trigger = body.require("id", clean_id), body.get("trigger", parse.text) or _SUBMIT
    if trigger not in (_SUBMIT, _REGENERATE):
        raise InvalidInput(f"body.trigger must be {_SUBMIT!r} or {_REGENERATE!r}.")
    # The SDK's guide to storing chats has the hook send its last message alone.
    is_alone = "message" in body and "messages" not in body
    thread = [body.require("message", Fields)] if is_alone else body.require("messages", _objects)
    answers = _answers(thread[-1]) if thread and trigger == _SUBMIT else {}
    if answers:
        return Submission(context_id, "", [], Intent.SEND, is_answered=True, answers=answers)
    earlier, question, later = newest_question(thread)
    message_id = question.require("id", clean_id)
    is_edit = body.raw("messageId") == message_id
    # assistant-ui does not flag an edit. Its messages are known by this key, which it gives to each.
    metadata = question.raw("metadata")
    is_assistant_ui = isinstance(metadata, dict) and "custom" in metadata and not is_alone
    return Submission(
        context_id,
        message_id,
        list(map(_part, question.require("parts", _objects))),
        Intent.REDO if trigger == _REGENERATE else Intent.EDIT if is_edit else Intent.SEND,
        is_answered=bool(later) and trigger == _SUBMIT,
        previous_question=last_id(earlier, "user"),
        previous_reply=last_id(earlier, "assistant"),
        drops_edited=is_assistant_ui,
        # Any page may use that key and load no history. Only assistant-ui's own transport also sends `tools`.
        is_first=not earlier and "tools" in body,
        shown_approval=_open_approval(earlier),
    )


def _part(part: Fields) -> Json:
    kind = part.require("type", parse.text)
    if kind == "text":
        return {"text": parse.text(part.raw("text"), f"{part.path}.text")}
    if kind == "file":
        names = part.pick(filename=parse.text, mediaType=parse.text)
        return file_part(part.require("url", parse.text), f"{part.path}.url", **names)
    if kind.startswith("data-"):
        return {"data": part.raw("data")}
    raise InvalidInput(f"{part.path}.type must be 'text', 'file' or 'data-…' in a user's message.")


def _approvals(message: Fields, state: str) -> list[Fields]:
    parts = message.get("parts", _objects) or [] if message.raw("role") == "assistant" else []
    return [part.require("approval", Fields) for part in parts if part.raw("state") == state]


def _open_approval(earlier: list[Fields]) -> str:
    replies = [message for message in earlier if message.raw("role") == "assistant"]
    shown = _approvals(replies[-1], "approval-requested") if replies else []
    return shown[-1].require("id", parse.text) if shown else ""


def _answers(message: Fields) -> dict[str, ApprovalAnswer]:
    given = _approvals(message, "approval-responded")
    return {
        item.require("id", parse.text): ApprovalAnswer(
            item.raw("approved") is True, item.get("reason", parse.text) or ""
        )
        for item in given
    }
