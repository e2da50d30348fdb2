"""An executor that replies in whichever way the user's message names."""

import asyncio
import threading

from a2a.helpers import new_data_part, new_task_from_user_message, new_text_message
from a2a.server.agent_execution import AgentExecutor
from a2a.server.tasks import TaskUpdater
from a2a.types import Part

REPLY = "Here you are."
#: Lets the "slow" reply go on.
go_on = threading.Event()


class Versatile(AgentExecutor):
    async def execute(self, context, event_queue):
        way = context.get_user_input()
        if way == "bare message":
            return await event_queue.enqueue_event(new_text_message(REPLY))
        if context.current_task is None:
            await event_queue.enqueue_event(new_task_from_user_message(context.message))
        task = TaskUpdater(event_queue, context.task_id, context.context_id)
        reply = task.new_agent_message([Part(text=REPLY)])
        match way:
            case "status message":
                return await task.complete(reply)
            case "question":
                return await task.requires_input(reply)
            case "consent":
                consent = new_data_part({"messageType": "InTaskAuthRequired", "consentLink": "https://example.com/"})
                return await task.requires_auth(task.new_agent_message([Part(text=REPLY), consent]))
            case "message during the task":
                await event_queue.enqueue_event(reply)
            case "artifact":
                await task.add_artifact([Part(text=REPLY)], artifact_id="result")
            case "chunks" | "chunks and a status message":
                for index, letter in enumerate(REPLY):
                    await task.add_artifact([Part(text=letter)], artifact_id="result", append=index > 0)
                    await asyncio.sleep(0.002)
                return await task.complete(None if way == "chunks" else reply)
            case "file":
                await task.add_artifact([Part(text=REPLY), Part(raw=b"%PDF", filename="menu [new].pdf")])
            case "slow":
                await task.start_work(task.new_agent_message([Part(text="Let me look.")]))
                await asyncio.to_thread(go_on.wait, 20)
                return await task.complete(reply)
            case "error":
                raise RuntimeError("The oven is cold.")
        return await task.complete()

    async def cancel(self, context, event_queue):
        pass
