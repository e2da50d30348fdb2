"""Erasing a person takes their turns out of other people's conversations."""

import base64
import io
import threading

import pytest
from django.core.management import CommandError, call_command
from django.db.models import ProtectedError

from a2a_history.conversations import erase, flag
from a2a_history.conversations.moderation import staff_actions
from a2a_history.conversations.retention import deletion
from a2a_history.errors import ConversationHeld
from a2a_history.models import Artifact, AuditEntry, Compaction, Context, Feedback, FileBlock, Message, Task
from a2a_history.stores import Cache
from tests.admin.conftest import LIST
from tests.retention.test_erasure import DOORS, MARKER
from tests.rpc_client import state
from tests.support import eventually, message, task, transcript
from tests.teams import artifact, store, turn
from tests.traces import traces

URL = "/api/agents/echo/contexts/c1/"


@pytest.fixture(autouse=True)
def team(configure):
    configure(SCOPE="tests.teams.scope_of")


@pytest.fixture
def joined(alice, bob, api):
    """Bob's conversation, with Alice's word everywhere that her turns can put it."""
    turn(bob, "before")
    file = {"raw": base64.b64encode(MARKER.encode()).decode(), "filename": MARKER}
    turn(alice, MARKER, metadata={"k": MARKER}, artifacts=[{"artifactId": MARKER, "parts": [file]}])
    turn(bob, "between", id="joint", state="input-required")
    turn(alice, f"{MARKER} 2", id="joint", state="working", metadata={"k": MARKER})
    for append in False, True:
        store({"taskId": "joint", "artifact": artifact(MARKER), "append": append}, alice)
    store(message(MARKER, contextId="c1"), alice)
    context = store(message(f"re {MARKER}", "agent", contextId="c1"), alice)
    assert api.patch(URL, {"name": MARKER}, format="json").status_code == 200
    Compaction.objects.create(context=context, through_seq=4, summary=MARKER, facts=[MARKER])
    Feedback.objects.create(context=context, message=context.messages.get(seq=2), comment=MARKER, author=alice)
    Cache("answers").set("key", MARKER, context=context)
    flag(context.messages.get(seq=3), reason=MARKER)
    return context


def assert_only_bobs_turns_are_left(api):
    assert traces(MARKER) == []
    assert not FileBlock.objects.exists()
    shown = api.get(URL).json()
    assert (shown["title"], shown["preview"], shown["messageCount"]) == ("before", "re between", 4)
    texts = [item["text"] for item in api.get(f"{URL}messages/").json()["results"]]
    assert sorted(texts) == ["before", "between", "re before", "re between"]
    assert api.get(f"{URL}tasks/").status_code == 200


@pytest.mark.parametrize("door", DOORS.values(), ids=DOORS)
def test_their_turns_go_and_the_others_stay(joined, alice, bob, api_for, door):
    assert len(traces(MARKER)) > 10
    door(alice)
    assert_only_bobs_turns_are_left(api_for(bob))
    assert AuditEntry.objects.get(action="erase").details == {"conversations": 0, "shared": 1}


def test_other_peoples_feedback_stays(joined, alice, bob, api_for):
    reply = joined.messages.get(message_id="reply-between")
    api_for(bob).put(f"{URL}messages/{reply.seq}/feedback/", {"rating": "up", "comment": "His"}, "json")
    erase(alice)
    assert list(Feedback.objects.values_list("comment", flat=True)) == ["His"]


def test_the_admin_says_what_will_go_and_erases_it(joined, alice, bob, api_for, admin_client):
    action = {"action": "erase_owners", "_selected_action": turn(alice, "own", context="c2").pk}
    assert "alice (1 conversation, and turns in 1 other)" in admin_client.post(LIST, action).text
    admin_client.post(LIST, action | {"post": "yes", "reason": "Asked"})
    assert_only_bobs_turns_are_left(api_for(bob))


def test_deleting_the_user_in_the_admin_erases_them(joined, alice, bob, api_for, admin_client):
    url = f"/admin/auth/user/{alice.pk}/delete/"
    staff_actions.set_held(joined, True)
    assert f"Conversation {joined.pk} (legal hold)" in admin_client.post(url, {"post": "yes"}).text
    staff_actions.set_held(joined, False)
    assert admin_client.post(url, {"post": "yes"}).status_code == 302
    assert_only_bobs_turns_are_left(api_for(bob))


def test_the_command_says_what_will_go(joined, monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", io.StringIO("yes\n"))
    call_command("a2a_erase", "--user=alice")
    output = capsys.readouterr().out
    assert "Erase 0 conversations of alice, and their turns in 1 other?" in output
    assert "Erased 0 conversations, and their turns in 1 other." in output


@pytest.mark.parametrize("door", DOORS)
def test_a_hold_on_a_conversation_that_they_wrote_in_blocks_all_of_it(joined, alice, door):
    turn(alice, "own", context="c2")
    staff_actions.set_held(joined, True)
    before = Message.objects.count()
    with pytest.raises({"python": ConversationHeld, "command": CommandError}.get(door, ProtectedError), match="hold"):
        DOORS[door](alice)
    assert Message.objects.count() == before


@pytest.mark.parametrize("keep", [deletion.delete, lambda context: staff_actions.set_locked(context, True)])
def test_a_conversation_that_is_locked_or_kept_for_staff_is_reached(joined, alice, keep):
    keep(joined)
    erase(alice)
    assert traces(MARKER) == []
    assert transcript() == ["before", "re before", "between", "re between"]


def test_a_conversation_that_they_own_goes_whole(alice, bob):
    turn(alice, "mine")
    turn(bob, "his")
    assert erase(alice) == 1
    assert not Message.objects.exists()


def test_a_conversation_with_nothing_else_in_it_goes(alice):
    store(task(state="working"), None)
    store(task(message(MARKER)), alice)
    erase(alice)
    assert not Context.objects.exists()


def test_messages_with_no_author_are_not_taken_for_theirs(alice, bob):
    turn(bob, "his")
    turn(None, "unknown")
    turn(alice, MARKER)
    erase(alice)
    assert transcript() == ["his", "re his", "unknown", "re unknown"]


def test_more_turns_than_fit_in_one_statement_go(alice, bob):
    turn(bob, "his")
    store(task(*(message(MARKER) for _ in range(1100))), alice)
    erase(alice)
    assert transcript() == ["his", "re his"]


def test_no_late_copy_brings_their_turns_back(alice, bob):
    def hers(text):
        return [message(text, id=f"ask-{text}"), message(f"re {text}", "agent", id=f"reply-{text}", taskId="joint")]

    turn(bob, "his", id="joint", state="input-required")
    turn(alice, MARKER, id="joint", state="input-required", artifacts=[artifact(MARKER)], metadata={"k": MARKER})
    turn(alice, f"{MARKER} 2")
    store(loose := message(MARKER, contextId="c1"), alice)
    erase(alice)

    turn(alice, MARKER, id="joint", state="input-required", artifacts=[artifact(MARKER)], metadata={"k": MARKER})
    turn(alice, f"{MARKER} 2")
    store(loose, alice)
    store({"taskId": "joint", "artifact": artifact(MARKER)}, alice)
    store(task(*hers(MARKER), message("next"), id="joint", reply=message("done", "agent")), bob)
    store(task(*hers(f"{MARKER} 2"), message("last"), id="quoting"), bob)
    assert traces(MARKER) == []
    assert transcript() == ["his", "re his", "next", "done", "last"]


def test_an_agent_elsewhere_cannot_finish_its_reply_to_them(alice, bob):
    turn(bob, "his", id="joint", state="input-required")
    store(task(message(MARKER), id="joint", state="working"), alice)
    erase(alice)
    store(task(id="joint", reply=message(MARKER, "agent"), artifacts=[artifact(MARKER)]), alice)
    assert (transcript(), Task.objects.get().state) == (["his", "re his"], "canceled")


def test_an_agent_may_give_another_the_same_reply_under_the_same_id(alice, bob):
    done = message("Done", "agent", id="fixed")
    turn(bob, "his")
    store(task(message(MARKER), reply=done), alice)
    erase(alice)
    store(task(message("again"), id="t2", reply=done), bob)
    assert transcript() == ["his", "re his", "again", "Done"]


@pytest.fixture
def talkative(host):
    """Hosts an agent that asks back at "wait", and otherwise echoes twice, pausing until the event is set."""
    may_go_on = threading.Event()

    def agent(turn):
        if turn.text.startswith("wait"):
            yield turn.ask(f"re {turn.text}")
            return
        yield turn.text
        may_go_on.wait(20)
        yield turn.text

    yield host(agent), may_go_on
    may_go_on.set()


def is_idle():
    return not Task.objects.filter(is_running=True).exists()


@pytest.mark.parametrize("is_joint", [False, True])
def test_their_running_turn_is_stopped(talkative, rpc_for, alice, bob, is_joint):
    (hers, may_go_on), his = talkative, rpc_for(bob).to("bot")
    waiting = his.send("wait", contextId="c1")
    hers.start(MARKER, contextId="c1", **({"taskId": waiting["id"]} if is_joint else {}))
    eventually(Artifact.objects.exists)
    erase(alice)
    may_go_on.set()
    assert state(his.send("after", contextId="c1")) == "completed"
    assert traces(MARKER) == []
    assert transcript() == ["wait", "re wait", "after", "afterafter"]
    assert state(his.task(waiting["id"])) == ("canceled" if is_joint else "input-required")


def test_anothers_running_turn_in_the_same_task_goes_on(talkative, rpc_for, alice, bob):
    (hers, may_go_on), his = talkative, rpc_for(bob).to("bot")
    turn_id = his.send("wait", contextId="c1")["id"]
    hers.send(f"wait {MARKER}", taskId=turn_id)
    his.start("go", taskId=turn_id)
    eventually(Artifact.objects.exists)
    erase(alice)
    may_go_on.set()
    eventually(is_idle)
    assert state(his.task(turn_id)) == "completed"
    assert traces(MARKER) == []
    assert transcript() == ["wait", "re wait", "go", "gogo"]


def test_a_task_that_was_waiting_for_them_can_be_continued(talkative, rpc_for, alice, bob):
    (hers, may_go_on), his = talkative, rpc_for(bob).to("bot")
    turn_id = his.send("wait", contextId="c1")["id"]
    hers.send(f"wait {MARKER}", taskId=turn_id)
    erase(alice)
    may_go_on.set()
    assert "message" not in his.task(turn_id)["status"]
    assert state(his.send("go", taskId=turn_id)) == "completed"
    assert transcript() == ["wait", "re wait", "go", "gogo"]


@pytest.mark.parametrize("is_finished", [False, True])
def test_a_reply_that_another_regenerated_goes_with_its_question(host, rpc_for, alice, bob, is_finished):
    may_answer = threading.Event()
    may_answer.set()
    hers, his = host(lambda turn: may_answer.wait(20) and f"re {turn.text}"), rpc_for(bob).to("bot")
    his.send("his", contextId="c1")
    hers.send(MARKER, contextId="c1")
    if not is_finished:
        may_answer.clear()
    again = {"a2a_history/regenerates": Message.objects.latest("seq").seq}
    (his.send if is_finished else his.start)("", contextId="c1", metadata=again)
    erase(alice)
    may_answer.set()
    his.send("after", contextId="c1")
    assert traces(MARKER) == []
    assert (transcript(), Task.objects.count()) == (["his", "re his", "after", "re after"], 2)


def test_erasing_whoever_edited_a_message_leaves_the_earlier_version(host, rpc_for, alice, bob):
    hers, his = host(lambda turn: f"re {turn.text}"), rpc_for(bob).to("bot")
    for text in "one", "two":
        his.send(text, contextId="c1")
    hers.send(MARKER, contextId="c1", metadata={"a2a_history/replaces": 3})
    erase(alice)
    assert traces(MARKER) == []
    assert transcript() == ["one", "re one", "two", "re two"]
