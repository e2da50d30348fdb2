"""The stored parts and messages that every reader builds from."""

import base64
import mimetypes
import re
from collections.abc import Iterable, Mapping
from typing import Any

from a2a_history.errors import InvalidInput
from a2a_history.wire import kinds, steps
from a2a_history.wire.objects import present
from a2a_history.wire.values import Json, clean, digest, loads

USER, AGENT = "ROLE_USER", "ROLE_AGENT"

_DATA_URL = re.compile(r"data:([^;,]*)(?:;[^;,]*)*;base64,(.*)", re.DOTALL)


def message(role: str, parts: list[Json], metadata: Json | None = None) -> Json:
    """A message in the stored form, but for its id."""
    return {"role": role, "parts": parts} | ({"metadata": metadata} if metadata else {})


def text(value: Any) -> list[Json]:
    """A text part, unless there is nothing to say."""
    return [{"text": value}] if isinstance(value, str) and value.strip() else []


def reasoning(value: Any, opaque: Json | None = None) -> list[Json]:
    """A reasoning part, unless there is neither a thought nor anything that the provider wants back."""
    thought = value if isinstance(value, str) else ""
    return steps.to_parts(steps.Reasoning(thought, opaque=opaque or {})) if thought.strip() or opaque else []


def instructions(parts: Iterable[Json], role: str = "system") -> list[Json]:
    """These parts as a system prompt."""
    return [{"data": {"role": role} | part, "metadata": {kinds.INSTRUCTIONS: True}} for part in parts]


def call(call_id: Any, name: Any, arguments: Any) -> Json:
    """A tool call. Its arguments are an object or JSON text."""
    return _tool_part(kinds.CALL, id=call_id, name=name, args=as_object(arguments or {}, "arguments"))


def result(call_id: Any, name: Any, value: Any, *, is_error: bool = False) -> Json:
    """A tool's result."""
    part = _tool_part(kinds.RESULT, id=call_id, name=name, response=as_object(value, "result"))
    return marked(part, kinds.ERROR, True) if is_error else part


def result_of_parts(call_id: Any, name: Any, parts: list[Json], *, is_error: bool = False) -> list[Json]:
    """A result that came as content of its own: its text and data in one part, and then each of its files."""
    values = [part.get("text", part.get("data")) for part in parts if not is_file(part)]
    is_text = all(isinstance(value, str) for value in values)
    value = "\n".join(map(str, values)) if is_text else values[0] if len(values) == 1 else values
    attached = [marked(part, kinds.ATTACHED, True) for part in parts if is_file(part)]
    return [result(call_id, name, value, is_error=is_error), *attached]


def made_call_id(*values: Any) -> str:
    """An id for a call that its source gives none, which is the same at every import."""
    return f"call_{digest(*values)[:24]}"


def file(content: bytes, name: Any = None, media_type: Any = None) -> Json:
    """A file with its bytes."""
    return encoded_file(base64.b64encode(content).decode(), name, media_type)


def encoded_file(data: str, name: Any = None, media_type: Any = None) -> Json:
    """A file whose bytes are in base64 or in a `data:` URL."""
    part = inline_file(data) or {"raw": data}
    return part | _file_names(name, part.get("mediaType") or media_type)


def linked_file(url: str, name: Any = None, media_type: Any = None) -> Json:
    """A file at a URL, which is never fetched. A `data:` URL gives its bytes."""
    return encoded_file(url, name, media_type) if _DATA_URL.match(url) else {"url": url} | _file_names(name, media_type)


def inline_file(url: str) -> Json | None:
    """The file in a `data:` URL."""
    match = _DATA_URL.fullmatch(url)
    return {"raw": match[2], "mediaType": match[1]} if match else None


def extracted_text(value: str, name: Any) -> Json:
    """The text that a service took from an upload, as a file."""
    return file(clean(value).encode(), name or "pasted.txt", "text/plain")


def missing_file(name: Any, media_type: Any = None) -> Json:
    """What stands for a file that only its source's servers have."""
    return {"data": {"type": kinds.MISSING_FILE} | _file_names(name, media_type)}


def marked(part: Json, key: str, value: Any) -> Json:
    """The part with one more key in its metadata."""
    return part | {"metadata": part.get("metadata", {}) | {key: value}}


def as_object(value: Any, key: str) -> Json:
    """Arguments and results are stored as objects. Anything else, a model's broken JSON included, goes under `key`."""
    try:
        # Cleaned one level down, as it will be in its part.
        [decoded] = clean([loads(value) if isinstance(value, str) else value])
    except InvalidInput:
        decoded = None
    return decoded if isinstance(decoded, dict) else {key: value}


def object_at(value: Any, path: str) -> Json:
    """An object, of which null is an empty one."""
    if not isinstance(value, Mapping | None):
        raise InvalidInput(f"{path} must be an object.")
    return dict(value or {})


def list_at(value: Any, path: str) -> list[Any]:
    """A list without its nulls, of which null is an empty one."""
    if not isinstance(value, list | None):
        raise InvalidInput(f"{path} must be a list.")
    return [item for item in value or () if item is not None]


def objects_at(value: Any, path: str) -> list[Json]:
    """A list of objects."""
    return [object_at(item, f"{path}[{index}]") for index, item in enumerate(list_at(value, path))]


def is_file(part: Json) -> bool:
    """Whether a part is a file, or stands for one."""
    return "raw" in part or "url" in part or is_missing_file(part)


def is_missing_file(part: Json) -> bool:
    """Whether a part only stands for a file."""
    return isinstance(part.get("data"), dict) and part["data"].get("type") == kinds.MISSING_FILE


def _file_names(name: Any, media_type: Any) -> Json:
    guessed = mimetypes.guess_type(f"file.{name.rpartition('.')[2]}")[0] if isinstance(name, str) else None
    return present(filename=name, mediaType=media_type or guessed)


def _tool_part(kind: str, **fields: Any) -> Json:
    return {"data": {name: item for name, item in fields.items() if item is not None}, "metadata": {kinds.TYPE: kind}}
