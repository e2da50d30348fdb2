"""a2a-sdk's plugins hook into its request handler. So if a project has any, each hosted turn runs through one."""

import contextlib

from a2a import types
from a2a.server.agent_execution import AgentExecutor, RequestContext, RequestContextBuilder
from a2a.server.context import ServerCallContext
from a2a.server.events import EventQueue
from a2a.server.request_handlers import DefaultRequestHandler

from a2a_history.agents import cards, executors
from a2a_history.agents.runtime.runs import Run
from a2a_history.agents.sdk import executor
from a2a_history.agents.sdk.event_stream import DjangoEventStream
from a2a_history.agents.sdk.store import DjangoTaskStore, Takeover
from a2a_history.wire import proto

# The handler wants a whole card, though it serves it to nobody.
_SOME_INTERFACE = {
    "supportedInterfaces": [{"url": "about:blank", "protocolBinding": "JSONRPC", "protocolVersion": "1.0"}]
}


async def run_with_handler(run: Run) -> None:
    """Each turn gets a new handler, which therefore caches no task, and cannot mix up two callers' tasks of one id."""
    assignment, admitted = run.assignment, _Admitted(run)
    context = executors.call_context(assignment)
    Takeover.begin(context, assignment.turn.task_id, before=assignment.task_before)
    store = DjangoTaskStore(assignment.call.agent.name)
    card = proto.build(types.AgentCard, cards.local(assignment.call.agent) | _SOME_INTERFACE)
    handler = DefaultRequestHandler(
        admitted, store, card, request_context_builder=admitted, event_stream=DjangoEventStream(store)
    )
    async with contextlib.aclosing(handler):
        async for _ in handler.on_message_send_stream(
            proto.build(types.SendMessageRequest, assignment.params), context
        ):
            pass


class _Admitted(AgentExecutor, RequestContextBuilder):
    """Gives the handler's request the ids of the task that already holds its message, and runs that task's turn."""

    def __init__(self, run: Run) -> None:
        self._run = run

    async def build(
        self,
        context: ServerCallContext,
        params: types.SendMessageRequest | None = None,
        task_id: str | None = None,
        context_id: str | None = None,
        task: types.Task | None = None,
    ) -> RequestContext:
        return RequestContext(context, params, self._run.assignment.turn.task_id, self._run.assignment.turn.context_id)

    async def execute(self, context: RequestContext, event_queue: EventQueue) -> None:
        self._run.assignment.sdk_context = context
        await executor.run_and_publish(self._run, event_queue)

    async def cancel(self, context: RequestContext, event_queue: EventQueue) -> None:
        """Nobody can call this handler to cancel."""
