"""One turn of an executor, from its admission until its last event is stored."""

import asyncio
import contextlib
import logging
from collections.abc import Awaitable, Sequence

from a2a.server.agent_execution import AgentExecutor, RequestContext
from a2a.server.events import EventQueue
from a2a.types import CancelTaskRequest, Task
from asgiref.sync import ThreadSensitiveContext

from a2a_history.agents import database, supervisor
from a2a_history.agents.following import with_files
from a2a_history.agents.outbox import Outbox
from a2a_history.agents.threads import Threads, in_background
from a2a_history.agents.turn import STATE_KEY, Turn
from a2a_history.conversations.queries import updates
from a2a_history.conversations.writing import turns
from a2a_history.errors import TurnFailed
from a2a_history.models import Event
from a2a_history.wire import proto
from a2a_history.wire.states import State

logger = logging.getLogger(__name__)

_FAILED = "The agent failed. The details are in the server's log."
_CANCEL_SECONDS = 5

#: This process's runs, by their task's key.
running: dict[int, "Run"] = {}


class Run:
    """Holds the task's lease from the moment that it is made until `close`."""

    def __init__(self, admission: turns.Admission, turn: Turn, loop: asyncio.AbstractEventLoop) -> None:
        self.admission, self.turn, self.task = admission, turn, admission.task
        self.outbox = Outbox(self.task, self._forward, before=admission.before)
        #: Whether anyone reads the events that come out of a2a-sdk's handler.
        self.is_handler_heard = True
        self._loop = loop
        self._is_canceled = False
        self._canceling = asyncio.Lock()
        self._handler_queue: EventQueue | None = None
        self._has_forwarded = False
        self._work: asyncio.Task[None] | None = None
        self._lease = contextlib.ExitStack()
        self._lease.enter_context(supervisor.watching(self.task, self._interrupt))
        running[self.task.pk] = self

    async def play(self, executor: AgentExecutor, context: RequestContext, handler_queue: EventQueue) -> None:
        self._handler_queue = handler_queue if self.is_handler_heard else None
        context.call_context.state[STATE_KEY] = self.turn
        work = self._work = in_background(self._execute(executor, context))
        refusal = asyncio.create_task(self.outbox.is_refused.wait())
        try:
            await asyncio.wait([work, refusal], return_when=asyncio.FIRST_COMPLETED)
            async with self._canceling:  # An executor may return as soon as it hears of a cancel.
                await self.outbox.flush()
            if self.outbox.is_refused.is_set():
                await self._yield_task(executor, context)
        finally:
            refusal.cancel()
            work.cancel()

    async def cancel(self, executor: AgentExecutor, context: RequestContext) -> None:
        """Give the executor its say, and then cancel the task whatever it said."""
        self._is_canceled = True
        async with self._canceling:
            if self._work:
                await ask_to_cancel(executor, context, self.outbox)
                self._work.cancel()
            self.outbox.end(State.CANCELED)
        await self.outbox.flush()

    async def close(self, reason: str = turns.ABANDONED) -> None:
        """Fail the task if this turn left it running. Where the database is down, the lease sees to that later."""
        try:
            if self.task.lease_until:
                with contextlib.suppress(*database.OUTAGE):
                    await database.run(turns.abandon, self.task, reason)
        finally:
            self.task.lease_until = None
            self._lease.close()
            if running.get(self.task.pk) is self:
                del running[self.task.pk]

    async def _execute(self, executor: AgentExecutor, context: RequestContext) -> None:
        if self._is_canceled:
            return
        try:
            await _on_own_thread(executor.execute(context, self.outbox))
        except TurnFailed as error:
            logger.warning("%s failed: %s", self.task, error)
            self._end(str(error))
        except (Exception, SystemExit, asyncio.CancelledError) as error:
            if self._work and self._work.cancelling() and isinstance(error, asyncio.CancelledError):
                raise  # Any other came from something that the agent awaited, and is its own failure.
            logger.exception("The agent %r failed in %s.", self.turn.agent, self.task)
            self._end(_FAILED)
        else:
            self._end(None)

    def _end(self, failure: str | None) -> None:
        if self._is_canceled:
            return
        if failure is None or self.outbox.has_stopped:
            self.outbox.finish()
        else:
            self.outbox.end(State.FAILED, failure)

    def _interrupt(self) -> None:
        def refuse() -> None:
            if not self.outbox.has_stopped:  # Or it was this turn that ended the task, and it may tidy up.
                self.outbox.is_refused.set()

        self._loop.call_soon_threadsafe(refuse)

    async def _yield_task(self, executor: AgentExecutor, context: RequestContext) -> None:
        """The task was ended elsewhere, or cannot be written to. Stop the executor, and tell the handler."""
        if self._work and not self._work.done() and not self._is_canceled:
            self._is_canceled = True
            request = CancelTaskRequest(id=self.task.task_id)
            task = context.current_task or proto.build(Task, self.admission.opening)
            asking = RequestContext(context.call_context, request, context.task_id, context.context_id, task)
            await ask_to_cancel(executor, asking, self.outbox)
        with contextlib.suppress(*database.OUTAGE):
            await database.run(turns.abandon, self.task, _FAILED)
            await self._forward(await database.run(updates.since, self.task, self.task.version))

    async def _forward(self, events: Sequence[Event]) -> None:
        if self._handler_queue is None:
            return
        if events and not (self._has_forwarded or self.admission.before or "message" in events[0].payload):
            await self._handler_queue.enqueue_event(proto.to_event({"task": self.admission.opening}))
        self._has_forwarded = True
        await forward(events, self._handler_queue, self.task.context_id)


async def forward(events: Sequence[Event], handler_queue: EventQueue, context_pk: int) -> None:
    """Tell a2a-sdk's handler what has been stored."""
    for event in events:
        if "task" not in event.payload:
            await handler_queue.enqueue_event(proto.to_event(await with_files(event.payload, context_pk)))


async def ask_to_cancel(executor: AgentExecutor, context: RequestContext, outbox: Outbox) -> None:
    try:
        async with asyncio.timeout(_CANCEL_SECONDS):
            await _on_own_thread(executor.cancel(context, outbox))
    except Exception as error:
        logger.warning("An executor did not cancel %s, which is canceled all the same: %r", outbox.task, error)


async def _on_own_thread(call: Awaitable[None]) -> None:
    """Or the ORM calls and synchronous code of all turns would queue for one thread."""
    thread = Threads(1, "agent")
    try:
        async with ThreadSensitiveContext(executor=thread):
            await call
    finally:
        thread.shutdown()
