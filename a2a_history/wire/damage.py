"""Reading what release 0.2 redacted. It masked our own keys and markers along with the words."""

from collections.abc import Collection
from typing import Any

MASK = "[redacted]"


def may_be(stored: Any, names: Collection[str]) -> bool:
    """Whether a key or a marker is one of these names, or could have been before it was masked."""
    if not isinstance(stored, str) or MASK not in stored:
        return any(stored == name for name in names)
    # Of two keys that became alike, one gained an underscore.
    pieces = stored.rstrip("_").split(MASK)
    return any(_fits(name, pieces) for name in names)


def may_hold(metadata: dict[str, Any], keys: Collection[str], markers: Collection[str]) -> bool:
    """Whether one of these keys could have had one of these markers. A pair that is all mask tells nothing."""
    return any(
        may_be(key, keys) and may_be(item, markers) and not key == item == MASK for key, item in metadata.items()
    )


def with_keys(data: dict[str, Any], types: dict[str, Any]) -> dict[str, Any]:
    """An object with each of these keys back that it lacks, if a masked one could be it and has a value of its type."""
    missing, result = [name for name in types if name not in data], {}
    for key, value in data.items():
        name = next((name for name in missing if may_be(key, [name]) and isinstance(value, types[name])), key)
        missing = [other for other in missing if other != name]
        result[name] = value
    return result


def _fits(name: str, pieces: list[str]) -> bool:
    """Whether the name is these pieces with something between each two. A pattern could take exponential time."""
    end = len(pieces[0])
    for piece in pieces[1:-1]:
        if (start := name.find(piece, end + 1)) < 0:
            return False
        end = start + len(piece)
    return name.startswith(pieces[0]) and name.endswith(pieces[-1]) and end < len(name) - len(pieces[-1])
