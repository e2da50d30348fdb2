"""Taking phrases, known by their fingerprints, out of messages, artifacts, files and any other JSON."""

import base64
import binascii
import codecs
import hashlib
import re
from bisect import bisect_right
from collections.abc import Iterable
from itertools import accumulate, groupby
from typing import Any

from a2a_history.conversations.censor import folding
from a2a_history.conversations.censor.fingerprints import find, is_known_part
from a2a_history.conversations.censor.folding import Span
from a2a_history.wire import file_types, structure
from a2a_history.wire.damage import MASK
from a2a_history.wire.parts import REDACTED, without_opaque
from a2a_history.wire.structure import Calls, Shape
from a2a_history.wire.values import Json

_MASKS = re.compile(re.escape(MASK))
_DATA_URL = re.compile(r"data:([^,]{0,200});base64,([A-Za-z0-9+/]+)=*")
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
#: Any shorter phrase is in most photographs, by chance.
_SHORTEST_IN_BINARY = 5


def censor(content: Json, fingerprints: list[Json], files: dict[str, bytes], calls: Calls) -> Json:
    """A message or artifact without these phrases, marked if it held any. Otherwise the very same object.

    Those of its files whose bytes are in `files`, by hash, are searched too, and censored ones are added there.
    """
    censored: Json = censor_value(content, fingerprints, structure.CONTENT)
    shapes = (structure.of_part(part, content, calls) for part in content["parts"])
    parts = [_censor_part(*pair, fingerprints, files) for pair in zip(content["parts"], shapes, strict=True)]
    texts = iter(_censor_pieces([part["text"] for part in parts if "text" in part], fingerprints))
    censored = censored | {"parts": [part | {"text": next(texts)} if "text" in part else part for part in parts]}
    if censored == content:
        return content
    return without_opaque(censored) | {"metadata": censored.get("metadata", {}) | {REDACTED: "phrase"}}


def emptied(content: Json, files: dict[str, bytes], calls: Calls) -> Json:
    """A message or artifact that is redacted whole. Its steps stay steps, and their new files go in `files`."""
    parts = (_emptied(part, structure.of_part(part, content, calls), files) for part in content["parts"])
    ids = {key: content[key] for key in ("messageId", "artifactId", "role") if key in content}
    metadata = structure.skeleton(content.get("metadata", {}), structure.METADATA)
    marks = {key: True for key, value in metadata.items() if value is True} | {REDACTED: "whole"}
    # Without an artifact's id, so that its masks are not joined into one text.
    distinct = [part for part, _ in groupby(without_opaque({"parts": list(parts)})["parts"])]
    return ids | {"parts": distinct or [{"text": MASK}], "metadata": marks}


def censor_value(value: Any, fingerprints: list[Json], shape: Shape = structure.WORDS) -> Any:
    """Any JSON value without these phrases in the strings, keys and numbers that are words."""

    def mask(item: Any) -> Any:
        spans = _spans(str(item), fingerprints)
        return _masked(str(item), spans) if spans else item

    return structure.masked(value, shape, mask) if fingerprints else value


def encoding_of(data: bytes) -> str | None:
    """The encoding of a file that is Unicode text. Of any other we can search only the bytes."""
    encoding = next((name for bom, name in _BOMS.items() if data.startswith(bom)), "utf-8")
    try:
        return None if "\0" in data.decode(encoding) else encoding
    except UnicodeDecodeError:
        return None


def _censor_part(part: Json, shape: Shape, fingerprints: list[Json], files: dict[str, bytes]) -> Json:
    if is_known_part(part, fingerprints):
        return _emptied(part, shape, files)
    censored: Json = censor_value(part, fingerprints, shape)
    data = files.get(part["blob"]["sha256"]) if "blob" in part else None
    if data is None:
        return censored
    rest = _censor_file(data, part.get("mediaType", ""), part.get("filename", ""), fingerprints)
    return _emptied(part, shape, files) if rest is None else censored | _blob(rest, files)


def _emptied(part: Json, shape: Shape, files: dict[str, bytes]) -> Json:
    """What stands for a part that goes whole. A marked one keeps its structure, and so its kind and its audience."""
    if not structure.has_marks(part):
        return {"text": MASK}
    empty: Json = structure.skeleton(part, shape)
    if "blob" in part:
        return empty | _blob(MASK.encode(), files) | {"mediaType": "text/plain"}
    return empty | {"text": MASK} if "text" in part else empty


def _blob(data: bytes, files: dict[str, bytes]) -> Json:
    sha256 = hashlib.sha256(data).hexdigest()
    files[sha256] = data
    return {"blob": {"sha256": sha256, "size": len(data)}}


def _censor_file(data: bytes, media_type: str, name: str, fingerprints: list[Json]) -> bytes | None:
    """`None` for a file that holds a phrase and that masking would corrupt."""
    text = None
    if encoding := encoding_of(data):
        text = data.decode(encoding)
        text = _masked(text, _spans(text, fingerprints))
        data = text.encode(encoding)
    elif _is_in_bytes(data, fingerprints):
        return None
    # A prompt also reads older encodings, such as Shift JIS. They may be a guess, so we do not write in them.
    shown = file_types.text_in(data, media_type, name)
    return None if shown and shown != text and _spans(shown, fingerprints) else data


def _is_in_bytes(data: bytes, fingerprints: list[Json]) -> bool:
    long_enough = [mark for mark in fingerprints if mark.get("length", 0) >= _SHORTEST_IN_BINARY]
    narrow = data.replace(b"\0", b"")  # Which makes the Latin letters of UTF-16 readable.
    encodings = ["utf-8"] if len(narrow) < len(data) else ["utf-8", "cp1252"]
    readings = (folding.Reading(narrow.decode(name, "replace")).folded() for name in encodings)
    return any(find(readings, long_enough))


def _censor_pieces(pieces: list[str], fingerprints: list[Json]) -> list[str]:
    """Text parts, which readers join with nothing between them or with a line break."""
    for separator in ("", "\n") if len(pieces) > 1 else ("",):
        starts = [0, *accumulate(len(piece) + len(separator) for piece in pieces)]
        cuts: list[list[Span]] = [[] for _ in pieces]
        for start, end in _spans(separator.join(pieces), fingerprints):
            for index in range(bisect_right(starts, start) - 1, bisect_right(starts, end - 1)):
                cuts[index].append((start - starts[index], end - starts[index]))
        pieces = [_masked(piece, spans) for piece, spans in zip(pieces, cuts, strict=True)]
    return pieces


def _spans(text: str, fingerprints: list[Json]) -> list[Span]:
    """What to mask: in order, apart, and never just a piece of an earlier mask, so that censoring twice is safe."""
    found = list(find(folding.readings(text), fingerprints))
    found += [url.span() for url in _DATA_URL.finditer(text) if _holds_phrase(url, fingerprints)]
    masks = [mask.span() for mask in _MASKS.finditer(text)] if found else []
    merged: list[Span] = []
    for start, end in sorted(found + masks):
        if merged and start < merged[-1][1]:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        else:
            merged.append((start, end))
    return [(start, end) for start, end in merged if text[start:end] != MASK]


def _holds_phrase(url: re.Match[str], fingerprints: list[Json]) -> bool:
    try:
        data = base64.b64decode(url[2] + "==")
    except binascii.Error:
        return False
    return _censor_file(data, url[1], "", fingerprints) != data


def _masked(text: str, spans: Iterable[Span]) -> str:
    """Put the mask over each span. One that begins before the text got its mask in an earlier piece."""
    pieces, position = [], 0
    for start, end in spans:
        if start >= 0:
            pieces += [text[position:start], MASK]
        position = end
    return "".join(pieces) + text[position:]
