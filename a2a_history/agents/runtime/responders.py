"""What the engine asks of an agent, whatever its kind."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from a2a_history.agents.registry import Call
from a2a_history.agents.runtime.outbox import Outbox
from a2a_history.agents.turn import Turn
from a2a_history.wire.values import Json

if TYPE_CHECKING:
    from a2a.server.agent_execution import RequestContext


@dataclass
class Assignment:
    """A request to answer a message, or to cancel a task."""

    call: Call
    turn: Turn
    #: A2A's `SendMessageRequest` or `CancelTaskRequest`, as JSON.
    params: Json
    #: The task as it was before this request, with its files. `None` if the request starts it.
    task_before: Json | None
    #: The same request in a2a-sdk's form, once something has needed that.
    sdk_context: "RequestContext | None" = None


class Responder(Protocol):
    """A function, an executor or the gateway, as the engine sees it."""

    async def respond(self, assignment: Assignment, outbox: Outbox) -> None:
        """Put the turn's events in `outbox`. The turn ends when this returns."""

    async def cancel(self, assignment: Assignment, outbox: Outbox) -> None:
        """Hear of a cancel, before `respond` is interrupted. The task is canceled whatever this does."""
