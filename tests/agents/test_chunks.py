"""What a streamed reply leaves in the database, and what those get who are behind."""

from hypothesis import given
from hypothesis import strategies as st

from a2a_history.agents.runtime import followers
from a2a_history.background import waiting
from a2a_history.conversations.access.callers import Caller
from a2a_history.conversations.storage import event_log
from a2a_history.conversations.writing import turns
from a2a_history.models import Event, Task
from tests.agents.test_groups import piece
from tests.push.conftest import hook, pushing, receiver  # noqa: F401
from tests.rpc_client import state, streamed_text
from tests.support import eventually, message, transcript

WORDS = [f"w{number} " for number in range(12)]


def one_by_one(turn):
    """No two chunks share an event."""
    for place, word in enumerate(WORDS, 1):
        yield word
        eventually(lambda count=place: len("".join(transcript()[1:]).split()) == count)


def test_a_whole_reply_leaves_one_event_row_and_a_follower_gets_the_rest_from_anywhere(host):
    live = list(host(one_by_one).send_streaming("hi"))
    task = Task.objects.get()

    assert Event.objects.count() == 1
    for version in range(2, task.version):
        late = [event.payload for event in waiting.blocking_iterator(followers.Follower(task, version).events())]
        assert late == live[-len(late) :]
        assert len(late) == task.version - version
    assert streamed_text(live) == "".join(WORDS)


def test_a_webhook_that_is_behind_gets_every_word_once(pushing, receiver, hook):  # noqa: F811
    receiver.answering.clear()

    def speak(turn):
        for word in one_by_one(turn):
            if word == WORDS[4]:
                receiver.answering.set()
                eventually(lambda: WORDS[3] in str(receiver.bodies))
                receiver.answering.clear()
            yield word

    assert state(pushing(speak).send("hi", configuration=hook)) == "completed"
    assert Event.objects.count() == 1
    receiver.answering.set()

    assert streamed_text(receiver.until("completed")) == "".join(WORDS)


THOUGHT = {"metadata": {"adk_thought": True}}
PARTS = st.sampled_from([{"text": ""}, {"text": "a\0"}, {"text": "é"} | THOUGHT, {"data": [1]}, {"text": "x" * 30_000}])


@given(st.lists(st.tuples(st.sampled_from("ab"), st.lists(PARTS, min_size=1, max_size=2)), min_size=7, max_size=14))
def test_packing_changes_no_event(alice, chunks):
    task = turns.admit(Caller.of(agent="echo", user=alice), message()).task
    start, logged = task.version, []
    for batch, (name, parts) in enumerate(chunks, 1):
        update = piece("", append=True)["artifactUpdate"] | {"artifact": {"artifactId": name, "parts": parts}}
        logged += turns.append(task, batch, [{"artifactUpdate": update}])
    logged += turns.append(task, len(chunks) + 1, [turns.status_event(task, "completed")])

    read = event_log.with_ids(event_log.after({task.pk: start}), task)

    assert [(event.version, event.payload) for event in read] == [(event.version, event.payload) for event in logged]
