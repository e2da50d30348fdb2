"""Waiting for other threads in an in-memory SQLite database, which is what a project's tests get by default.

Its connections share one cache. There SQLite ignores `timeout`, and fails a read at once while an agent is writing.
"""

import time
from collections.abc import Callable
from typing import Any

from django.db import OperationalError

_DEFAULT_TIMEOUT = 5.0  # That of Python's driver.
_PAUSE_SECONDS = 0.002


def wait_if_in_memory(connection: Any, **kwargs: Any) -> None:
    """A receiver of `connection_created`."""
    if connection.vendor == "sqlite" and connection.is_in_memory_db() and _waiting not in connection.execute_wrappers:
        # First, because an `execute_wrapper` block that is open now will remove the last.
        connection.execute_wrappers.insert(0, _waiting)


def _waiting(execute: Callable[..., Any], sql: str, params: Any, many: bool, context: dict[str, Any]) -> Any:
    deadline = time.monotonic() + context["connection"].settings_dict["OPTIONS"].get("timeout", _DEFAULT_TIMEOUT)
    while True:
        try:
            return execute(sql, params, many, context)
        except OperationalError as error:
            is_shared = getattr(error.__cause__, "sqlite_errorname", None) == "SQLITE_LOCKED_SHAREDCACHE"
            if many or not is_shared or time.monotonic() > deadline:
                raise
        time.sleep(_PAUSE_SECONDS)
