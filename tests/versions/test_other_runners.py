"""Versions where the agent runs somewhere else: behind the gateway, in a worker, or in someone's own SDK server."""

import pytest
from a2a.utils.errors import InvalidParamsError

from a2a_history.conversations.access.callers import Caller
from a2a_history.conversations.writing import queueing, turns
from project.agents.pizza import Pizza
from tests.agents.test_store import send, sending
from tests.gateway.conftest import gateway_to, pizzeria, sdk_agents
from tests.rpc_client import text, texts
from tests.support import message, transcript
from tests.versions.conftest import REGENERATES, REPLACES, Chat

__all__ = ["gateway_to", "pizzeria", "sdk_agents"]

READY = "Got it, your large Margherita pizza is ready!"


def test_each_version_has_a_remote_context_of_its_own(gateway_to, pizzeria):
    chat = Chat(gateway_to(pizzeria))
    chat.say("bare")
    chat.say("count")
    chat.edit("count", "bare")
    chat.say("bare")
    chat.regenerate(chat.messages()[-1]["seq"])
    chat.select("count")
    chat.say("bare")

    received = pizzeria.executor.received
    contexts = [item["contextId"] for item in received]
    assert [contexts.index(item) for item in contexts] == [0, 0, 2, 2, 4, 0]
    assert [text(item) for item in received] == ["bare", "count", "bare", "bare", "bare", "bare"]
    assert "a2a_history/" not in str(received)


def test_a_worker_can_tell_from_the_rows_what_a_redone_turn_is_to_answer(rpc, alice):
    order = rpc.send("A large pizza", contextId="c1")
    rpc.send("Pepperoni", taskId=order["id"])

    for metadata, question in ({REGENERATES: 4}, "Pepperoni"), ({REPLACES: 3}, "new"), ({REGENERATES: 2}, None):
        sent = message("new", contextId="c1", metadata=metadata)
        queued = turns.admit(Caller.of(agent="pizza", user=alice), sent, handover={})
        claimed, _ = queueing.claim(queued.task.pk, queued.task.last_turn)

        assert (claimed.message, claimed.seq) == (queued.message, queued.seq)
        assert text(claimed.message) == (question or "A large pizza")
        assert claimed.before == queued.before
        assert texts(claimed.before or {}) == (texts(order) if question else [])


@pytest.mark.django_db(transaction=True)
def test_an_sdk_server_of_ones_own_edits_and_regenerates():
    order = send(Pizza(), sending("A large pizza", contextId="c1"))
    send(Pizza(), sending("Pepperoni", taskId=order["id"]))

    edited = send(Pizza(), sending("Margherita", contextId="c1", metadata={REPLACES: 3}))
    assert transcript() == [*texts(edited), text(edited["status"]["message"])]
    assert transcript()[::2] + transcript()[3:] == ["A large pizza", "Margherita", READY]

    again = send(Pizza(), sending("A Hawaiian", contextId="c1", metadata={REGENERATES: 2}))
    assert transcript() == ["A large pizza", text(order["status"]["message"])]

    with pytest.raises(InvalidParamsError, match="Leave out taskId"):
        send(Pizza(), sending("x", taskId=again["id"], metadata={REPLACES: 1}))
