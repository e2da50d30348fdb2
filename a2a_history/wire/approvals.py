"""How a task asks whether a tool may run, and how a message answers."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from a2a_history.wire.damage import MASK
from a2a_history.wire.objects import without
from a2a_history.wire.parts import NOTICE, text_of
from a2a_history.wire.tool_values import arguments_as_object
from a2a_history.wire.values import Json, clean, dumps

if TYPE_CHECKING:  # The models import this module, and Django should start without the steps.
    from a2a_history.wire.steps import ToolCall

#: The metadata key of a data part, and its two values.
APPROVAL, REQUEST, ANSWER = "a2a_history/approval", "request", "answer"
#: The metadata key by which a user's message gives the `messageId` of the request that its sender has seen.
SEEN = "a2a_history/answers"

_YES = frozenset({"yes", "y", "ok", "okay", "approve", "approved"})


class ApprovalRequest(NamedTuple):
    """A tool call that waits."""

    id: str
    name: str


class ApprovalAnswer(NamedTuple):
    is_approved: bool
    #: The user's own words, if they gave any.
    reason: str = ""


def request(calls: Sequence["ToolCall | ApprovalRequest"], *, with_arguments: bool = True) -> Json:
    """The parts and metadata of the notice with which a task waits for these calls to be approved."""
    names = [
        f"{call.name}({dumps(arguments_as_object(call.arguments))})"
        if with_arguments and not isinstance(call, ApprovalRequest)
        else call.name
        for call in calls
    ]
    question = {"text": f"May I run {' and '.join(names)}? Answer yes or no."}
    parts = [{"data": {"id": call.id, "name": call.name}, "metadata": {APPROVAL: REQUEST}} for call in calls]
    return {"parts": clean([question, *parts]), "metadata": {NOTICE: True}}


def without_arguments(start: str) -> str:
    """The start of any text, cut before the first call's arguments if it is a request's, even a redacted one."""
    head, bracket, _ = start.partition("({")
    return f"{head}?" if bracket and (head.startswith("May I run ") or MASK in head) else start


def requests_in(message: Json) -> list[ApprovalRequest]:
    """The calls for which an agent's message asks approval. For any other message there are none."""
    marked = _marked(message, REQUEST) if message.get("role") == "ROLE_AGENT" else []
    return [ApprovalRequest(str(data.get("id", "")), str(data.get("name", ""))) for data in marked]


def answer_part(call_id: str, approved: bool, reason: str = "") -> Json:
    """The part of a user's message that approves or denies one call."""
    data = {"id": call_id, "approved": approved} | ({"reason": reason} if reason else {})
    return {"data": data, "metadata": {APPROVAL: ANSWER}}


def is_answer(part: Json) -> bool:
    return bool(part.get("metadata", {}).get(APPROVAL) == ANSWER)


def calls_answered_in(message: Json) -> set[str]:
    return {str(data.get("id")) for data in _marked(message, ANSWER)}


def take_seen(message: Json) -> tuple[Json, str | None]:
    """A sent message without its `SEEN`, which only routes it, and that value."""
    metadata = message.get("metadata", {})
    if metadata.get(SEEN) is None:
        return message, None
    rest = without(metadata, [SEEN])
    return without(message, ["metadata"]) | ({"metadata": rest} if rest else {}), str(metadata[SEEN])


def answers_in(message: Json, requests: Iterable[ApprovalRequest]) -> dict[str, ApprovalAnswer]:
    """What a user's message says to each request, by call id. Whatever is not a plain yes denies."""
    given, text = {str(data.get("id")): data for data in _marked(message, ANSWER)}, text_of(message).strip()
    is_yes = not given and text.rstrip(".!").casefold() in _YES
    otherwise = ApprovalAnswer(is_yes, "" if is_yes else text)
    answers = {
        key: ApprovalAnswer(data.get("approved") is True, str(data.get("reason") or text))
        for key, data in given.items()
    }
    return {item.id: answers.get(item.id, otherwise) for item in requests}


def _marked(message: Json, mark: str) -> list[Json]:
    parts = (part for part in message["parts"] if part.get("metadata", {}).get(APPROVAL) == mark)
    return [part["data"] for part in parts if isinstance(part.get("data"), dict)]
