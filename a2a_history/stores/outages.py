"""Lets work go on while a store is down."""

import contextlib
import logging
from collections.abc import Iterator

from a2a_history import signals
from a2a_history.errors import InvalidInput

logger = logging.getLogger(__name__)


@contextlib.contextmanager
def tolerated(sender: type, operation: str, key: str) -> Iterator[None]:
    """Log and signal a back end's error, in place of raising it. The caller's own mistakes are still raised."""
    try:
        yield
    except InvalidInput:
        raise
    except Exception as error:
        # Not the key: it may name a user, and erasure does not reach logs.
        logger.warning("The store failed to %s: %s: %s", operation, type(error).__name__, error)
        signals.store_failed.send_robust(sender, operation=operation, key=key, error=error)
