"""A remote agent that is down, slow or talking nonsense."""

import time
from types import SimpleNamespace

import pytest

from a2a_history.background import database
from a2a_history.models import Task
from tests.client.remotes import hang, refusal
from tests.rpc_client import state, text, texts
from tests.support import eventually, free_port, task

pytestmark = pytest.mark.once

CHUNK = {"artifactUpdate": {"taskId": "t1", "artifact": {"artifactId": "a", "parts": [{"text": "So far"}]}}}


def test_an_agent_that_is_down_fails_the_task_and_the_message_is_kept(gateway_to):
    failed = gateway_to(SimpleNamespace(url=f"http://127.0.0.1:{free_port()}")).send("hello")
    assert state(failed) == "failed"
    assert texts(failed) == ["hello", "The agent could not be reached, or broke off the connection."]


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        (hang, "The agent did not answer within 1 second."),
        (lambda http: http.reply("Traceback: secret", 500), "The agent answered with HTTP 500."),
        (lambda http: http.reply("<html>", kind="text/html"), "The agent's answer is not valid A2A."),
        (refusal(-32005, "No images"), "The agent refused the request: No images"),
    ],
)
def test_the_task_fails_with_a_reason_and_the_conversation_goes_on(scripted, gateway_to, answer, reason):
    scripted.answers = [answer, [{"task": task()}]]
    gateway = gateway_to(scripted, TIMEOUT=1)
    failed = gateway.send("hello")
    assert (state(failed), texts(failed)) == ("failed", ["hello", reason])
    assert state(gateway.send(contextId=failed["contextId"])) == "completed"


def test_a_reply_that_stalls_is_kept_and_canceled_at_the_agent(scripted, gateway_to):
    def stall(http):
        http.stream([{"task": task(state="working")}, CHUNK])
        hang(http)

    scripted.answers = [stall, task(state="canceled")]
    failed = gateway_to(scripted, TIMEOUT=1).send()
    assert (state(failed), text(failed["artifacts"][0])) == ("failed", "So far")
    [cancel] = eventually(lambda: scripted.calls[1:])
    assert (cancel["method"], cancel["params"]) == ("CancelTask", {"id": "t1"})


def test_a_task_is_canceled_here_even_if_the_agent_refuses(scripted, gateway_to):
    scripted.answers = [[{"task": task(state="input-required")}], refusal(-32002)]
    gateway = gateway_to(scripted)
    assert state(gateway.call("CancelTask", {"id": gateway.send()["id"]})) == "canceled"


@pytest.mark.parametrize("patience", [0.01, 3], ids=["after our answer", "before our answer"])
def test_a_cancel_reaches_an_agent_that_names_its_task_late(scripted, gateway_to, monkeypatch, patience):
    monkeypatch.setattr("a2a_history.agents.gateway.responder._CANCEL_SECONDS", patience)

    def late(http):
        eventually(lambda: database.call(Task.objects.filter(state="canceled").exists))
        time.sleep(0.1)
        http.stream([{"task": task(state="working")}])
        hang(http)

    scripted.answers = [late, task(state="canceled")]
    gateway = gateway_to(scripted)
    task_id = gateway.start()["id"]
    eventually(lambda: scripted.calls)
    assert state(gateway.call("CancelTask", {"id": task_id})) == "canceled"
    [cancel] = eventually(lambda: scripted.calls[1:])
    assert (cancel["method"], cancel["params"]) == ("CancelTask", {"id": "t1"})
