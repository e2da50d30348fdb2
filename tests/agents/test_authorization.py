"""An agent that asks for authorization, gets its grant by another way, and goes on."""

import asyncio
import threading

import pytest

from a2a_history.agents.runtime import runs
from a2a_history.conversations.access.callers import Caller
from a2a_history.conversations.writing import leases, turns
from a2a_history.models import Task, Turn
from tests.agents.scripts import Script
from tests.rpc_client import RPCError, state, text
from tests.support import eventually, message, transcript


class Payer(Script):
    def __init__(self, *, gives_up=False):
        super().__init__(self.pay)
        self.grant, self.payments, self.gives_up = threading.Event(), 0, gives_up

    async def pay(self, agent):
        if agent.context.current_task:
            return await agent.reject(agent.words("As you wish"))
        await agent.begin()
        await agent.requires_auth(agent.words("Sign in"))
        while not self.grant.is_set():
            await asyncio.sleep(0.01)
        if not self.gives_up:
            self.payments += 1
            await agent.complete(agent.words("Paid"))
        return None


def updates_until_granted(events, payer):
    updates = []
    for event in events:
        if update := event.get("statusUpdate") or (event.get("kind") == "status-update" and event):
            updates.append(update)
            if state(update) == "auth-required":
                payer.grant.set()
    return updates


def test_a_stream_goes_on_to_the_result(host):
    payer = Payer()

    updates = updates_until_granted(host(payer).send_streaming("Pay"), payer)

    assert [state(update) for update in updates] == ["auth-required", "completed"]
    assert not any("final" in update for update in updates)
    assert transcript() == ["Pay", "Sign in", "Paid"]


@pytest.mark.parametrize(("gives_up", "ending"), [(False, "completed"), (True, "auth-required")])
def test_a_client_of_0_3_is_told_which_status_is_final(host, gives_up, ending):
    payer = Payer(gives_up=gives_up)

    updates = updates_until_granted(host(payer).stream("message/stream", {"message": message("Pay")}), payer)

    assert [(state(update), update["final"]) for update in updates] == [("auth-required", False), (ending, True)]
    assert transcript().count("Sign in") == 1
    assert Turn.objects.get().due_at is None


def test_an_agent_that_asks_and_returns_ends_its_stream_with_one_status(host):
    events = list(host(Script(lambda agent: agent.requires_auth(agent.words("Sign in")))).send_streaming())

    assert [state(event["statusUpdate"]) for event in events[1:]] == ["auth-required"]


def test_a_send_returns_at_the_request_and_a_subscriber_gets_the_result(host):
    payer = Payer()
    bot = host(payer)
    asked = bot.send("Pay", id="m1", contextId="c1")
    assert bot.send("Pay", id="m1", contextId="c1") == asked
    events = bot.stream("SubscribeToTask", {"id": asked["id"]})
    assert state(next(events)["task"]) == state(asked) == "auth-required"

    payer.grant.set()

    assert text(list(events)[-1]["statusUpdate"]["status"]["message"]) == "Paid"


def test_saying_done_as_the_grant_arrives_pays_once(host, monkeypatch):
    monkeypatch.setattr("a2a_history.agents.runtime.busy_tasks._GRACE_SECONDS", 60)
    payer = Payer()
    bot = host(payer)
    task_id = bot.send("Pay")["id"]
    threading.Timer(0.2, payer.grant.set).start()

    with pytest.raises(RPCError, match="completed"):
        bot.send("Done", taskId=task_id)

    assert (payer.payments, payer.runs) == (1, 1)


def test_a_message_takes_over_from_an_agent_that_is_still_waiting(host, monkeypatch):
    monkeypatch.setattr("a2a_history.agents.runtime.busy_tasks._GRACE_SECONDS", 0)
    payer = Payer()
    bot = host(payer)
    task_id = bot.send("Pay")["id"]
    [first] = runs.running.values()

    assert state(bot.send("No", taskId=task_id)) == "rejected"

    eventually(lambda: first._work.done())
    assert (payer.payments, payer.canceled.is_set()) == (0, False)


def test_a_task_whose_process_stops_meanwhile_goes_on_waiting(host):
    payer = Payer(gives_up=True)
    events = host(payer).send_streaming("Pay")
    assert state([next(events), next(events)][1]["statusUpdate"]) == "auth-required"

    leases.abandon(Task.objects.get())

    assert [text(event["statusUpdate"]["status"]["message"]) for event in events] == ["Sign in"]
    assert list(Task.objects.values_list("state", "turns__due_at")) == [("auth-required", None)]
    payer.grant.set()


def test_an_agent_that_speaks_after_it_was_taken_over_is_not_told_to_cancel(host, alice, monkeypatch):
    monkeypatch.setattr(runs.Run, "interrupt", lambda run: None)  # It speaks before the supervisor's next look.

    async def pay(agent):
        await agent.requires_auth(agent.words("Sign in"))
        await asyncio.to_thread(grant.wait, 60)
        await agent.start_work()
        await asyncio.Future()

    grant, payer = threading.Event(), Script(pay)
    task_id = host(payer).send("Pay")["id"]
    turns.admit(Caller.of(agent="bot", user=alice), message("Done", taskId=task_id), takes_over=True)

    grant.set()

    eventually(lambda: not runs.running)
    assert not payer.canceled.is_set()
