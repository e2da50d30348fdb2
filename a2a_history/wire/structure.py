"""Which fields of a message are structure, and which are words. Masking reaches only the words.

Structure is what says a part's kind, pairs it with another or decides who may see it. Each shape below describes one
object. The keys that it lists are structure, and so are the values that pass their test. All else is words, keys and
numbers included, so a secret gains nothing by lying under one of our keys.
"""

import codecs
import mimetypes
import re
from collections.abc import Callable, Collection, Container, Mapping
from dataclasses import dataclass
from types import EllipsisType
from typing import Any, TypeAlias

from a2a_history.wire import approvals, damage, kinds, parts, surrogates
from a2a_history.wire.kinds import Kind
from a2a_history.wire.values import Json

#: A test of whether a value is structure, or an object's shapes by key. The key `...` stands for all other keys.
Shape: TypeAlias = Callable[[Any], bool] | Mapping[str | EllipsisType, "Shape"]
Fields = Mapping[str | EllipsisType, Shape]
#: Takes a string or a number, and gives it back with or without some of its words.
Mask = Callable[[Any], Any]

WORDS: Shape = {}

_MEDIA_TYPE = re.compile(r"([^;]+)(?:; ?charset=([\w-]+))?", re.ASCII)
#: The keys that `mended` gives back, in the order in which they are written, with the types of their values.
_MENDED = dict.fromkeys(["code", "id", "name", "role", "text"], str) | {
    "args": dict,
    "response": dict,
    "approved": bool,
}


def _always(value: Any) -> bool:
    return True


def _one_of(*values: Any) -> Shape:
    return lambda value: value in values


def _number_in(numbers: range) -> Shape:
    return lambda value: isinstance(value, int | float) and value % 1 == 0 and int(value) in numbers


def _is_media_type(value: Any) -> bool:
    if not (match := isinstance(value, str) and _MEDIA_TYPE.fullmatch(value)):
        return False
    try:
        codecs.lookup(match[2] or "utf-8")
    except LookupError:
        return False
    return match[1] in ("image/*", "image/webp") or mimetypes.guess_extension(match[1], strict=False) is not None


_FLAG = _one_of(True, False)
_FILE: Fields = {"url": WORDS, "filename": WORDS, "mediaType": _is_media_type}

#: That of a task, an update, a message, an artifact or a part.
METADATA: Fields = {
    **dict.fromkeys([kinds.INSTRUCTIONS, kinds.PROGRESS, kinds.ERROR, kinds.ATTACHED, kinds.CONTINUES], _FLAG),
    **dict.fromkeys([*kinds.THOUGHT_KEYS, parts.NOTICE, "adk_is_long_running"], _FLAG),
    **dict.fromkeys(kinds.TYPE_KEYS, _one_of(kinds.CALL, kinds.RESULT, *kinds.PROVIDER_TOOLS)),
    **dict.fromkeys([*kinds.HOLDS_MORE, parts.RUN], WORDS),
    **dict.fromkeys([parts.REPLACES, parts.REGENERATES], _number_in(range(2**20))),
    **dict.fromkeys([surrogates.ENDS_WITH, surrogates.STARTS_WITH], _number_in(range(0xD800, 0xE000))),
    kinds.IMPORTED: dict.fromkeys(kinds.IMPORTED_FIELDS, WORDS),
    approvals.APPROVAL: _one_of(approvals.REQUEST, approvals.ANSWER),
    parts.REDACTED: _one_of("phrase", "whole"),
}
#: The keys, and the values under some of them, by which `damage` takes a part or a field to be hidden.
_MARKED, _MARKERS = (*kinds.TYPE_KEYS, *kinds.THOUGHT_KEYS), (*kinds.PROVIDER_TOOLS, "true")
_HIDING_KEYS = (*_MARKED, *kinds.HOLDS_MORE, kinds.IMPORTED)
#: A message or artifact. It leaves the parts alone, since each has a shape of its own.
CONTENT: Shape = {"metadata": METADATA, "name": WORDS, "description": WORDS, "extensions": WORDS, ...: _always}
#: What a worker is told of a request.
HANDOVER: Shape = {
    "params": {"metadata": METADATA, "configuration": {"historyLength": _always, ...: WORDS}, ...: _always},
    ...: _always,
}


@dataclass(frozen=True)
class Calls:
    """What the rest of a conversation says about the calls of one message."""

    #: The ids and tool names that the agent has used. In a user's message, any other is only what the user typed.
    known: Container[str] = ()
    #: Whether its task runs or waits for approval, so that a call needs the names of its tool and parameters.
    may_run: bool = False


def masked(value: Any, shape: Shape, mask: Mask) -> Any:
    """A copy of any JSON value, with its words masked."""
    if value is None or isinstance(value, bool) or (callable(shape) and shape(value)):
        return value
    if isinstance(value, list):
        return [masked(item, WORDS, mask) for item in value]
    if not isinstance(value, dict):
        return mask(value)
    fields, result = {} if callable(shape) else shape, {}
    for key, item in value.items():
        inner = fields.get(key, fields.get(...))
        name = _unmistakable(key, mask(key), _HIDING_KEYS if fields is METADATA else ()) if inner is None else key
        while name != key and (name in result or name in value):  # Two keys must not become one.
            name += "_"
        result[name] = masked(item, inner or WORDS, mask)
        if fields is METADATA and isinstance(item, str) and damage.may_be(name, _MARKED):
            result[name] = _unmistakable(item, result[name], _MARKERS)
    return result


def _unmistakable(text: str, masked_text: str, names: Collection[str]) -> str:
    """Masked words must not pass for a key or marker that release 0.2 masked, so these gain a full stop."""
    is_lookalike = masked_text != text and damage.MASK not in text and damage.may_be(masked_text, names)
    return masked_text + "." * is_lookalike


def skeleton(value: Any, shape: Shape) -> Any:
    """Only the structure of a value, with the mask for the words under each of the shape's own keys."""
    if not value or (callable(shape) and shape(value)):
        return value
    if callable(shape) or not (shape and isinstance(value, dict)):
        return damage.MASK
    return {key: skeleton(item, shape[key]) for key, item in value.items() if key in shape}


def of_part(part: Json, holder: Json, calls: Calls) -> Shape:
    """The shape of a part of this message or artifact. It leaves text and bytes alone, which are searched whole."""
    data = _of_data(part, holder, calls) if isinstance(part.get("data"), dict) else WORDS
    return {**_FILE, "text": _always, "blob": _always, "metadata": METADATA, "data": data}


def has_marks(part: Json) -> bool:
    """Whether a part's metadata may say what it is or who sees it."""
    return any(key in METADATA for key in part.get("metadata", ()))


def names_in(content: Json) -> set[str]:
    """The ids and tool names of the calls that an agent's message or artifact makes or asks about."""
    made = (part["data"] for part in content["parts"] if kinds.kind_of(part, content) == Kind.TOOL_CALL)
    names = {str(data[key]) for data in made for key in ("id", "name") if key in data}
    return names.union(*approvals.requests_in(content))


def mended(content: Json) -> Json:
    """A message or artifact with the keys back that release 0.2 masked in its calls, results and approvals."""
    if parts.redaction_of(content) != "phrase":
        return content
    return content | {"parts": [_mended_part(part, content) for part in content["parts"]]}


def _mended_part(part: Json, holder: Json) -> Json:
    if not (isinstance(part.get("data"), dict) and "metadata" in part):
        return part
    shape = _of_data(part, holder, Calls())
    data = damage.with_keys(part["data"], {key: kind for key, kind in _MENDED.items() if key in shape})
    response = data.get("response")
    # A key that is all mask may as well have been the tool's own.
    if "response" in shape and isinstance(response, dict) and len(response) == 1 and damage.MASK not in response:
        data["response"] = damage.with_keys(response, {"result": object})
    return part | {"data": data}


def _of_data(part: Json, holder: Json, calls: Calls) -> Fields:
    is_users, data = holder.get("role") == "ROLE_USER", part["data"]

    def is_name(value: Any) -> bool:
        return isinstance(value, str | int | float) and (not is_users or str(value) in calls.known)

    pair: Fields = {"id": is_name, "name": is_name if calls.may_run else WORDS}
    # An approval may be marked on a part of any kind, and is read whatever that is.
    answer: Fields = {"id": is_name, "approved": _FLAG, "reason": WORDS}
    mark = part.get("metadata", {}).get(approvals.APPROVAL)
    approval = pair if mark == approvals.REQUEST else answer if mark == approvals.ANSWER else {}
    match kinds.kind_of(part, holder):
        case Kind.TOOL_CALL:
            given = data["args"] if calls.may_run and isinstance(data.get("args"), dict) else ()
            parameters: Shape = dict.fromkeys(["arguments", *filter(str.isidentifier, given)], WORDS)
            return {**approval, **pair, "args": parameters, "partialArgs": WORDS, "willContinue": _FLAG}
        case Kind.TOOL_RESULT:
            return {**approval, **pair, "response": {"result": WORDS}}
        case Kind.INSTRUCTIONS:
            return {**approval, **_FILE, "role": _one_of("system", "developer"), "text": WORDS, "data": WORDS}
        case _ if not is_users and kinds.type_of(part) in list(kinds.PROVIDER_TOOLS):
            fields = ("code", "language", "outcome", "output", "args", "response", "toolType")
            return {**approval, **dict.fromkeys(fields, WORDS), "id": is_name}
        case _ if data.get("type") == kinds.MISSING_FILE:
            return {**approval, **_FILE, "type": _always}
    return approval
