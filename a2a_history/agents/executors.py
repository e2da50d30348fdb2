"""Runs an agent that is an a2a-sdk `AgentExecutor`, with the arguments that the SDK's request handler would give it."""

from typing import Self

from a2a import types
from a2a.auth.user import User
from a2a.server.agent_execution import AgentExecutor, RequestContext
from a2a.server.context import ServerCallContext
from a2a.server.events import Event, EventQueue
from django.utils.module_loading import import_string

from a2a_history.agents.runtime.outbox import Outbox
from a2a_history.agents.runtime.responders import Assignment
from a2a_history.agents.turn import STATE_KEY
from a2a_history.conversations.access.callers import Caller
from a2a_history.wire import proto

#: Where a call's `state` holds its caller, once that is known.
CALLER_KEY = "a2a_history.caller"


class ExecutorResponder:
    def __init__(self, executor: AgentExecutor) -> None:
        self._executor = executor

    @classmethod
    def load(cls, path: str) -> Self:
        found = import_string(path)
        return cls(found if isinstance(found, AgentExecutor) else found())

    async def respond(self, assignment: Assignment, outbox: Outbox) -> None:
        if assignment.sdk_context is None:
            assignment.sdk_context = _request_context(
                assignment, proto.build(types.SendMessageRequest, assignment.params)
            )
        assignment.sdk_context.call_context.state[STATE_KEY] = assignment.turn
        await self._executor.execute(assignment.sdk_context, _Queue(outbox))

    async def cancel(self, assignment: Assignment, outbox: Outbox) -> None:
        context = assignment.sdk_context
        if context is None or context.message is not None:  # With a message, it is the running turn's request.
            context = _request_context(assignment, proto.build(types.CancelTaskRequest, assignment.params))
        context.call_context.state[STATE_KEY] = assignment.turn
        await self._executor.cancel(context, _Queue(outbox))


def call_context(assignment: Assignment) -> ServerCallContext:
    """The caller and the request's headers, in a2a-sdk's form."""
    return ServerCallContext(
        user=_User(assignment.call.caller),
        state={"headers": dict(assignment.call.headers), CALLER_KEY: assignment.call.caller},
        tenant=assignment.params.get("tenant", ""),
        requested_extensions=set(assignment.call.extensions),
    )


def _request_context(
    assignment: Assignment, request: types.SendMessageRequest | types.CancelTaskRequest
) -> RequestContext:
    call = assignment.sdk_context.call_context if assignment.sdk_context else call_context(assignment)
    task = proto.build(types.Task, assignment.task_before) if assignment.task_before else None
    return RequestContext(call, request, assignment.turn.task_id, assignment.turn.context_id, task)


class _Queue(EventQueue):
    def __init__(self, outbox: Outbox) -> None:
        self._outbox = outbox

    async def enqueue_event(self, event: Event) -> None:
        task = self._outbox.task
        await self._outbox.put(proto.from_agent(event, task_id=task.task_id, turn=task.turn))


class _User(User):
    def __init__(self, caller: Caller) -> None:
        self._user = caller.user

    @property
    def is_authenticated(self) -> bool:
        return self._user is not None

    @property
    def user_name(self) -> str:
        return str(self._user.get_username()) if self._user else ""
