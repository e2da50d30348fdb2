"""How the back ends spell keys, values and lifetimes."""

import hashlib
import json
from datetime import datetime, timedelta
from typing import Any

from a2a_history.errors import InvalidInput
from a2a_history.wire import times
from a2a_history.wire.values import dumps

# Anything longer overflows a datetime or Redis, and means "for good".
_LONGEST_TTL = timedelta(days=365_000).total_seconds()


def encode(value: Any) -> str:
    """JSON as JavaScript's `JSON.stringify` writes it, which escapes half a surrogate pair."""
    try:
        return dumps(value).encode(errors="backslashreplace").decode()
    except (TypeError, ValueError, RecursionError) as error:
        raise InvalidInput(f"A store holds only JSON values: {error}.") from None


def decode(text: str | bytes | None, default: Any = None) -> Any:
    """What is not JSON, such as another program's value in Redis, reads as missing."""
    try:
        return default if text is None else json.loads(text)
    except (ValueError, RecursionError):
        return default


def key_bytes(key: str) -> bytes:
    return key.encode(errors="surrogatepass")


def key_digest(key: str) -> str:
    return hashlib.sha256(key_bytes(key)).hexdigest()


def seconds(ttl: float | None) -> float | None:
    if ttl is not None and not (isinstance(ttl, int | float) and ttl > 0):
        raise InvalidInput(f"A TTL is a number of seconds above zero, or None for no expiry; not {ttl!r}.")
    return None if ttl is None or ttl > _LONGEST_TTL else ttl


def expiry(ttl: float | None) -> datetime | None:
    lifetime = seconds(ttl)
    return None if lifetime is None else times.now() + timedelta(seconds=lifetime)


def has_passed(instant: datetime | None) -> bool:
    return instant is not None and instant <= times.now()
