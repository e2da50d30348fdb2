"""`TITLE`."""

import threading

import pytest

from a2a_history.conversations import erase, export_user, record, redact_phrase
from a2a_history.errors import TurnFailed
from a2a_history.models import Job
from tests.support import eventually, message, task
from tests.traces import traces
from tests.transfer.conftest import a2a_import
from tests.versions.conftest import Chat

__all__ = ["a2a_import"]

writer = None


def settled(chat):
    """The title, once nothing is writing one."""
    eventually(lambda: not Job.objects.exists())
    return chat.summary["title"]


class Model:
    def __init__(self):
        self.calls, self.gate = [], threading.Event()
        self.gate.set()

    def __call__(self, question, answer):
        self.calls.append((question, answer))
        assert self.gate.wait(30)
        return f"About {question}"


@pytest.fixture
def write_with(configure, monkeypatch, transactional_db):
    def write_with(function):
        monkeypatch.setitem(globals(), "writer", function)
        configure(TITLE=f"{__name__}.writer")
        return function

    return write_with


@pytest.fixture
def model(write_with):
    return write_with(Model())


def test_it_is_written_once_and_no_turn_waits_for_it(chat, model):
    model.gate.clear()
    chat.say("q1")
    chat.say("q2")
    assert chat.summary["title"] == "q1"

    model.gate.set()
    assert settled(chat) == "About q1"
    chat.regenerate("a1")
    assert (settled(chat), model.calls) == ("About q1", [("q1", "a1")])


def test_a_failed_turn_is_no_exchange_and_a_streamed_one_is(host, model):
    def agent(turn):
        if turn.text == "bad":
            raise TurnFailed("Down.")
        yield from ("One ", "two")

    chat = Chat(host(agent))
    chat.say("bad")
    chat.say("good")

    assert (settled(chat), model.calls) == ("About good", [("good", "One two")])


def test_it_waits_for_an_answer_in_words(host, model):
    chat = Chat(host(lambda turn: {"rows": 3} if turn.text == "count" else "Three."))
    chat.say("count")
    assert settled(chat) == "count"

    chat.say("in words")
    assert (settled(chat), model.calls) == ("About in words", [("in words", "Three.")])


async def slowly(question, answer):
    return f"  A\ntitle {'x' * 100}\ud800"


@pytest.mark.parametrize(
    ("function", "title", "is_logged"),
    [
        (slowly, f"A title {'x' * 71}…", False),
        (lambda question, answer: " \n", "q1", False),
        (lambda question, answer: None, "q1", True),
        (lambda question, answer: 1 / 0, "q1", True),
    ],
)
def test_whatever_it_gives_the_conversation_has_a_title(chat, write_with, caplog, function, title, is_logged):
    write_with(function)
    chat.say("q1")
    assert (settled(chat), "TITLE failed" in caplog.text) == (title, is_logged)


def test_a_name_wins_even_if_it_is_given_meanwhile(chat, model):
    model.gate.clear()
    chat.say("q1")
    chat.api.patch(chat.url, {"name": "Mine"}, "json")
    model.gate.set()

    assert settled(chat) == "Mine"


@pytest.mark.parametrize("is_meanwhile", [False, True])
def test_redaction_reaches_it(chat, model, is_meanwhile):
    model.gate.clear()
    chat.say("my zanzibarquokka")
    eventually(lambda: model.calls)
    if not is_meanwhile:
        model.gate.set()
        settled(chat)

    redact_phrase(chat.context, "zanzibarquokka")
    model.gate.set()

    assert (settled(chat), traces("zanzibarquokka")) == ("my [redacted]", [])
    chat.say("q2")
    assert settled(chat) == "About my [redacted]"


def test_it_is_written_again_for_an_edited_first_message(chat, model):
    model.gate.clear()
    chat.say("q1")
    eventually(lambda: model.calls)
    chat.edit("q1", "other")
    model.gate.set()

    assert settled(chat) == "About other"


def test_a_recorded_exchange_gets_one_and_an_import_keeps_it(chat, model, alice, a2a_import):
    record(task(message("q1"), reply=message("a0", "agent")), agent="bot", user=alice)
    assert settled(chat) == "About q1"
    export = "".join(export_user(alice))
    erase(alice)

    a2a_import(export)
    a2a_import([task(message("plain"), reply=message("a", "agent"), id="t2", context="c2")])
    chat.regenerate("a0")

    assert (settled(chat), len(model.calls)) == ("About q1", 1)
