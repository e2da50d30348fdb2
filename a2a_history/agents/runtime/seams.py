"""The two places at which a rule can see every turn, whatever its agent, protocol and process.

a message ──► BEFORE_STORING ──► the database ──► the agent ──► BEFORE_COMMITTING ──► the database ──► followers
"""

from collections.abc import Awaitable, Callable
from typing import Protocol

from a2a_history.agents.registry import Call
from a2a_history.errors import InvalidInput
from a2a_history.wire.adk import AdkStream
from a2a_history.wire.parts import REDACTED, redaction_of
from a2a_history.wire.values import Json


class Stage(Protocol):
    """Rewrites the events of one turn."""

    def __call__(self, event: Json, /) -> Awaitable[list[Json]]:
        """The events to pass on in place of this one."""


def _refuse_reserved_keys(call: Call, message: Json) -> Json:
    if redaction_of(message) is not None:
        # It would pass for a copy of any marked message of its id, and so reach the agent without being stored.
        raise InvalidInput(f"The metadata key {REDACTED!r} is reserved for what staff have redacted.")
    return message


def _join_adk_pieces(call: Call) -> Stage | None:
    """Only an executor or a remote agent can be ADK's own server."""
    stream = AdkStream()

    async def join(event: Json) -> list[Json]:
        return stream.read(event)

    return None if call.agent.settings.function else join


#: Each returns the message to store, or raises a `HistoryError`. They run outside any lock, and never on an event loop.
BEFORE_STORING: list[Callable[[Call, Json], Json]] = [_refuse_reserved_keys]
#: Each makes a stage for one turn, unless it has nothing to do there. The stages run on that turn's event loop.
BEFORE_COMMITTING: list[Callable[[Call], Stage | None]] = [_join_adk_pieces]


def stages_for(call: Call) -> list[Stage]:
    return [stage for make in BEFORE_COMMITTING if (stage := make(call))]


def to_store(call: Call, message: Json) -> Json:
    for rule in BEFORE_STORING:
        message = rule(call, message)
    return message
