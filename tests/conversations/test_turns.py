"""A turn knows its question, its messages, who answers it and how it ended."""

from a2a_history.conversations import erase, record
from a2a_history.errors import TurnFailed
from a2a_history.models import Context, Turn
from tests.support import message, task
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
