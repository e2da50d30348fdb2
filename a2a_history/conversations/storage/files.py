"""File bytes, kept apart from the payloads that lists read."""

import base64
import hashlib
from collections.abc import Callable, Iterator

from a2a_history.models import FileBlock, Message
from a2a_history.wire.parts import all_parts
from a2a_history.wire.values import Json

_BLOCK_SIZE = 1024 * 1024


def detach(content: Json, into: dict[str, bytes]) -> Json:
    """A copy of a message or artifact with a `blob` in place of each `raw`. The bytes go in `into`, by their hash."""

    def detached(part: Json) -> Json:
        if "raw" not in part:
            return part
        data = base64.b64decode(part["raw"])
        sha256 = hashlib.sha256(data).hexdigest()
        into[sha256] = data
        rest = {key: value for key, value in part.items() if key != "raw"}
        return {"blob": {"sha256": sha256, "size": len(data)}} | rest

    return content | {"parts": [detached(part) for part in content["parts"]]}


def hashes(content: Json) -> set[str]:
    """Those of the files of a stored message or artifact."""
    return {part["blob"]["sha256"] for part in content["parts"] if "blob" in part}


def save(message: Message, sha256: str, data: bytes) -> None:
    if message.file_blocks.filter(sha256=sha256).exists():
        return
    for position, start in enumerate(range(0, len(data) or 1, _BLOCK_SIZE)):
        content = data[start : start + _BLOCK_SIZE]
        FileBlock.objects.create(message=message, sha256=sha256, position=position, content=content)


def holder(context_pk: int, sha256: str) -> Message | None:
    """A message of this conversation that holds the file."""
    return Message.objects.filter(context=context_pk, file_blocks__sha256=sha256).order_by("seq").first()


def read_whole(message: Message, sha256: str) -> bytes:
    """The file's bytes, or none if it has been redacted. One query, so that a redaction cannot come in between."""
    return b"".join(message.file_blocks.filter(sha256=sha256).order_by("position").values_list("content", flat=True))


def read(message: Message, sha256: str) -> Iterator[bytes]:
    """The file's bytes, a block and a query at a time."""
    blocks = message.file_blocks.filter(sha256=sha256)
    for pk in list(blocks.order_by("position").values_list("pk", flat=True)):
        yield bytes(blocks.values_list("content", flat=True).get(pk=pk))


def has_blobs(document: Json) -> bool:
    return any("blob" in part for part in all_parts(document))


def inline(document: Json, context_pk: int) -> Json:
    """Put the bytes back into a task, event, message or artifact, in place."""

    def raw(sha256: str) -> Json:
        message = holder(context_pk, sha256)  # None if it was redacted since the document was read.
        return {"raw": base64.b64encode(read_whole(message, sha256) if message else b"").decode()}

    return _replace_blobs(document, raw)


def link(document: Json, url_of: Callable[[str], str]) -> Json:
    """Give each file as the URL of its hash, in place."""
    return _replace_blobs(document, lambda sha256: {"url": url_of(sha256)})


def _replace_blobs(document: Json, replacement: Callable[[str], Json]) -> Json:
    for part in all_parts(document):
        if "blob" in part:
            part.update(replacement(part.pop("blob")["sha256"]))
    return document
