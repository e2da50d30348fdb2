"""Finding a redacted phrase again without keeping it."""

import hashlib
from typing import Any

from a2a_history.wire.parts import REDACTED
from a2a_history.wire.values import Json

MASK = "[redacted]"


def fingerprint(phrase: str) -> Json:
    return {"length": len(phrase), "digest": _digest(phrase)}


def censor(content: Json, fingerprints: list[Json]) -> Json:
    """A message or artifact without these phrases, and marked if it held any."""
    words = {key: content[key] for key in ("parts", "metadata", "name", "description") if key in content}
    censored = censor_value(words, fingerprints)
    if censored == words:
        return content
    return {**content, **censored, "metadata": censored.get("metadata", {}) | {REDACTED: "phrase"}}


def censor_value(value: Any, fingerprints: list[Json]) -> Any:
    if not fingerprints:
        return value
    if isinstance(value, dict):
        return {key: censor_value(item, fingerprints) for key, item in value.items()}
    if isinstance(value, list):
        return [censor_value(item, fingerprints) for item in value]
    if isinstance(value, str):
        for mark in fingerprints:
            for start in reversed(range(len(value))):
                if _digest(value[start : start + mark["length"]]) == mark["digest"]:
                    value = value[:start] + MASK + value[start + mark["length"] :]
    return value


def _digest(text: str) -> str:
    return hashlib.sha256(text.casefold().encode()).hexdigest()
