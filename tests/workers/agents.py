import asyncio
import json
import os
import time
from pathlib import Path

from a2a.server.agent_execution import AgentExecutor
from a2a.server.tasks import TaskUpdater
from a2a.types import Part
from asgiref.sync import async_to_sync
from django.contrib.auth.models import User
from django.db import transaction
from django.utils import timezone, translation
from google.protobuf.json_format import MessageToDict
from opentelemetry import trace

from a2a_history.agents import ToolCall, send


def count(turn):
    """Streams "0 1 2 …" until the file that the message names exists, and then writes in it how it ended."""
    signal, number = Path(turn.text), 0
    try:
        while not signal.exists() and number < 2000:
            yield f"{number} "
            number += 1
            time.sleep(0.03)
    except GeneratorExit:
        signal.write_text("stopped")
        raise


async def idle(turn):
    await turn.ahistory()
    await asyncio.sleep(float(turn.text))
    return "Awake"


async def stall(turn):
    time.sleep(float(turn.text))  # On the event loop itself.
    return "Awake"


def repeat(turn):
    if folder := os.environ.get("RUNS_DIR"):
        with Path(folder, "runs").open("a") as runs:
            runs.write(f"{turn.text}\n")
    for chunk in ("re", ":", turn.text):
        yield chunk
        time.sleep(0.02)


def booking(turn):
    if not turn.text.isdigit():
        return turn.ask("For how many?")
    return f"{turn.user}: {'/'.join(entry.text for entry in turn.history())}"


def surroundings(turn):
    trace_id = trace.get_current_span().get_span_context().trace_id
    return f"{translation.gettext('Yes')} {timezone.get_current_timezone_name()} {trace_id:x} {os.getpid()}"


class Mirror(AgentExecutor):
    """Answers with all that an executor is told, and asks for more."""

    async def execute(self, context, event_queue):
        before = context.current_task and MessageToDict(context.current_task)
        told = {
            "parts": MessageToDict(context.message)["parts"],
            "metadata": context.metadata,
            "extensions": sorted(context.requested_extensions),
            "user": context.call_context.user.user_name,
            "state": before and before["status"]["state"],
            "asked": before and "message" in before["status"],
            "history": before and [item["role"] for item in before["history"]],
        }
        task = TaskUpdater(event_queue, context.task_id, context.context_id)
        await task.requires_input(task.new_agent_message([Part(text=json.dumps(told, sort_keys=True))]))

    async def cancel(self, context, event_queue):
        pass


def look_up(turn):
    """Keeps its connection while it works, and then waits for its call to be stored."""
    with transaction.atomic():
        User.objects.count()
        while not Path(turn.text).exists():
            time.sleep(0.02)
        yield ToolCall("1", "stock")
    yield "Done"


async def look_up_and_wait(turn):
    await User.objects.acount()
    yield "Looked"
    while not Path(turn.text).exists():
        await asyncio.sleep(0.02)


def delegate(turn):
    return send("repeat", turn.text, user=turn.user).text


def title(question, answer):
    time.sleep(0.3)
    return f"{question} in {os.getpid()}"


def look_up_twice(turn):
    """Keeps one connection while another of its threads needs a second, as when a framework runs a tool."""

    async def tool():
        return await asyncio.to_thread(User.objects.count)

    User.objects.count()
    while not Path(turn.text).exists():
        time.sleep(0.02)
    return str(async_to_sync(tool)())
