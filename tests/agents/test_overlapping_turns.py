"""Each reply follows its own question, when "two" is sent before "slow one" has been answered."""

import threading

import pytest

from a2a_history.models import Compaction, Context
from a2a_history.window import prompt_for
from tests.rpc_client import state
from tests.support import eventually, transcript

IN_TURNS = ["slow one", "re: slow one", "two", "re: two", "three"]


class Agent:
    """It holds up its replies to these texts, and keeps what each turn was given."""

    def __init__(self, *slow):
        self.may_end = {text: threading.Event() for text in slow}

    def answer(self, turn):
        self.prompt = [item["content"] for item in turn.prompt("openai/gpt-4o").messages]
        self.histories = {last: [row.text for row in turn.history(last=last)] for last in (None, 1, 2, 3, 4, 5, 6)}
        yield f"re: {turn.text}"
        if turn.text in self.may_end:
            self.may_end[turn.text].wait(60)


@pytest.fixture
def overlapped(host):
    agent = Agent("slow one")
    bot = host(agent.answer)
    slow = bot.start("slow one", contextId="c1")
    bot.send("two", contextId="c1")
    agent.may_end["slow one"].set()
    eventually(lambda: state(bot.task(slow["id"])) == "completed")
    assert transcript() == ["slow one", "two", "re: two", "re: slow one"]
    return agent, bot


def test_the_next_turn_is_told_them_turn_by_turn(overlapped):
    agent, bot = overlapped

    bot.send("three", contextId="c1")

    assert agent.prompt == IN_TURNS
    assert agent.histories == {last: IN_TURNS[-(last or 9) :] for last in agent.histories}


def test_a_reply_after_a_compactions_cut_follows_the_question_that_it_kept(overlapped):
    context = Context.objects.get()
    kept = list(context.messages.order_by("seq").values_list("seq", flat=True))[:3]
    layout = {"entries": [{"origin": [seq, 0]} for seq in kept], "recalls": False}
    Compaction.objects.create(context=context, through_seq=kept[-1], facts=[], layout=layout)

    assert [item["content"] for item in prompt_for(context, model="openai/gpt-4o").messages] == IN_TURNS[:4]


@pytest.mark.parametrize("route", ["ai-sdk", "ag-ui"])
def test_a_reload_while_both_run_shows_each_reply(host, api, route):
    agent, url = Agent("slow one", "two"), f"/api/agents/bot/{route}/c1"
    bot = host(agent.answer)
    for text in agent.may_end:
        bot.start(text, contextId="c1")
        eventually(lambda text=text: f"re: {text}" in transcript())

    shown = [item.get("content") or item["parts"][0]["text"] for item in api.get(url).json()["messages"]]
    resumed = api.get(f"{url}/stream") if route == "ai-sdk" else None
    for event in agent.may_end.values():
        event.set()

    assert shown == IN_TURNS[: 3 if resumed else 4]
    assert resumed is None or '"re: two"' in resumed.getvalue().decode()
