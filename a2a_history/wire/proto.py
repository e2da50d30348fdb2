"""The stored form, to and from a2a-sdk's protobuf types."""

from typing import Any, TypeVar

from a2a.types import Message, StreamResponse, Task, TaskArtifactUpdateEvent, TaskStatusUpdateEvent
from google.protobuf import json_format
from google.protobuf.message import Message as Protobuf

from a2a_history.errors import InvalidInput
from a2a_history.wire import parse, states
from a2a_history.wire.values import Json, digest

Event = Task | Message | TaskStatusUpdateEvent | TaskArtifactUpdateEvent
P = TypeVar("P", bound=Protobuf)

_TYPES: dict[str, type[Event]] = {
    "task": Task,
    "message": Message,
    "statusUpdate": TaskStatusUpdateEvent,
    "artifactUpdate": TaskArtifactUpdateEvent,
}
_KINDS = {kind: name for name, kind in _TYPES.items()}
# From here on a double no longer tells a whole number from its neighbours.
_EXACT = 2**53


def build(kind: type[P], value: Json, *, is_strict: bool = False) -> P:
    try:
        return json_format.ParseDict(value, kind(), ignore_unknown_fields=not is_strict, max_recursion_depth=500)
    except json_format.ParseError as error:
        raise InvalidInput(str(error)) from None


def as_json(value: Protobuf) -> Json:
    """Protobuf holds every free-form number as a double; the whole ones come back as integers."""
    result: Json = _whole(json_format.MessageToDict(value))
    return result


def from_event(event: Event | StreamResponse) -> Json:
    return parse.event(as_json(event) if isinstance(event, StreamResponse) else {_kind_of(event): as_json(event)})


def from_agent(event: Event, *, task_id: str = "", turn: int = 0) -> Json:
    """Like `from_event`, but fills in what an executor may leave out.

    A message's id is made from its parts, so that it is known when it comes again, but not in another `turn`.
    """
    kind, body = _kind_of(event), as_json(event)
    if kind != "message":
        body.setdefault("id" if kind == "task" else "taskId", task_id)
    if kind == "task":
        body.setdefault("status", {"state": states.spell(states.State.SUBMITTED)})
    status = body.get("status", {})
    if not status.get("message", {"parts": True}).get("parts"):
        del status["message"]
    for message in (body if kind == "message" else None, status.get("message"), *body.get("history", ())):
        if message is not None:
            message.setdefault("role", "ROLE_AGENT")
            message.setdefault("parts", [])
            message.setdefault("messageId", digest(message["parts"], task_id, turn))
    for artifact in (body.get("artifact"), *body.get("artifacts", ())):
        if artifact is not None:
            artifact.setdefault("artifactId", "artifact")
    return parse.event({kind: body})


def to_event(event: Json) -> Event:
    [(kind, body)] = event.items()
    return build(_TYPES[kind], body)


def _kind_of(event: Event) -> str:
    if type(event) not in _KINDS:
        raise InvalidInput(f"A {type(event).__name__} is not an A2A event.")
    return _KINDS[type(event)]


def _whole(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _whole(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_whole(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) <= _EXACT else value
