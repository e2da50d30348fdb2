"""The short texts by which a list shows a conversation."""

from a2a_history.wire.parts import text_of
from a2a_history.wire.values import Json


def title_of(content: Json) -> str:
    return _label(content, 80)


def preview_of(content: Json) -> str:
    return _label(content, 160)


def _label(content: Json, length: int) -> str:
    text = text_of(content).strip() or ", ".join(part["filename"] for part in content["parts"] if "filename" in part)
    line = " ".join(text[: length * 8].replace("\0", " ").split())
    return line if len(line) <= length else line[: length - 1].rstrip() + "…"
