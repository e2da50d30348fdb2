"""Only the person whose turn asked approves a call, and only the request that they saw, whichever way they send."""

import asyncio
import threading
import uuid

import pytest

from a2a_history.agents import send
from a2a_history.agents.runtime import followers
from a2a_history.models import Task
from a2a_history.wire import approvals
from tests import teams
from tests.integrations import frameworks
from tests.integrations.frameworks import WITH_APPROVALS
from tests.integrations.model import Reply
from tests.integrations.support import say
from tests.rpc_client import RPCError
from tests.support import transcript

pytestmark = pytest.mark.once
ROUTES = ("ai-sdk", "ag-ui")


@pytest.fixture
def agent(bot, model, configure):
    """Its model asks to refund order 7, and then order 8."""
    configure(SCOPE="tests.teams.scope_of")
    model.will(*(Reply("", [("refund", {"order": order})]) for order in (7, 8)))
    return bot(WITH_APPROVALS[0])


class Tab:
    """A front end with the thread as it was when it loaded."""

    def __init__(self, client, route):
        self.client, self.route, self.url = client, route, f"/api/agents/bot/{route}"
        self.history = client.get(f"{self.url}/c1").json()

    def type(self, text):
        words = {"content": text} if self.route == "ag-ui" else {"parts": [{"type": "text", "text": text}]}
        return self._post([*self.history["messages"], {"id": str(uuid.uuid4()), "role": "user"} | words])

    def press(self, approved):
        *earlier, last = self.history["messages"]
        if self.route == "ag-ui":
            [interrupt] = self.history["interrupts"]
            answer = {"interruptId": interrupt["id"], "status": "resolved", "payload": {"approved": approved}}
            return self._post([*earlier, last], resume=[answer])
        call = last["parts"][-1]
        answer = {"state": "approval-responded", "approval": call["approval"] | {"approved": approved}}
        return self._post([*earlier, last | {"parts": [call | answer]}])

    def _post(self, messages, **more):
        body = {"id": "c1", "threadId": "c1", "runId": str(uuid.uuid4()), "messages": messages} | more
        response = self.client.post(self.url, body, format="json")
        return response.status_code, response.getvalue().decode()


@pytest.mark.parametrize("route", ROUTES)
def test_a_teammate_in_a_front_end_approves_nothing_and_the_asker_still_can(agent, api, api_for, bob, route):
    say(agent, "Refund 7", expect="input-required")
    hers, his = Tab(api, route), Tab(api_for(bob), route)

    assert "Only the person who asked" in his.press(True)[1]
    assert his.type("ok")[0] == 200
    assert frameworks.refunds == []
    assert "ok" in transcript()

    hers.type("yes")
    assert frameworks.refunds == [7]


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("deny", [lambda tab: tab.type("No, 8"), lambda tab: tab.press(False)])
def test_a_tab_that_shows_an_earlier_request_does_not_approve_the_open_one(agent, api, route, deny):
    say(agent, "Refund 7", expect="input-required")
    stale = Tab(api, route)
    deny(Tab(api, route))
    current = Tab(api, route)

    assert "not waiting for this approval" in stale.press(True)[1]
    assert stale.type("yes")[0] == 200
    assert frameworks.refunds == []
    assert "yes" in transcript()

    current.type("yes")
    assert frameworks.refunds == [8]


@pytest.mark.parametrize("route", ROUTES)
def test_a_tab_that_shows_no_request_approves_none(agent, api, route):
    empty = Tab(api, route)
    say(agent, "Refund 7", expect="input-required")

    assert empty.type("yes")[0] == 200
    assert frameworks.refunds == []


@pytest.mark.parametrize("parts", [[{"text": "yes"}], [approvals.answer_part("call_1_0", True)]])
def test_a_teammate_who_names_the_task_is_refused(agent, rpc_for, bob, parts):
    task = say(agent, "Refund 7", expect="input-required")

    with pytest.raises(RPCError, match="Only the person who asked"):
        rpc_for(bob).to("bot").send(parts=parts, taskId=task["id"])

    assert frameworks.refunds == []
    agent.send(parts=parts, taskId=task["id"])
    assert frameworks.refunds == [7]


def test_an_answer_that_names_an_earlier_request_or_its_call_is_refused(agent):
    first = say(agent, "Refund 7", expect="input-required")
    second = say(agent, "No, 8", taskId=first["id"], expect="input-required")
    stale, current = ({approvals.SEEN: task["status"]["message"]["messageId"]} for task in (first, second))

    for fields in ({"metadata": stale}, {"parts": [approvals.answer_part("call_1_0", True)]}):
        with pytest.raises(RPCError, match="not waiting for this approval"):
            agent.send("yes", taskId=first["id"], **fields)

    assert frameworks.refunds == []
    say(agent, "yes", metadata=current)
    assert frameworks.refunds == [8]


@pytest.mark.parametrize("door", ["send", "logic-apps"])
def test_where_no_task_is_named_a_teammate_starts_their_own(agent, bot, rpc_for, alice, bob, door):
    bot(WITH_APPROVALS[0], keys={"CHAT_DIALECT": "logic-apps"})

    def write(user, text):
        if door == "send":
            return send("bot", text, user=user, scope=teams.TEAM, context_id="c1")
        sent = {"kind": "message", "messageId": text, "role": "user", "parts": [{"kind": "text", "text": text}]}
        return list(rpc_for(user).to("bot").stream("message/stream", {"message": sent | {"contextId": "c1"}}))

    write(alice, "Refund 7")
    write(bob, "ok")
    assert (frameworks.refunds, Task.objects.count()) == ([], 2)

    write(alice, "yes")
    assert frameworks.refunds == [7]


def test_a_yes_that_waited_for_the_turn_does_not_approve_what_that_turn_asks(host, model, monkeypatch):
    module, usual = frameworks.build(WITH_APPROVALS[0], model.url)
    model.will(Reply("", [("refund", {"order": 7})]))
    is_waiting, wait_for = threading.Event(), followers.wait_for

    async def slow(turn):
        yield "One moment."
        await asyncio.to_thread(is_waiting.wait, 60)
        async for step in module.run(turn, usual):
            yield step

    monkeypatch.setattr(followers, "wait_for", lambda *args, **keys: is_waiting.set() or wait_for(*args, **keys))
    agent = host(slow)
    task = agent.start("Refund 7")

    with pytest.raises(RPCError, match="not waiting for this approval"):
        agent.send("yes", taskId=task["id"])
    assert frameworks.refunds == []
