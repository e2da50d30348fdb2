"""Reading OpenAI chat messages, the one form in which this package holds a prompt."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from a2a_history.errors import InvalidInput
from a2a_history.wire.values import Json

SYSTEM_ROLES = ("system", "developer")
_ROLES = (*SYSTEM_ROLES, "user", "assistant", "tool")


def checked(messages: Iterable[Mapping[str, Any]]) -> list[Json]:
    if isinstance(messages, str | bytes | Mapping) or not isinstance(messages, Iterable):
        raise InvalidInput(f"messages must be a list of chat messages, not a {type(messages).__name__}.")
    messages = list(messages)
    for position, message in enumerate(messages):
        if problem := _problem(message):
            raise InvalidInput(f"messages[{position}] {problem}.")
    return [dict(message) for message in messages]


def checked_tools(tools: Iterable[Json] | None) -> list[Json]:
    tools = list(tools or ())
    for position, tool in enumerate(tools):
        match tool:
            case {"function": {"name": str()}}:
                continue
            case {} if "function" not in tool:
                continue
        raise InvalidInput(f"tools[{position}] must be a dict, and its function must have a name.")
    return tools


def parts_of(message: Json) -> list[Json]:
    content = message.get("content") or []
    return [text_part(content)] if isinstance(content, str) else content


def text_part(text: str) -> Json:
    return {"type": "text", "text": text}


def text_of(message: Json) -> str:
    return "\n".join(part["text"] for part in parts_of(message) if part["type"] == "text")


def calls_of(message: Json) -> list[Json]:
    return message.get("tool_calls") or []


def arguments_of(call: Json) -> str:
    arguments = call["function"].get("arguments") or "{}"
    return arguments if isinstance(arguments, str) else as_text(arguments)


def as_text(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, default=str)


def texts_of(messages: Iterable[Json], tools: Iterable[Json] = ()) -> Iterator[str]:
    """Every string that a provider turns into tokens."""
    for message in messages:
        yield text_of(message)
        if message.get("name") and message["role"] != "tool":
            yield str(message["name"])
        for call in calls_of(message):
            yield call["function"]["name"]
            yield arguments_of(call)
    yield from map(as_text, tools)


def with_text(message: Json, *, before: str = "", after: str = "") -> Json:
    content = message.get("content") or ""
    if isinstance(content, str):
        return message | {"content": "\n\n".join(filter(None, [before, content, after]))}
    return message | {"content": [text_part(before)] * bool(before) + content + [text_part(after)] * bool(after)}


def _problem(message: Any) -> str | None:
    if not isinstance(message, Mapping):
        return f"is a {type(message).__name__}, not a dict"
    if message.get("role") not in _ROLES:
        return f"needs a role that is one of {', '.join(_ROLES)}"
    content, calls = message.get("content"), message.get("tool_calls") or []
    if not isinstance(content, str | None) and not (isinstance(content, list) and all(map(_is_part, content))):
        return "needs content that is a string, or a list of parts such as {'type': 'text', 'text': ...}"
    if not isinstance(calls, list) or not all(map(_is_call, calls)):
        return "needs tool_calls that each have an id and a function with a name"
    if calls and message["role"] != "assistant":
        return "has tool_calls, which only the assistant makes"
    if message["role"] == "tool" and not isinstance(message.get("tool_call_id"), str):
        return "is a tool result without a tool_call_id"
    return None


def _is_part(part: Any) -> bool:
    match part:
        case {"type": "text", "text": str()} | {"type": "image_url", "image_url": {"url": str()}}:
            return True
        case {"type": "file", "file": {}} | {"type": "input_audio", "input_audio": {"data": str(), "format": str()}}:
            return True
        case {"type": str(kind)}:
            return kind not in ("text", "image_url", "file", "input_audio")
    return False


def _is_call(call: Any) -> bool:
    match call:
        case {"id": str(), "function": {"name": str()}}:
            return True
    return False
