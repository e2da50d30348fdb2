"""The executor that both servers run. It does no work of its own, so that what is measured is theirs."""

import asyncio
import random
import time

from a2a.server.agent_execution import AgentExecutor, RequestContext
from a2a.server.events import EventQueue
from a2a.server.tasks import TaskUpdater
from a2a.types import Part, Task, TaskState, TaskStatus

from benchmarks.speed.texts import text

CHUNK = "word "
_REPLIES = [text() for _ in range(1000)]


class Agent(AgentExecutor):
    """Streams for "stream N PAUSE", tells the time now and then for "tick N", and gives anything else one reply."""

    async def execute(self, context: RequestContext, event_queue: EventQueue) -> None:
        status = TaskStatus(state=TaskState.TASK_STATE_SUBMITTED)
        task = Task(id=context.task_id, context_id=context.context_id, status=status, history=[context.message])
        await event_queue.enqueue_event(task)
        updater = TaskUpdater(event_queue, task.id, task.context_id)
        await updater.start_work()
        match context.get_user_input().split():
            case ["stream", count, pause]:
                await _stream(updater, int(count), pause=float(pause))
            case ["tick", count]:
                await _tick(updater, int(count))
            case _:
                await updater.complete(updater.new_agent_message([Part(text=random.choice(_REPLIES))]))

    async def cancel(self, context: RequestContext, event_queue: EventQueue) -> None:
        pass


async def _stream(updater: TaskUpdater, count: int, *, pause: float) -> None:
    for number in range(count):
        await asyncio.sleep(pause)
        await updater.add_artifact([Part(text=CHUNK)], "reply", append=number > 0, last_chunk=number == count - 1)
    await updater.complete()


async def _tick(updater: TaskUpdater, count: int) -> None:
    await asyncio.sleep(0.3)  # For the subscriber to arrive.
    for _ in range(count):
        await asyncio.sleep(random.uniform(0.05, 0.15))  # Out of step with any poll.
        await updater.start_work(updater.new_agent_message([Part(text=f"{time.time()} {random.choice(_REPLIES)}")]))
    await updater.complete()
