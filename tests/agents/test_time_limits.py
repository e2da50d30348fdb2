"""`TURN_SECONDS`, and agents that cannot be stopped."""

import asyncio
import threading

import pytest
from django.core import checks

from a2a_history.agents import send
from a2a_history.agents.runtime import runs
from a2a_history.conversations.retention import deletion
from a2a_history.errors import TooManyTurns
from a2a_history.models import Context, Job, Task, Turn
from tests.agents.scripts import Script
from tests.rpc_client import state, texts
from tests.support import eventually, transcript

STOPPED = "The agent took more than 0.5 seconds, and was stopped."
BRIEF = {"TURN_SECONDS": 0.5}


@pytest.fixture
def gate():
    yield (event := threading.Event())
    event.set()


def test_a_turn_that_never_ends_fails_keeps_its_words_and_is_stopped(host, configure):
    configure(LIMITS=BRIEF)
    is_stopped = threading.Event()

    async def endless(turn):
        try:
            yield "So far, "
            yield "so good"
            await asyncio.Future()
        finally:
            is_stopped.set()

    assert state(host(endless).send("hi")) == "failed"
    assert transcript() == ["hi", "So far, so good", STOPPED]
    assert (Turn.objects.get().outcome, is_stopped.wait(60)) == ("failed", True)


def test_an_executor_hears_of_it_as_a_cancel(host):
    canceled = threading.Event()

    class Endless(Script):
        async def cancel(self, context, event_queue):
            canceled.set()

    task = host(Endless(lambda agent: asyncio.Future()), LIMITS=BRIEF).send("hi")

    assert (state(task), texts(task), canceled.wait(60)) == ("failed", ["hi", STOPPED], True)


def test_an_agents_own_limit_replaces_the_projects(host, configure):
    async def slow(turn):
        await asyncio.sleep(0.8)
        return "Done"

    configure(LIMITS=BRIEF)

    assert state(host(slow, LIMITS={"TURN_SECONDS": None}).send()) == "completed"


def test_a_thread_that_cannot_be_stopped_counts_until_it_ends_even_if_its_chat_is_deleted(host, configure, alice, gate):
    configure(LIMITS={"RUNNING_TURNS": 1})
    host(lambda turn: str(turn.text == "quick" or gate.wait(100)), LIMITS=BRIEF)

    assert send("bot", "stuck", user=alice).text == STOPPED
    deletion.delete(Context.objects.get())
    with pytest.raises(TooManyTurns):
        send("bot", "quick", user=alice)

    gate.set()
    eventually(lambda: not Job.objects.exists())
    assert send("bot", "quick", user=alice).state == "completed"


@pytest.mark.once
def test_an_agent_that_blocks_the_loop_is_named_and_its_turn_still_ends(host, caplog, gate):
    async def blocking(turn):
        gate.wait(100)

    task = host(blocking, LIMITS=BRIEF).send("hi")
    eventually(lambda: "The agent 'bot' has blocked the event loop" in caplog.text)
    gate.set()

    assert (texts(task), "gate.wait(100)" in caplog.text) == (["hi", STOPPED], True)


@pytest.mark.once
@pytest.mark.slow
def test_a_cancel_is_stored_while_the_loop_is_blocked(host, gate):
    async def blocking(turn):
        gate.wait(100)

    bot = host(blocking)
    threading.Thread(target=bot.start).start()
    task_id = eventually(Task.objects.first).task_id

    assert state(bot.call("CancelTask", {"id": task_id})) == "canceled"
    gate.set()


@pytest.mark.once
def test_the_deployment_check_names_the_agents_without_a_limit(configure):
    def warnings():
        found = checks.run_checks(tags=["a2a_history"], include_deployment_checks=True)
        return [item.msg for item in found if item.id == "a2a_history.W005"]

    configure(AGENTS={"echo": {"FUNCTION": "project.agents.echo.echo", "LIMITS": BRIEF}})
    assert warnings() == ["A turn that hangs is never ended, for: 'pizza'."]
    configure(LIMITS=BRIEF)
    assert warnings() == []


def test_a_stuck_to_thread_call_counts_too_and_takes_no_thread_from_others(host, configure, alice, bob, gate):
    async def agent(turn):
        calls = [asyncio.to_thread(lambda: turn.text == "quick" or gate.wait(100)) for _ in range(40)]
        return str(all(await asyncio.gather(*calls)))

    configure(LIMITS={"RUNNING_TURNS": 1})
    host(agent, LIMITS=BRIEF)
    assert send("bot", "stuck", user=alice).text == STOPPED
    host(agent)

    assert send("bot", "quick", user=bob).text == "True"
    with pytest.raises(TooManyTurns):
        send("bot", "quick", user=alice)
    gate.set()
    eventually(lambda: not Job.objects.exists())


@pytest.mark.parametrize("way", ["requires_input", "requires_auth", "complete"])
def test_an_agent_that_goes_on_after_its_task_has_stopped_is_only_interrupted(host, way):
    heard = []

    class Lingering(Script):
        async def cancel(self, context, event_queue):
            heard.append("cancel")

    async def work(agent):
        await getattr(agent, way)()
        await asyncio.Future()

    answer = host(Lingering(work), LIMITS={"TURN_SECONDS": 2}).send()
    eventually(lambda: not runs.running)

    assert (list(Task.objects.values_list("state", "is_running")), heard) == ([(state(answer), False)], [])
    assert state(answer) != "failed"
