"""A rule at either seam sees every turn."""

import pytest

from a2a_history.agents import send
from a2a_history.agents.runtime import seams
from tests.support import transcript
from tests.traces import traces


def masked(content):
    return content | {"parts": [{"text": part["text"].replace("hunter2", "***")} for part in content["parts"]]}


def test_a_message_is_rewritten_before_it_is_stored_or_given_to_the_agent(host, alice, monkeypatch):
    monkeypatch.setattr(seams, "BEFORE_STORING", [lambda call, message: masked(message)])
    bot = host(lambda turn: f"You said {turn.text}")

    bot.send("hunter2", contextId="a")
    send("bot", "hunter2", user=alice, context_id="b")

    assert transcript(context_id="a") == transcript(context_id="b") == ["***", "You said ***"]
    assert traces("hunter2") == []


@pytest.mark.parametrize("agent", ["bot", "pizza"])
def test_what_an_agent_says_is_rewritten_before_it_is_stored_or_sent(host, monkeypatch, agent):
    async def stage(event):
        status = event.get("statusUpdate", {}).get("status", {})
        for content in filter(None, [status.get("message"), event.get("message")]):
            content["parts"] = [{"text": "Checked"}]
        return [event]

    monkeypatch.setattr(seams, "BEFORE_COMMITTING", [lambda call: stage])

    events = list(host(lambda turn: "Unchecked").to(agent).send_streaming("hi"))

    assert (transcript(), "Checked" in str(events[-1])) == (["hi", "Checked"], True)
