import pytest

from tests.rpc_client import state, text, texts


def test_an_order_takes_two_turns(rpc):
    first = rpc.send("I want a pizza")
    assert state(first) == "input-required"

    second = rpc.send("Do you have pineapple?", taskId=first["id"], contextId=first["contextId"])

    assert (second["id"], state(second)) == (first["id"], "completed")
    assert texts(second) == [
        "I want a pizza",
        text(first["status"]["message"]),
        "Do you have pineapple?",
        "Got it, your Hawaiian pizza is ready!",
    ]


@pytest.mark.once
@pytest.mark.parametrize(
    ("lines", "outcome", "words"),
    [
        (["Two large pepperoni pizzas with extra cheese"], "completed", "2 large Pepperoni pizzas are"),
        (["A small pizza", "anchovies?", "Mushroom then"], "completed", "small Mushroom pizza is"),
        (["A pizza with no pineapple"], "input-required", "What kind"),
        (["Hello", "Never mind"], "canceled", "dropped"),
    ],
)
def test_other_orders(rpc, lines, outcome, words):
    task = {}
    for line in lines:
        task = rpc.send(line, taskId=task.get("id"))

    assert state(task) == outcome
    assert words in texts(task)[-1]


def test_a_new_task_reads_the_earlier_ones(rpc):
    rpc.send("A large margherita", contextId="c1")

    assert "large Margherita" in texts(rpc.send("The same again", contextId="c1"))[-1]


def test_a_waiting_order_is_canceled_in_the_executors_words(rpc):
    task = rpc.call("CancelTask", {"id": rpc.send("I want a pizza")["id"]})

    assert (state(task), texts(task)[-1]) == ("canceled", "Your order is canceled.")
