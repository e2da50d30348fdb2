"""Wraps an executor in someone's own a2a-sdk server, so that its turns are stored as a hosted agent's are."""

import asyncio
import copy
from collections.abc import Sequence
from functools import partial
from typing import Any

from a2a import types
from a2a.server.agent_execution import AgentExecutor, RequestContext
from a2a.server.events import EventQueue
from asgiref.sync import sync_to_async

from a2a_history import conf
from a2a_history.agents.executors import ExecutorResponder
from a2a_history.agents.registry import Agent, Call
from a2a_history.agents.runtime import busy_tasks, followers, runs, seams
from a2a_history.agents.runtime.responders import Assignment
from a2a_history.agents.sdk import errors
from a2a_history.agents.sdk.store import DjangoTaskStore, Takeover
from a2a_history.agents.turn import Turn
from a2a_history.background import database
from a2a_history.conversations.access.callers import Caller
from a2a_history.conversations.queries import documents, updates
from a2a_history.conversations.writing import turns, versions
from a2a_history.errors import InvalidInput
from a2a_history.models import Event, Task
from a2a_history.wire import proto
from a2a_history.wire.values import Json


class HistoryExecutor(AgentExecutor):
    """Wraps an a2a-sdk executor, so that a crash or a retry loses and repeats nothing.

    The user's message is stored before the executor runs, and each event before the request handler gets it. A retried
    message gets the first attempt's answer. Inside the executor, `Turn.of(context)` gives the history.

    Args:
        executor: Your agent.
        store: Where to store its turns. Give the request handler the same one.
    """

    def __init__(self, executor: AgentExecutor, store: DjangoTaskStore) -> None:
        self.executor, self.store = executor, store

    async def execute(self, context: RequestContext, event_queue: EventQueue) -> None:
        """Store the user's message, and run the executor. If that raises, its task fails.

        Args:
            context: The request, from a2a-sdk's handler.
            event_queue: Receives each of the executor's events once it is stored.

        Raises:
            A2AError: The message was refused, for example because the conversation is locked.
        """
        assert context.message
        Takeover.begin(context.call_context, context.task_id, before=None)
        message = proto.from_event(context.message)["message"]
        options: dict[str, Any] = {
            "new_task_id": None if context.current_task else message.pop("taskId"),
            "idempotency_key": context.call_context.state.get("headers", {}).get("idempotency-key", ""),
        }
        with errors.translated():
            if context.current_task and versions.redo_of(message):  # The handler would insist on that task's id.
                raise InvalidInput("An edit or a regeneration starts a new task. Leave out taskId.")
            caller = await self.store.caller(context.call_context)
            stored = await sync_to_async(seams.to_store, thread_sensitive=False)(_call(caller), message)
            admitted = await busy_tasks.admit_in_turn(partial(database.run, turns.admit, caller, stored, **options))
            if admitted.seq is None:
                await _repeat_answer(admitted.task, context, event_queue)
                return
        # The executor is to see what was stored, or the question and the task that are being redone.
        if stored is not message or _redoes_another(admitted.task):
            context.message.CopyFrom(proto.build(types.Message, admitted.message))
            context.message.task_id = admitted.task.task_id
            context.current_task = proto.build(types.Task, admitted.before) if admitted.before else None
        turn = Turn(caller, copy.copy(admitted.task), admitted.message, admitted.seq)
        assignment = Assignment(_call(caller), turn, {"message": admitted.message}, admitted.before, context)
        await run_and_publish(
            runs.Run(ExecutorResponder(self.executor), assignment, admitted, asyncio.get_running_loop()), event_queue
        )

    async def cancel(self, context: RequestContext, event_queue: EventQueue) -> None:
        """Call the executor's `cancel`, and cancel the task even if that raises or hangs.

        Args:
            context: The request, from a2a-sdk's handler.
            event_queue: Receives the resulting events once they are stored.

        Raises:
            TaskNotFoundError: The task is unknown, or someone else's.
        """
        Takeover.begin(context.call_context, context.task_id, before=None).is_reading_through = True
        caller = await self.store.caller(context.call_context)
        with errors.translated():
            task = await database.run(documents.get_task, caller, str(context.task_id))
        turn = Turn(caller, task, {"parts": []}, task.context.last_seq)
        assignment = Assignment(_call(caller), turn, {"id": task.task_id}, None, context)
        await runs.cancel(ExecutorResponder(self.executor), assignment, _Forwarder(event_queue, task, None).forward)


async def run_and_publish(run: runs.Run, event_queue: EventQueue) -> None:
    """Run a turn, and tell a2a-sdk's handler of each event once it is stored."""
    is_known = run.admission.before and not _redoes_another(run.task)
    opening = None if is_known else run.admission.opening
    await run.execute(_Forwarder(event_queue, run.task, opening).forward)


class _Forwarder:
    """Passes stored events to the handler's queue, after the `opening` task if the handler has yet to see one."""

    def __init__(self, queue: EventQueue, task: Task, opening: Json | None) -> None:
        self._queue, self._task, self._opening = queue, task, opening

    async def forward(self, events: Sequence[Event]) -> None:
        opening, self._opening = self._opening, None
        if opening and events and "message" not in events[0].payload:
            await self._queue.enqueue_event(proto.to_event({"task": opening}))
        for event in events:
            if "task" not in event.payload:
                payload = await followers.with_files(event.payload, self._task.context_id)
                await self._queue.enqueue_event(proto.to_event(payload))


def _redoes_another(task: Task) -> bool:
    """Whether this is the first turn of a task that an edit or a regeneration has started."""
    return bool(task.inherited) and task.turn == 1


def _call(caller: Caller) -> Call:
    return Call(Agent(caller.agent, conf.AgentSettings()), caller)


async def _repeat_answer(task: Task, context: RequestContext, event_queue: EventQueue) -> None:
    """The handler insists on the task id that it made for this request, so another task's answer goes as a message."""
    await followers.wait_for(task, until_any_stop=True)
    read = updates.last_status if task.task_id == context.task_id else updates.last_reply
    event = await followers.with_files(await database.run(read, task), task.context_id)
    await event_queue.enqueue_event(proto.to_event(event))
