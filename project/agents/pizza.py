"""An a2a-sdk executor that asks until it knows the order. All that it remembers is in the stored history."""

from a2a.helpers import new_task_from_user_message
from a2a.server.agent_execution import AgentExecutor, RequestContext
from a2a.server.events import EventQueue
from a2a.server.tasks import TaskUpdater
from a2a.types import Part

from a2a_history.agents import Turn
from project.agents import orders


class Pizza(AgentExecutor):
    async def execute(self, context: RequestContext, event_queue: EventQueue) -> None:
        assert context.message
        if context.current_task is None:
            await event_queue.enqueue_event(new_task_from_user_message(context.message))
        turn = Turn.of(context)
        said = [entry for entry in await turn.ahistory(last=100) if entry.role == "user"]
        order = orders.read(
            (entry.text for entry in said if entry.task_id == turn.task.pk),
            [entry.text for entry in said if entry.task_id != turn.task.pk],
        )
        updater = TaskUpdater(event_queue, turn.task_id, turn.context_id)
        if order.is_dropped:
            finish, text = updater.cancel, "No problem, I have dropped that order."
        elif order.pizza:
            finish, text = updater.complete, f"Got it, your {order} {'are' if order.count > 1 else 'is'} ready!"
        else:
            finish, text = updater.requires_input, f"What kind of pizza? We have {', '.join(orders.MENU)}."
        await finish(updater.new_agent_message([Part(text=text)]))

    async def cancel(self, context: RequestContext, event_queue: EventQueue) -> None:
        updater = TaskUpdater(event_queue, str(context.task_id), str(context.context_id))
        await updater.cancel(updater.new_agent_message([Part(text="Your order is canceled.")]))
