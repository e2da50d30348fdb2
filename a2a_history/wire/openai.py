"""Reads a chat in OpenAI's form as A2A tasks, one for each turn. Tool calls take the shape that ADK gives them."""

import re
import uuid
from dataclasses import dataclass
from typing import Any

from a2a_history.errors import InvalidInput
from a2a_history.wire import parse
from a2a_history.wire.values import Json, clean, clean_id, digest, loads

#: The metadata key that marks a data part as a system prompt. As text, it would pass for the agent's words.
INSTRUCTIONS = "a2a_history/instructions"

_DATA_URL = re.compile(r"data:([^;,]*)(?:;[^;,]*)*;base64,(.*)", re.DOTALL)
_ROLES = ("system", "developer", "user", "assistant", "tool", "function")


@dataclass(frozen=True)
class Chat:
    context_id: str
    name: str
    tasks: list[Json]


def chat(value: Json) -> Chat:
    """Ids are derived from what was said so far, so the same chat, or a longer one, gives the same ids again."""
    rest = dict(value)
    items, given_id = rest.pop("messages"), rest.pop("id", None)
    name = parse.text(rest.pop("title"), "title") if isinstance(rest.get("title"), str) else ""
    if not isinstance(items, list) or not items:
        raise InvalidInput("messages must be a list that is not empty.")
    messages = [_message(item, f"messages[{index}]") for index, item in enumerate(items)]
    if given_id in (None, ""):
        context_id = _derived_id(messages)
    else:
        context_id = clean_id(str(given_id) if type(given_id) is int else given_id, "id")

    tasks: list[Json] = []
    message_id, has_question = context_id, False
    for message in messages:
        message_id = message["messageId"] = _derived_id(message_id, message["role"], message["parts"])
        is_user = message["role"] == "ROLE_USER"
        if not tasks or (is_user and has_question):
            status = {"state": "TASK_STATE_COMPLETED"}
            tasks.append({"id": _derived_id(message_id), "contextId": context_id, "status": status, "history": []})
        has_question = has_question or is_user
        tasks[-1]["history"].append(message)
    if rest:
        tasks[0]["metadata"] = clean({"openai": rest})
    return Chat(context_id, name, tasks)


def _message(value: Any, path: str) -> Json:
    if not isinstance(value, dict):
        raise InvalidInput(f"{path} must be an object.")
    rest = {key: item for key, item in value.items() if item is not None}
    role = str(rest.pop("role", "")).strip().lower()
    if role not in _ROLES:
        raise InvalidInput(f"{path}.role must be one of {', '.join(_ROLES)}.")
    if "content" not in value and not rest.keys() & {"tool_calls", "function_call", "refusal", "audio"}:
        raise InvalidInput(f"{path}.content is required.")
    content = rest.pop("content", [])
    if role in ("tool", "function"):
        parts = [_result(content, call_id=rest.pop("tool_call_id", None), name=rest.pop("name", None))]
    else:
        parts = _parts(content, f"{path}.content") + _parts(rest.pop("refusal", []), f"{path}.refusal")
        parts += _calls(rest.pop("tool_calls", []), rest.pop("function_call", None), path)
    if role in ("system", "developer"):
        parts = [{"data": {"role": role} | part, "metadata": {INSTRUCTIONS: True}} for part in parts]
    message = {"messageId": "-", "role": "user" if role == "user" else "agent", "parts": parts}
    return parse.message(message | {"metadata": {"openai": rest} if rest else None}, path)


def _parts(content: Any, path: str) -> list[Json]:
    if not isinstance(content, str | list):
        raise InvalidInput(f"{path} must be a string or a list of parts.")
    return [_part(item) for item in ([content] if isinstance(content, str) else content)]


def _part(value: Any) -> Json:
    match value:
        case str(text) | {"type": "text" | "input_text" | "output_text", "text": str(text)} | {"refusal": str(text)}:
            return {"text": text}
        case {"image_url": {"url": str(url)} | str(url)}:
            return _inline(url) or {"url": url, "mediaType": "image/*"}
        case {"input_audio": {"data": str(data), "format": str(kind)}}:
            return {"raw": data, "mediaType": f"audio/{'mpeg' if kind == 'mp3' else kind}"}
        case {"file": {"file_data": str(data)} as file}:
            return (_inline(data) or {"raw": data}) | {"filename": file.get("filename")}
    return {"data": value}


def _inline(url: str) -> Json | None:
    match = _DATA_URL.fullmatch(url)
    return {"raw": match[2], "mediaType": match[1]} if match else None


def _calls(calls: Any, legacy_call: Any, path: str) -> list[Json]:
    if not isinstance(calls, list):
        raise InvalidInput(f"{path}.tool_calls must be a list.")
    calls = [*calls, {"function": legacy_call}] if legacy_call else calls
    return [_call(call, f"{path}.tool_calls[{index}]") for index, call in enumerate(calls)]


def _call(call: Any, path: str) -> Json:
    match call:
        case {"function": {"name": str(name)} as function}:
            arguments = _as_object(function.get("arguments") or {}, "arguments")
        case {"custom": {"name": str(name), "input": text}}:
            arguments = {"input": text}
        case _:
            raise InvalidInput(f"{path}.function.name is required.")
    return _tool_part("function_call", id=call.get("id"), name=name, args=arguments)


def _result(content: Any, *, call_id: Any, name: Any) -> Json:
    match content:
        case [{"type": "text", "text": str(text)}]:
            content = text
    return _tool_part("function_response", id=call_id, name=name, response=_as_object(content, "result"))


def _tool_part(kind: str, **fields: Any) -> Json:
    return {"data": {name: item for name, item in fields.items() if item is not None}, "metadata": {"adk_type": kind}}


def _as_object(value: Any, key: str) -> Json:
    """ADK's arguments and responses are objects. Anything else, a model's broken JSON included, goes under `key`."""
    try:
        # Cleaned one level down, as it will be in its part.
        [decoded] = clean([loads(value) if isinstance(value, str) else value])
    except InvalidInput:
        decoded = None
    return decoded if isinstance(decoded, dict) else {key: value}


def _derived_id(*values: Any) -> str:
    return str(uuid.UUID(digest(*values)))
