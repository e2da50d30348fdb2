"""A turn knows its question, its messages, who answers it and how it ended."""

import pytest

from a2a_history.conversations import erase, record
from a2a_history.conversations.retention import pruning
from a2a_history.errors import TurnFailed
from a2a_history.models import Context, Turn
from tests.support import message, task, transcript
from tests.teams import store, turn
from tests.traces import traces
from tests.versions.conftest import Chat


def outline():
    """Each turn's question, the texts of its other messages, and its outcome."""
    context = Context.objects.get()
    rows = {row.seq: row for row in context.messages.order_by("seq")}
    return [
        (
            turn.question_seq and rows[turn.question_seq].text,
            [row.text for row in rows.values() if row.turn == turn.number and row.seq != turn.question_seq],
            turn.outcome,
        )
        for turn in context.turns.order_by("number")
    ]


def test_hosted_turns_are_rows_from_the_start(host, alice):
    def agent(turn):
        if turn.text == "fail":
            raise TurnFailed("Down.")
        return turn.ask("Size?") if turn.text == "pizza" else f"re: {turn.text}"

    chat = Chat(host(agent))
    chat.rpc.send("large", taskId=chat.rpc.send("pizza", contextId="c1")["id"])
    chat.regenerate("re: large")
    chat.say("fail")

    assert outline() == [
        ("pizza", ["Size?"], "input-required"),
        ("large", ["re: large"], "completed"),
        ("large", ["re: large"], "completed"),
        ("fail", ["Down."], "failed"),
    ]
    assert set(Turn.objects.values_list("asker", "answerer", "due_at")) == {(str(alice.pk), "agent", None)}
    assert all(turn.created_at <= turn.ended_at for turn in Turn.objects.all())


def test_turns_are_inferred_for_messages_without_a_task(alice):
    for role, text in ("agent", "Welcome"), ("user", "q1"), ("agent", "a1"), ("agent", "more"), ("user", "q2"):
        record(message(text, role, contextId="c1"), agent="elsewhere", user=alice)

    assert outline() == [(None, ["Welcome"], "completed"), ("q1", ["a1", "more"], "completed"), ("q2", [], "")]
    assert set(Turn.objects.values_list("answerer", flat=True)) == {"elsewhere"}


def test_a_task_takes_the_question_that_was_recorded_without_it(alice):
    asked = message("q1", contextId="c1")
    record(asked, agent="elsewhere", user=alice)
    record(task(asked, reply=message("a1", "agent")), agent="elsewhere", user=alice)
    record(message("q2", contextId="c1"), agent="elsewhere", user=alice)
    record(task(id="t2", state="failed", reply=message("a2", "agent")), agent="elsewhere", user=alice)

    assert outline() == [("q1", ["a1"], "completed"), ("q2", ["a2"], "failed")]
    assert [turn.task.task_id for turn in Turn.objects.order_by("number")] == ["t1", "t2"]


def test_replies_that_cross_stay_with_their_own_questions(alice):
    for event in (
        task(message("slow"), id="t1", state="working"),
        task(message("quick"), id="t2", reply=message("re: quick", "agent")),
        task(id="t1", reply=message("re: slow", "agent")),
    ):
        record(event, agent="elsewhere", user=alice)

    assert outline() == [("slow", ["re: slow"], "completed"), ("quick", ["re: quick"], "completed")]


def test_erasure_takes_a_persons_turns_out_of_anothers_conversation(alice, bob):
    for user in alice, bob:
        for role in "user", "agent":
            record(message(f"{role} {user}", role, contextId="c1"), agent="elsewhere", user=user, scope="team")

    erase(bob)

    assert outline() == [("user alice", ["agent alice"], "completed")]


@pytest.fixture
def team(django_user_model):
    """A conversation that a third person owns."""
    turn(django_user_model.objects.create(username="carol"), "open")


def test_a_reply_after_a_teammates_erasure_is_still_its_askers(team, alice, bob):
    turn(bob, "b1", id="j", state="input-required")
    turn(alice, "a1", id="j", state="input-required")
    erase(alice)
    store(task(id="j", reply=message("His diagnosis", "agent")), bob)

    erase(bob)

    assert traces("diagnosis") == []


def test_an_old_open_question_takes_no_later_tasks_reply(team, alice, bob):
    store(message("never answered", contextId="c1"), alice)
    store(message("bob asks", contextId="c1"), bob)
    for name in "st":
        store(task(id=name, reply=message(f"{name} for bob", "agent")), bob)

    erase(alice)

    assert "t for bob" in transcript()


def test_a_tasks_reply_to_two_questions_without_one_goes_with_either_asker(team, alice, bob):
    store(message("My diagnosis?", contextId="c1"), alice)
    store(message("Anyone?", contextId="c1"), bob)
    store(task(id="t", reply=message("Her diagnosis", "agent")), bob)

    erase(alice)

    assert traces("diagnosis") == []


def test_a_reply_that_was_recorded_before_its_question_goes_with_that_asker(team, alice, bob):
    store(message("alice asks", contextId="c1"), alice)
    store(task(id="t", state="working", reply=message("His diagnosis", "agent")), bob)
    store(task(message("bob asks"), id="t"), bob)

    erase(bob)

    assert traces("diagnosis") == []


def test_erasure_forgets_who_regenerated_a_teammates_reply(host, configure, alice, bob, rpc_for):
    configure(SCOPE="tests.teams.scope_of")
    bot = host(lambda turn: "Yes")
    rpc_for(bob).to("bot").send("q", contextId="c1")
    Chat(bot).regenerate("Yes")

    erase(alice)

    assert list(Turn.objects.order_by("number").values_list("asker", flat=True)) == [str(bob.pk), ""]


def test_a_lease_that_is_left_on_a_finished_task_is_dropped_without_a_notice(alice):
    record(task(message("q"), reply=message("a", "agent")), agent="echo", user=alice).tasks.update(is_running=True)
    Turn.objects.update(**Turn.lost())

    assert [pruning.sweep()["turns_failed"] for _ in range(2)] == [1, 0]
    assert transcript() == ["q", "a"]
