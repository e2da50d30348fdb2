"""The executor that stands between a2a-sdk's request handler and an agent, and keeps our promises for it."""

import asyncio
import functools
from collections.abc import Sequence

from a2a.server.agent_execution import AgentExecutor, RequestContext
from a2a.server.events import EventQueue

from a2a_history.agents import database, following, runs, sdk_errors
from a2a_history.agents.outbox import Outbox
from a2a_history.agents.store import DjangoTaskStore, Takeover
from a2a_history.agents.threads import on_a_thread
from a2a_history.agents.turn import STATE_KEY, Turn
from a2a_history.conversations.queries import documents, updates
from a2a_history.conversations.writing import turns
from a2a_history.models import Event, Task
from a2a_history.wire import proto
from a2a_history.wire.states import State

#: Where a call's `state` holds a run that was admitted before the handler was called.
RUN_KEY = "a2a_history.run"


class HistoryExecutor(AgentExecutor):
    """Stores the user's message before `executor` runs, and each of its events before the handler gets it."""

    def __init__(self, executor: AgentExecutor, store: DjangoTaskStore) -> None:
        self.executor, self.store = executor, store

    async def execute(self, context: RequestContext, event_queue: EventQueue) -> None:
        Takeover.begin(context.call_context, context.task_id, before=None)
        with sdk_errors.translated():
            run = context.call_context.state.pop(RUN_KEY, None) or await self._admit(context, event_queue)
        if run:
            try:
                await run.play(self.executor, context, event_queue)
            finally:
                await run.close()

    async def cancel(self, context: RequestContext, event_queue: EventQueue) -> None:
        Takeover.begin(context.call_context, context.task_id, before=None).is_reading_through = True
        caller = await self.store.caller(context.call_context)
        with sdk_errors.translated():
            task = await database.run(documents.get_task, caller, str(context.task_id))
        context.call_context.state[STATE_KEY] = Turn(caller, task, {"parts": []}, task.context.last_seq)
        await cancel(self.executor, context, task, event_queue)

    async def _admit(self, context: RequestContext, event_queue: EventQueue) -> runs.Run | None:
        assert context.message
        caller = await self.store.caller(context.call_context)
        message = proto.from_event(context.message)["message"]
        new_task_id = None if context.current_task else message.pop("taskId")
        key = context.call_context.state.get("headers", {}).get("idempotency-key", "")
        admission = await on_a_thread(
            functools.partial(following.admit, caller, message, idempotency_key=key, new_task_id=new_task_id)
        )
        if admission.seq is None:
            await _repeat_answer(admission.task, context, event_queue)
            return None
        return runs.Run(admission, Turn(caller, admission.task, message, admission.seq), asyncio.get_running_loop())


async def cancel(executor: AgentExecutor, context: RequestContext, task: Task, queue: EventQueue | None = None) -> None:
    """A task that is running in another process has its executor told by that process, when it sees the new state."""

    async def forward(events: Sequence[Event]) -> None:
        if queue:
            await runs.forward(events, queue, task.context_id)

    if run := runs.running.get(task.pk):
        await run.cancel(executor, context)
    elif task.lease_until is None:
        outbox = Outbox(task, forward)
        await runs.ask_to_cancel(executor, context, outbox)
        outbox.end(State.CANCELED)
        await outbox.flush()
    await forward(await database.run(turns.cancel, task))


async def _repeat_answer(task: Task, context: RequestContext, event_queue: EventQueue) -> None:
    """The handler insists on the task id that it made for this request, so another task's answer goes as a message."""
    await on_a_thread(functools.partial(following.wait_for, task))
    read = updates.last_status if task.task_id == context.task_id else updates.last_reply
    event = await following.with_files(await database.run(read, task), task.context_id)
    await event_queue.enqueue_event(proto.to_event(event))
