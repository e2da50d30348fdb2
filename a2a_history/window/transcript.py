"""A transcript's rows as OpenAI chat messages."""

import base64
import re
from collections.abc import Iterator, Sequence

from a2a_history.conversations import files
from a2a_history.models import Message
from a2a_history.window import media
from a2a_history.window.entries import Entry
from a2a_history.window.messages import as_text, text_part
from a2a_history.wire import parts
from a2a_history.wire.openai import INSTRUCTIONS
from a2a_history.wire.values import Json

#: Providers refuse requests much larger than this once it is base64. Older files are only named.
_MOST_FILE_BYTES = 15 * 1024 * 1024
_IMAGES = ("image/png", "image/jpeg", "image/gif", "image/webp")
_AUDIO = {"audio/wav": "wav", "audio/x-wav": "wav", "audio/mpeg": "mp3", "audio/mp3": "mp3"}
#: Where ADK, and the frameworks that follow it, say what a data part is.
_TYPE_KEYS = ("adk_type", "kagent_type", "type")


def entries_of(rows: Sequence[Message]) -> list[Entry]:
    """Without our own notices, an agent's thoughts, imported system prompts, and messages that were redacted whole."""
    reader = _Reader()
    backwards = [
        [Entry(message, (row.seq, place), row.created_at) for place, message in enumerate(reader.messages(row))]
        for row in reversed(rows)
        if parts.redaction_of(row.payload) != "whole"
        and not (row.role == Message.Role.AGENT and row.payload.get("metadata", {}).get(parts.NOTICE))
    ]
    return [entry for entries in reversed(backwards) for entry in entries]


class _Reader:
    def __init__(self) -> None:
        self.bytes_left = _MOST_FILE_BYTES

    def messages(self, row: Message) -> Iterator[Json]:
        """One for each tool result, and one for each run of other parts."""
        role = "user" if row.role == Message.Role.USER else "assistant"
        said: list[Json] = []
        calls: list[Json] = []
        for part in parts.joined(row.parts) if row.kind == Message.Kind.ARTIFACT else row.parts:
            kind, data = _kind(part), part.get("data", {})
            if kind == "function_response":
                yield from _message(role, said, calls)
                said, calls = [], []
                yield _result(data)
            elif kind == "function_call" and role == "assistant" and isinstance(data.get("name"), str):
                function = {"name": _name(data), "arguments": as_text(data.get("args") or {})}
                calls.append({"id": _id(data), "type": "function", "function": function})
            elif role == "user" or not any(map(part.get("metadata", {}).get, ("adk_thought", INSTRUCTIONS))):
                said.append(self._part(part, row))
        yield from _message(role, said, calls)

    def _part(self, part: Json, row: Message) -> Json:
        if "text" in part or "data" in part:
            return text_part(part["text"] if "text" in part else as_text(part["data"]))
        media_type = part.get("mediaType", "").partition(";")[0].strip().lower()
        name, url = part.get("filename", ""), part.get("url", "")
        label = f"[File: {', '.join(filter(None, [name, media_type, url[:2000]])) or 'unnamed'}]"
        # Providers take images, sound and documents from the user only.
        is_users = row.role == Message.Role.USER
        is_shown = is_users and media_type in (*_IMAGES, *_AUDIO, "application/pdf")
        if is_users and media_type in (*_IMAGES, "image/*") and url.startswith(("https://", "http://")):
            return {"type": "image_url", "image_url": {"url": url}}
        if "blob" not in part or not (is_shown or media.is_text(media_type)) or part["blob"]["size"] > self.bytes_left:
            return text_part(label)
        self.bytes_left -= part["blob"]["size"]
        content = b"".join(files.read(row, part["blob"]["sha256"]))
        if not is_shown:
            return text_part(f"{label}\n{content.decode(errors='replace')}")
        data = base64.b64encode(content).decode()
        if media_type in _AUDIO:
            return {"type": "input_audio", "input_audio": {"data": data, "format": _AUDIO[media_type]}}
        url = f"data:{media_type};base64,{data}"
        if media_type in _IMAGES:
            return {"type": "image_url", "image_url": {"url": url}}
        return {"type": "file", "file": {"filename": name or "document.pdf", "file_data": url}}


def _kind(part: Json) -> object:
    match part:
        case {"data": {}, "metadata": metadata}:
            return next((metadata[key] for key in _TYPE_KEYS if key in metadata), None)
    return None


def _result(data: Json) -> Json:
    response = data.get("response")
    if isinstance(response, dict) and response.keys() == {"result"}:  # How ADK wraps what is not an object.
        response = response["result"]
    content = response if isinstance(response, str) else as_text(response)
    name = {"name": _name(data)} if data.get("name") else {}
    return {"role": "tool", "tool_call_id": _id(data), "content": content} | name


def _name(data: Json) -> str:
    """Redaction can leave brackets in a tool's name, for which providers refuse the whole prompt."""
    return re.sub(r"[^\w.:-]", "_", str(data["name"]))


def _id(data: Json) -> str:
    return str(data.get("id") or "")


def _message(role: str, said: list[Json], calls: list[Json]) -> Iterator[Json]:
    is_text = all(part["type"] == "text" for part in said)
    content = "\n".join(part["text"] for part in said) if is_text else said
    if calls:
        yield {"role": role, "content": content or None, "tool_calls": calls}
    elif content or (said and role == "user"):
        yield {"role": role, "content": content}
