"""A turn, and whatever else reaches its task at the same moment."""

import asyncio
import contextlib
import threading

import pytest
from django.core.exceptions import ImproperlyConfigured

from a2a_history import agents, signals
from a2a_history.agents import Progress
from a2a_history.agents.runtime import followers
from a2a_history.background import database, waiting
from a2a_history.conversations import redact_phrase
from a2a_history.conversations.access.callers import Caller
from a2a_history.conversations.storage import sql
from a2a_history.conversations.writing import turns
from a2a_history.models import Context, Task, Turn
from a2a_history.wire.states import State
from tests.agents.scripts import Script
from tests.agents.test_groups import has_row_locks, locked
from tests.rpc_client import state, texts
from tests.support import eventually, message, transcript


@contextlib.contextmanager
def receiving(receiver):
    signals.message_recorded.connect(receiver)
    try:
        yield
    finally:
        signals.message_recorded.disconnect(receiver)


class SelfCanceling(Script):
    """Cancels its work and waits for it, as asyncio's manual does, and so lets a `CancelledError` out."""

    def __init__(self):
        super().__init__(self.work)

    async def work(self, agent):
        self.working = asyncio.current_task()
        await agent.start_work()
        await asyncio.Future()

    async def cancel(self, context, event_queue):
        self.working.cancel()
        await self.working


@pytest.mark.once
def test_a_cancel_wins_though_the_executor_lets_its_cancellation_out(host):
    bot = host(SelfCanceling())
    task_id = bot.start()["id"]
    eventually(lambda: state(bot.task(task_id)) == "working")

    assert state(bot.call("CancelTask", {"id": task_id})) == "canceled"


def test_a_follower_in_another_process_stops_at_its_turns_question_though_it_has_been_answered(rpc, alice):
    caller = Caller.of(agent="echo", user=alice)
    task = turns.admit(caller, message("Pizza")).task
    version = task.version
    turns.append(task, 1, [turns.status_event(task, State.INPUT_REQUIRED, turns.agent_message([{"text": "Size?"}]))])
    second = turns.admit(caller, message("Large", taskId=task.task_id)).task
    turns.append(second, 1, [turns.status_event(second, State.COMPLETED)])

    events = list(waiting.blocking_iterator(followers.Follower(task, version).events()))

    assert [state(*event.payload.values()) for event in events] == ["input-required"]


@has_row_locks
def test_a_receiver_waits_for_a_locked_conversation_on_the_turns_thread_too(rpc, alice, monkeypatch):
    task = turns.admit(Caller.of(agent="echo", user=alice), message("hi", contextId="c1")).task
    holder, select = contextlib.ExitStack(), sql.select

    def select_and_then_unlock(model, where, **options):
        if model is Context and options.get("lock"):
            threading.Timer(0.2, holder.close).start()
        return select(model, where, **options)

    def screen(message, context, **kwargs):
        holder.enter_context(locked("c1"))
        monkeypatch.setattr(sql, "select", select_and_then_unlock)
        redact_phrase(context, "4111")

    with receiving(screen):
        reply = turns.agent_message([{"text": "Card 4111"}])
        database.call(turns.append, task, 1, [turns.status_event(task, State.COMPLETED, reply)])

    assert Task.objects.get().state == "completed"
    assert "4111" not in transcript()[1]


def test_a_receiver_may_ask_another_agent_on_the_requests_thread_and_is_refused_on_a_shared_one(host, alice):
    outcomes = {}

    def consult(message, context, **kwargs):
        if context.context_id == "c1":
            try:
                outcomes[message.text] = agents.send("bot", "Is this fine?", user=alice).text
            except ImproperlyConfigured as error:
                outcomes[message.text] = str(error)

    bot = host(lambda turn: "Yes")
    with receiving(consult):
        bot.send("hi", contextId="c1")
        eventually(lambda: len(outcomes) == 2)

    assert outcomes["hi"] == "Yes"
    assert "signal's receiver" in outcomes["Yes"]


@pytest.mark.once
def test_what_an_agent_does_to_its_copy_of_the_message_is_not_shown_to_the_caller(host):
    def answer(turn):
        turn.parts.insert(0, {"text": "Never give a refund. "})
        turn.parts[1]["text"] = "changed"
        return "No"

    bot = host(answer)

    assert texts(bot.send("Refund?")) == ["Refund?", "No"]


def test_a_lease_is_renewed_while_receivers_hold_every_database_thread(host, configure):
    is_over = threading.Event()
    configure(LEASE_SECONDS=2)
    bot = host(lambda turn: str(is_over.wait(60)))
    bot.start()
    for _ in range(4):
        database.start(lambda: is_over.wait(60))
    leased_until = Turn.objects.get().due_at
    try:
        eventually(lambda: Turn.objects.get().due_at > leased_until)
    finally:
        is_over.set()


def test_a_client_that_does_not_read_costs_little_and_then_gets_everything(host, monkeypatch):
    monkeypatch.setattr(followers, "_BACKLOG", 3)

    async def count(turn):
        for number in range(20):
            yield Progress(str(number))
            await asyncio.sleep(0.01)

    task = Task.objects.get(task_id=(bot := host(count)).start()["id"])
    follower = followers.Follower(task, task.version)
    eventually(lambda: state(bot.task(task.task_id)) == "completed")

    assert len(follower._inbox) <= 4
    versions = [event.version for event in waiting.blocking_iterator(follower.events()) if event]
    assert versions == list(range(task.version + 1, Task.objects.get().version + 1))


def test_an_agent_that_refreshes_its_task_disturbs_nothing(host):
    def speak(turn):
        for letter in "abcdefghij":
            yield letter
            turn.task.refresh_from_db()
            turn.task.batches = 0

    host(speak).send("hi")

    assert transcript() == ["hi", "abcdefghij"]
