"""A transcript to read. What was said stays text: none of it can become markup, a heading or a remote image."""

import json
import re
from collections.abc import Iterator
from datetime import datetime

from a2a_history.conversations.reader import Entry
from a2a_history.conversations.transfer.row_pages import RowPages
from a2a_history.wire import parts
from a2a_history.wire.kinds import Kind, kind_of
from a2a_history.wire.values import Json

_MARKUP = re.compile(r"[\\`*_\[\]<>&|~#]")
#: Indented code, a list, a rule, or the line under a heading.
_OPENS_BLOCK = re.compile(r"^(?:\s{4}|\s*[-+=]|\t)", re.MULTILINE)
_LABELS = {
    Kind.REASONING: "Reasoning",
    Kind.TOOL_CALL: "Tool call",
    Kind.TOOL_RESULT: "Tool result",
    Kind.INSTRUCTIONS: "Instructions",
}


def render(rows: RowPages) -> Iterator[str]:
    context = rows.context
    yield f"# {_inline(context.name or rows.reader.title or 'Conversation')}\n\n"
    yield f"With {_inline(context.agent)} · {_inline(context.context_id)} · {_time(context.created_at)}\n"
    for row in rows.messages():
        if not row.is_echo:
            yield f"\n## {_heading(row)}\n"
            for part in parts.readable(row.content):
                yield f"\n{_part(part, kind_of(part, row.content))}\n"
            if feedback := rows.feedback_on(row):
                yield f"\nFeedback: thumbs {feedback.rating}. {_inline(feedback.comment)}".rstrip() + "\n"


def render_words(words: dict[str, list[Json]]) -> Iterator[str]:
    """What `other_words` found, after the transcript."""
    for key, rows in words.items():
        yield f"\n## {_inline(key.capitalize())}\n\n{_fenced(json.dumps(rows, ensure_ascii=False, indent=2), 'json')}\n"


def _heading(row: Entry) -> str:
    notes = [row.role.title(), _inline(row.content.get("name", "")), _time(row.created_at)]
    marks = ["progress" * row.is_progress, "redacted" * row.is_redacted, "unfinished" * row.is_partial]
    return " · ".join(filter(None, [*notes, *marks, "" if row.is_selected else "not in the selected version"]))


def _part(part: Json, kind: Kind) -> str:
    if "text" in part and kind != Kind.TEXT:
        return f"{_LABELS[kind]}:\n\n{_fenced(part['text'])}"
    if "text" in part:
        text: str = part["text"]
        return _fenced(text) if _MARKUP.search(text) or _OPENS_BLOCK.search(text.replace("\r", "\n")) else text
    if "data" in part:
        label = _LABELS.get(kind, "Data")
        return f"{label}:\n\n{_fenced(json.dumps(part['data'], ensure_ascii=False, indent=2), 'json')}"
    place = part["url"] if "url" in part else f"{part['blob']['size']:,} bytes"
    return "File: " + _inline(", ".join(filter(None, [part.get("filename"), part.get("mediaType"), place])))


def _fenced(text: str, language: str = "text") -> str:
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}{language}\n{text}\n{fence}"


def _inline(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", " ".join(text.split()))


def _time(instant: datetime) -> str:
    return instant.replace(tzinfo=None).isoformat(" ", "seconds") + " UTC"
