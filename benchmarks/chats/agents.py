"""Agents that stream at a model's pace. A chunk is the time at which it was due, so a reader can tell its delay.

Their schedule is fixed beforehand: a server that falls behind cannot slow its agents down and so hide that it has.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Iterator
from typing import Any

from a2a.server.agent_execution import AgentExecutor, RequestContext
from a2a.server.events import EventQueue
from a2a.server.tasks import TaskUpdater
from a2a.types import Part, Task, TaskState, TaskStatus

CHUNKS_A_SECOND = 40


def schedule(count: int) -> Iterator[float]:
    start = time.time()
    return (start + (number + 1) / CHUNKS_A_SECOND for number in range(count))


async def chunks(count: int) -> AsyncIterator[str]:
    for due in schedule(count):
        await asyncio.sleep(due - time.time())
        yield f"@{due:.4f} "


def asynchronous(turn: Any) -> AsyncIterator[str]:
    return chunks(int(turn.text))


async def words(turn: Any) -> AsyncIterator[str]:
    """Five bytes at a time, at 40 chunks a second."""
    for number, due in enumerate(schedule(int(turn.text))):
        await asyncio.sleep(due - time.time())
        yield f"w{number:03} "


def synchronous(turn: Any) -> Iterator[str]:
    for due in schedule(int(turn.text)):
        time.sleep(max(due - time.time(), 0))
        yield f"@{due:.4f} "


class Executor(AgentExecutor):
    async def execute(self, context: RequestContext, event_queue: EventQueue) -> None:
        status = TaskStatus(state=TaskState.TASK_STATE_WORKING)
        task = Task(id=context.task_id, context_id=context.context_id, status=status, history=[context.message])
        await event_queue.enqueue_event(task)
        updater, append = TaskUpdater(event_queue, task.id, task.context_id), False
        async for text in chunks(int(context.get_user_input())):
            await updater.add_artifact([Part(text=text)], "reply", append=append)
            append = True
        await updater.complete()

    async def cancel(self, context: RequestContext, event_queue: EventQueue) -> None:
        pass
