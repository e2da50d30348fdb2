"""Instants, always in UTC, whatever the project's `USE_TZ` and `TIME_ZONE`."""

import re
from datetime import UTC, datetime
from typing import Any

from a2a_history.errors import InvalidInput

_LOGIC_APPS = re.compile(r"(\d\d?)/(\d\d?)/(\d{1,4}) (\d\d?):(\d\d):(\d\d)\s([AP])M")


def now() -> datetime:
    return datetime.now(UTC)


def read(value: Any, name: str = "timestamp") -> datetime:
    """Read ISO 8601 or the Logic Apps form. A time with no offset is in UTC."""
    try:
        if match := _LOGIC_APPS.fullmatch(value):
            month, day, year, hour, minute, second = map(int, match.groups()[:6])
            return datetime(year, month, day, hour % 12 + 12 * (match[7] == "P"), minute, second, tzinfo=UTC)
        instant = datetime.fromisoformat(value)
        return instant.astimezone(UTC) if instant.tzinfo else instant.replace(tzinfo=UTC)
    except (TypeError, ValueError, OverflowError):
        raise InvalidInput(f"{name} must be an ISO 8601 time in the years 1 to 9999.") from None


def iso(instant: datetime) -> str:
    return instant.astimezone(UTC).isoformat().replace("+00:00", "Z")
