"""Agents that a test writes on the spot."""

import threading

from a2a.server.agent_execution import AgentExecutor
from a2a.server.tasks import TaskUpdater
from a2a.types import Part, Task, TaskState, TaskStatus

#: What the `host` fixture has the settings point to.
current = None


class Script(AgentExecutor):
    """Runs `async def play(agent)`."""

    def __init__(self, play):
        self.play, self.runs, self.canceled = play, 0, threading.Event()

    async def execute(self, context, event_queue):
        self.runs += 1
        await self.play(Actor(context, event_queue))

    async def cancel(self, context, event_queue):
        self.canceled.set()


class Actor(TaskUpdater):
    def __init__(self, context, event_queue):
        super().__init__(event_queue, context.task_id, context.context_id)
        self.context, self.publish = context, event_queue.enqueue_event

    def words(self, text):
        return self.new_agent_message([Part(text=text)])

    async def begin(self):
        status = TaskStatus(state=TaskState.TASK_STATE_SUBMITTED)
        new = Task(id=self.task_id, context_id=self.context_id, status=status, history=[self.context.message])
        await self.publish(self.context.current_task or new)

    async def chunk(self, text, **flags):
        await self.add_artifact([Part(text=text)], artifact_id="a", **flags)
