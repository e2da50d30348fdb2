"""An agent that is at work during a redaction still has the words, and may well say them."""

import threading
from itertools import count

import pytest
from django.db import connections

from a2a_history.conversations import record, redact_message, redact_phrase
from a2a_history.conversations.access.callers import Caller
from a2a_history.conversations.censor import phrases
from a2a_history.conversations.queries.reading import transcript
from a2a_history.conversations.writing import turns
from a2a_history.models import Context, Task
from tests.moderation.test_redaction import MARKER, file, texts
from tests.rpc_client import texts as history_of
from tests.support import message, task
from tests.traces import traces


class Agent:
    def __init__(self, user, question):
        self.task = turns.admit(Caller.of(agent="echo", user=user), message(question)).task
        self.context, self.batches = self.task.context, count(1)

    def stream(self, *parts):
        for part in parts:
            artifact = {"artifactId": "a1", "parts": [{"text": part} if isinstance(part, str) else part]}
            turns.append(self.task, next(self.batches), [{"artifactUpdate": {"artifact": artifact, "append": True}}])

    def finish(self, text=None, **metadata):
        event = turns.status_event(self.task, "completed", text and message(text, "agent"))
        event["statusUpdate"]["metadata"] = metadata
        turns.append(self.task, next(self.batches), [event])


may_go_on = threading.Event()


def parrot(turn):
    yield f"You said {turn.text[:9]}"
    may_go_on.wait(20)
    yield from (turn.text[9:], ". Again: ", turn.text)


def test_a_hosted_agent_neither_stores_nor_streams_a_phrase_once_it_is_redacted(rpc, configure):
    configure(AGENTS={"parrot": {"FUNCTION": f"{__name__}.parrot"}})
    may_go_on.clear()
    events = rpc.to("parrot").send_streaming(MARKER)
    task_id = next(events)["task"]["id"]
    next(event for event in events if "artifactUpdate" in event)
    context = Context.objects.get()

    redact_phrase(context, MARKER)
    may_go_on.set()

    rest = str(list(events))
    assert ("tzuiop" in rest, "Again: [redacted]" in rest) == (False, True)
    assert texts(context) == ["[redacted]", "You said [redacted]. Again: [redacted]"]
    assert history_of(rpc.to("parrot").task(task_id))[0] == "[redacted]"
    assert traces("tzuiop") == []


@pytest.mark.parametrize("sent", [0, 8, 14, 30])
def test_a_stream_does_not_restore_a_phrase_wherever_it_had_got_to(alice, sent):
    agent, answer = Agent(alice, f"I am {MARKER}"), f"Hello {MARKER}, welcome back"
    agent.stream(*answer[:sent])
    redact_phrase(agent.context, MARKER)
    for character in answer[sent:]:
        agent.stream(character)
    assert traces(MARKER) == []
    agent.finish(answer, customer=MARKER)

    assert traces(MARKER, "qwertzuiop") == []
    assert texts(agent.context) == ["I am [redacted]", "Hello [redacted], welcome back"]
    assert Task.objects.get().redactions == []


def test_a_stream_that_was_redacted_whole_stays_so_and_is_not_repeated(alice):
    agent = Agent(alice, "Who?")
    agent.stream("It is ", MARKER)
    redact_message(transcript(agent.context).last())
    agent.stream(", of course")
    agent.finish(f"It is {MARKER}, of course")
    assert traces("qwertzuiop") == []
    assert texts(agent.context) == ["Who?", "[redacted]", "[redacted], of course"]


def test_a_short_reply_that_was_redacted_whole_is_not_given_a_second_way(alice):
    agent = Agent(alice, "Password?")
    agent.stream("hunter2")
    redact_message(transcript(agent.context).last())
    agent.finish("hunter2")
    assert traces("hunter2") == []
    assert texts(agent.context) == ["Password?", "[redacted]"]


def test_a_second_redaction_does_not_let_the_first_phrase_back(alice):
    agent = Agent(alice, f"{MARKER} of Zanzibar")
    redact_phrase(agent.context, MARKER)
    redact_phrase(agent.context, "Zanzibar")
    agent.finish(f"Hello {MARKER} of Zanzibar")
    assert texts(agent.context) == ["[redacted] of [redacted]", "Hello [redacted] of [redacted]"]


def test_a_turn_that_waits_for_a_worker_loses_the_phrase_from_its_request(alice):
    handover = {"params": {"metadata": {"customer": MARKER}}}
    queued = turns.admit(Caller.of(agent="echo", user=alice), message(), handover=handover).task
    assert traces(MARKER) == ["a2a_history_turn.handover"]
    redact_phrase(queued.context, MARKER)
    assert traces(MARKER) == []


def test_a_file_sent_afterwards_loses_the_phrase(alice):
    agent = Agent(alice, MARKER)
    redact_phrase(agent.context, MARKER)
    agent.stream(file(f"Invoice for {MARKER}".encode()))
    assert traces(MARKER) == []


@pytest.mark.parametrize("state", ["working", "input-required", "completed"])
def test_a_stale_copy_of_the_task_does_not_restore_a_phrase(alice, state):
    artifact = {"artifactId": "a1", "parts": [{"text": f"For {MARKER}"}]}
    payload = task(message(MARKER), state=state, artifacts=[artifact], metadata={"who": MARKER})
    context = record(payload, agent="echo", user=alice)
    redact_phrase(context, MARKER)
    record(payload, agent="echo", user=alice)
    assert traces("qwertzuiop") == []
    assert texts(context) == ["[redacted]", "For [redacted]"]


def test_others_go_on_writing_while_files_are_searched(transactional_db, alice, bob, monkeypatch):
    pictures = [message(parts=[file(b"\xff\0" + bytes([number]), "photo.png")]) for number in range(3)]
    context = record(task(message(MARKER), *pictures), agent="echo", user=alice)
    search, were_stored = phrases.encoding_of, []

    def write():
        record(message(contextId="c2"), agent="echo", user=bob)
        if not were_stored:
            record(message(f"Meanwhile, {MARKER}", contextId="c1"), agent="echo", user=alice)
        connections.close_all()

    def write_and_search(data):
        (writer := threading.Thread(target=write)).start()
        writer.join(20)
        were_stored.append(not writer.is_alive())
        assert all(were_stored)
        return search(data)

    monkeypatch.setattr(phrases, "encoding_of", write_and_search)
    assert redact_phrase(context, MARKER) == 2
    assert (len(were_stored) >= len(pictures), traces(MARKER)) == (True, [])
