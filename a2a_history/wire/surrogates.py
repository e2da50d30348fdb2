"""Characters that were cut in two between chunks.

JavaScript, Java and .NET count text in UTF-16, where an emoji is a pair of surrogates, and an agent that slices its
reply may part them. A half cannot be stored or sent as UTF-8, so the two must meet before either becomes U+FFFD.
"""

import itertools
from typing import Any

from a2a_history.wire.values import Json, clean_text

#: Metadata keys of a chunk's text part: the code of the half that its last or its first U+FFFD stands for.
ENDS_WITH, STARTS_WITH = "a2a_history/high_surrogate", "a2a_history/low_surrogate"
_HIGH, _LOW = range(0xD800, 0xDC00), range(0xDC00, 0xE000)


def split(text: str) -> tuple[str, str]:
    """The text without the first half of a character at its end, and that half, or "" if there is none."""
    return (text[:-1], text[-1]) if text and ord(text[-1]) in _HIGH else (text, "")


def starts_with_half(text: str) -> bool:
    """Whether the text begins with the second half of a character."""
    return bool(text) and ord(text[0]) in _LOW


def text_of(part: Any) -> str:
    """The text of a part that has not been parsed yet, or an empty string if it has none."""
    text = part.get("text") if isinstance(part, dict) else None
    return text if isinstance(text, str) else ""


def join_halves(parts: Any) -> Any:
    """Parts as they were sent, with the halves of a character that spans two of them both in the later one."""
    if not isinstance(parts, list) or len(parts) < 2:
        return parts
    result = list(parts)
    for earlier, later in itertools.pairwise(range(len(result))):
        text, half = split(text_of(result[earlier]))
        if half and starts_with_half(rest := text_of(result[later])):
            result[earlier], result[later] = result[earlier] | {"text": text}, result[later] | {"text": half + rest}
    return result


def note_halves(update: Json, sent_parts: Any) -> None:
    """Mark a parsed chunk whose other half comes in another call, and so cannot be waited for."""
    parts = update["artifact"]["parts"]
    if parts and update.get("append") and starts_with_half(first := text_of(sent_parts[0])):
        parts[0].setdefault("metadata", {})[STARTS_WITH] = ord(first[0])
    if parts and not update.get("lastChunk") and (half := split(text_of(sent_parts[-1]))[1]):
        parts[-1].setdefault("metadata", {})[ENDS_WITH] = ord(half)


def join_across_chunks(earlier: Json, later: Json) -> tuple[Json, Json]:
    """The last part of a stored chunk and the first of the next, with the character whose halves they noted."""
    high, low = earlier.get("metadata", {}).get(ENDS_WITH), later.get("metadata", {}).get(STARTS_WITH)
    are_halves = type(high) is type(low) is int and high in _HIGH and low in _LOW
    if not (are_halves and text_of(earlier).endswith("\ufffd") and text_of(later).startswith("\ufffd")):
        return earlier, later
    whole = clean_text(chr(high) + chr(low))
    return _with(earlier, earlier["text"][:-1] + whole, ENDS_WITH), _with(later, later["text"][1:], STARTS_WITH)


def _with(part: Json, text: str, without: str) -> Json:
    metadata = {key: value for key, value in part["metadata"].items() if key != without}
    rest = {key: value for key, value in part.items() if key != "metadata"}
    return rest | {"text": text} | ({"metadata": metadata} if metadata else {})
