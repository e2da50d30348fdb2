"""Reading and joining lists of parts in the stored form."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import itemgetter

from a2a_history.wire import surrogates
from a2a_history.wire.kinds import OPAQUE_KEYS, Kind, kind_of
from a2a_history.wire.values import Json

#: The metadata key that marks a redacted message or artifact: "whole" or "phrase".
REDACTED = "a2a_history/redacted"
#: The metadata key that marks a message in which we, not the agent, say why a task stopped.
NOTICE = "a2a_history/notice"
#: The metadata key by which a sent message is an edit of the user's message with this `seq`.
REPLACES = "a2a_history/replaces"
#: The metadata key by which a sent message asks for another reply than the one with this `seq`.
REGENERATES = "a2a_history/regenerates"
#: The metadata key for the id of the request that brought a message, in a protocol that has one.
RUN = "a2a_history/run"


def text_of(content: Json) -> str:
    """The text of a message or artifact, without its reasoning."""
    return "\n".join(passages(content, Kind.TEXT))


def passages(content: Json, kind: Kind) -> list[str]:
    """The texts of the parts of this kind. In an artifact, those in a row are joined, since they are often chunks."""
    if "artifactId" not in content:
        return [part["text"] for part in content["parts"] if "text" in part and kind_of(part, content) == kind]
    kinded = ((kind_of(part), part) for part in content["parts"])
    runs = groupby((pair for pair in kinded if pair[0] not in (Kind.DATA, Kind.FILE)), itemgetter(0))
    texts = ("".join(part.get("text", "") for _, part in run) for found, run in runs if found == kind)
    return list(filter(None, texts))


def joined(parts: Iterable[Json]) -> list[Json]:
    """Make one part of each run of text parts that differ in nothing but their text."""
    result: list[Json] = []
    for blank, run in groupby(parts, lambda part: {**part, "text": ""} if "text" in part else None):
        if blank is None:
            result.extend(run)
        else:
            result.append({**blank, "text": "".join(part["text"] for part in run)})
    return result


def readable(content: Json) -> list[Json]:
    """The parts of a message or artifact as a reader takes them: chunks joined, and without opaque fields."""
    shown: list[Json] = without_opaque(content)["parts"]
    return joined(shown) if "artifactId" in content else shown


def without_opaque(content: Json) -> Json:
    """A message or artifact without what only a provider can read. The very same object if it has none of that."""
    if not any(key in part.get("metadata", ()) for part in content["parts"] for key in OPAQUE_KEYS):
        return content
    plain = []
    for part in content["parts"]:
        metadata = {key: value for key, value in part.get("metadata", {}).items() if key not in OPAQUE_KEYS}
        rest = {key: value for key, value in part.items() if key != "metadata"}
        plain.append(rest | {"metadata": metadata} if metadata else rest)
    return content | {"parts": joined(plain) if "artifactId" in content else plain}


def extended(artifact: Json, chunks: Iterable[Json]) -> Json:
    """The artifact with these chunks, each an artifact itself, appended."""
    result, parts = dict(artifact), list(artifact["parts"])
    for chunk in chunks:
        added = chunk["parts"]
        if parts and added and "metadata" in added[0]:
            parts[-1], first = surrogates.join_across_chunks(parts[-1], added[0])
            added = [first, *added[1:]]
        parts += added
        if "metadata" in chunk:
            result["metadata"] = result.get("metadata", {}) | chunk["metadata"]
    return result | {"parts": joined(parts)}


def redaction_of(content: Json) -> str | None:
    """ "whole" or "phrase" if a message or artifact is marked as redacted."""
    mark: str | None = content.get("metadata", {}).get(REDACTED)
    return mark


def all_parts(document: Json) -> Iterator[Json]:
    """Every part of an event, task, message or artifact."""
    yield from document.get("parts", ())
    for key in ("task", "statusUpdate", "artifactUpdate", "status", "message", "artifact"):
        if key in document:
            yield from all_parts(document[key])
    for key in ("history", "artifacts"):
        for item in document.get(key, ()):
            yield from item["parts"]
