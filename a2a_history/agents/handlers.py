"""Playing a hosted turn on a2a-sdk's own request handler."""

import contextlib
import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from a2a import types
from a2a.auth.user import User
from a2a.server.agent_execution import AgentExecutor, RequestContext, RequestContextBuilder
from a2a.server.context import ServerCallContext
from a2a.server.request_handlers import DefaultRequestHandler
from a2a.utils.errors import InvalidAgentResponseError

from a2a_history.agents import adapter, cards
from a2a_history.agents.registry import Agent
from a2a_history.agents.runs import Run
from a2a_history.agents.store import CALLER_KEY, DjangoTaskStore, Takeover
from a2a_history.agents.stream import DjangoEventStream
from a2a_history.conversations.callers import Caller
from a2a_history.models import Task
from a2a_history.wire import proto

logger = logging.getLogger(__name__)

# The handler wants a whole card, though it serves it to nobody.
_SOME_INTERFACE = {
    "supportedInterfaces": [{"url": "about:blank", "protocolBinding": "JSONRPC", "protocolVersion": "1.0"}]
}


@dataclass(frozen=True)
class Call:
    """Who is calling which agent, and with what HTTP headers."""

    agent: Agent
    caller: Caller
    headers: Mapping[str, str] = field(default_factory=dict)
    extensions: frozenset[str] = frozenset()

    def context(self, state: dict[str, Any]) -> ServerCallContext:
        return ServerCallContext(
            user=_User(self.caller),
            state={"headers": dict(self.headers), CALLER_KEY: self.caller} | state,
            requested_extensions=set(self.extensions),
        )


async def play(call: Call, executor: AgentExecutor, params: types.SendMessageRequest, run: Run) -> None:
    """A handler for this turn alone, so that it parks no task, and confuses no two callers' tasks of one id."""
    try:
        context = call.context({adapter.RUN_KEY: run})
        Takeover.begin(context, run.task.task_id, before=run.admission.before)
        store = DjangoTaskStore(call.agent.name)
        handler = DefaultRequestHandler(
            adapter.HistoryExecutor(executor, store),
            store,
            proto.build(types.AgentCard, cards.local(call.agent) | _SOME_INTERFACE),
            request_context_builder=_Admitted(run.task),
            event_stream=DjangoEventStream(store),
        )
        # Callers follow what is stored, so only plugins need the handler to go through the events again.
        run.is_handler_heard = handler.plugins.has_task_hooks or handler.plugins.has_server_hooks
        async with contextlib.aclosing(handler):
            with contextlib.suppress(InvalidAgentResponseError):  # Its complaint at having seen none.
                async for _ in handler.on_message_send_stream(params, context):
                    pass
    except Exception:
        logger.exception("a2a-sdk's handler failed in %s.", run.task)
    finally:
        await run.close("The agent could not be started. The details are in the server's log.")


class _User(User):
    def __init__(self, caller: Caller) -> None:
        self._user = caller.user

    @property
    def is_authenticated(self) -> bool:
        return self._user is not None

    @property
    def user_name(self) -> str:
        return str(self._user.get_username()) if self._user else ""


class _Admitted(RequestContextBuilder):
    """Gives the request the ids of the task that already holds its message."""

    def __init__(self, task: Task) -> None:
        self._task = task

    async def build(
        self,
        context: ServerCallContext,
        params: types.SendMessageRequest | None = None,
        task_id: str | None = None,
        context_id: str | None = None,
        task: types.Task | None = None,
    ) -> RequestContext:
        return RequestContext(context, params, self._task.task_id, self._task.context.context_id)
