import asyncio
import contextvars
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from asgiref.sync import async_to_sync
from django.contrib.auth.models import User
from django.core.exceptions import ImproperlyConfigured
from django.db import connections, transaction

from a2a_history.errors import TurnFailed
from a2a_history.models import Event
from tests.rpc_client import state, streamed_text, text
from tests.support import eventually, transcript


def returns(turn):
    return f"{User.objects.get(pk=turn.user.pk)} said {turn.text}"


def yields(turn):
    yield from (str(User.objects.get()), " said ", "", turn.text)


async def awaits(turn):
    return f"{await User.objects.aget()} said {turn.text}"


async def awaits_and_yields(turn):
    for chunk in (str(await User.objects.aget()), " said ", turn.text):
        yield chunk


def returns_an_iterator(turn):
    return iter(["alice said ", turn.text])


@pytest.mark.parametrize("function", [returns, yields, awaits, awaits_and_yields, returns_an_iterator])
def test_any_kind_of_function_replies_once(host, function):
    assert state(host(function).send("hi")) == "completed"
    assert transcript() == ["hi", "alice said hi"]


def test_a_dict_is_a_data_part_with_exact_numbers(host):
    task = host(lambda turn: {"big": 2**53 + 1}).send()

    assert task["status"]["message"]["parts"] == [{"data": {"big": 2**53 + 1}}]


def test_history_spans_tasks_and_ends_with_the_message(host):
    bot = host(lambda turn: "/".join(f"{entry.role}:{entry.text}" for entry in turn.history(last=3)))
    bot.send("1", contextId="c1")

    assert text(bot.send("2", contextId="c1")["status"]["message"]) == "user:1/agent:user:1/user:2"


def test_a_function_asks_for_more(host):
    bot = host(lambda turn: "Booked" if turn.text.isdigit() else turn.ask("For how many?"))

    first = bot.send("A table")
    second = bot.send("4", taskId=first["id"])

    assert (state(first), state(second)) == ("input-required", "completed")
    assert transcript() == ["A table", "For how many?", "4", "Booked"]


def test_chunks_arrive_while_the_function_is_still_running(host):
    seen = threading.Event()

    def slow(turn):
        yield "first"
        yield " second" if seen.wait(20) else " too late"

    events = []
    for event in host(slow).send_streaming():
        events.append(event)
        if "artifactUpdate" in event:
            assert transcript()[-1].startswith(streamed_text(events))  # Nothing is sent before it is stored.
            seen.set()

    assert streamed_text(events) == "first second"
    assert events[-2]["artifactUpdate"]["lastChunk"]
    assert state(events[-1]["statusUpdate"]) == "completed"


def test_chunks_that_queue_up_are_stored_together(host):
    async def torrent(turn):
        for _ in range(1000):
            yield "x"

    assert streamed_text(list(host(torrent).send_streaming())) == "x" * 1000
    assert transcript()[1:] == ["x" * 1000]
    assert Event.objects.count() < 10


def test_an_error_fails_the_task_and_goes_only_to_the_log(host, caplog):
    def broken(turn):
        yield "So far"
        raise RuntimeError("secret" * 1000)

    task = host(broken).send("hi")

    assert state(task) == "failed"
    assert "secret" not in str(task)
    assert "secret" * 1000 in caplog.text
    assert transcript()[:2] == ["hi", "So far"]


def test_turn_failed_is_shown_to_the_caller(host):
    def refuses(turn):
        raise TurnFailed("The shop is closed.")

    task = host(refuses).send()

    assert (state(task), text(task["status"]["message"])) == ("failed", "The shop is closed.")


def test_a_reply_of_another_type_is_explained_in_the_log(host, caplog):
    assert state(host(lambda turn: 42).send()) == "failed"
    assert "a string or a dict, not <class 'int'>" in caplog.text


@pytest.mark.parametrize("is_async", [False, True])
def test_cancel_stops_a_generator_and_keeps_what_it_said(host, is_async):
    closed = threading.Event()

    def endless(turn):
        try:
            while not closed.wait(0.01):
                yield "x"
        finally:
            closed.set()

    async def waiting(turn):
        try:
            yield "x"
            await asyncio.sleep(60)
        finally:
            closed.set()

    bot = host(waiting if is_async else endless)
    task = bot.start()
    eventually(lambda: transcript()[1:])

    canceled = bot.call("CancelTask", {"id": task["id"]})

    assert state(canceled) == "canceled"
    assert closed.wait(20)
    assert transcript()[1:] == [text(canceled["artifacts"][0])]


def test_synchronous_functions_run_side_by_side(host):
    together = threading.Barrier(8, timeout=20)
    bot = host(lambda turn: str(together.wait()))

    def send(number):
        try:
            return state(bot.send(str(number), contextId="c1"))
        finally:
            connections.close_all()

    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(send, range(8))) == {"completed"}
    assert sorted(transcript()) == sorted("01234567" * 2)


def test_sending_inside_a_transaction_is_explained(rpc):
    with transaction.atomic(), pytest.raises(ImproperlyConfigured, match="TransactionTestCase"):
        rpc.send()


def test_a_conversation_is_read_and_renamed_while_its_agent_writes(host, api):
    def function(turn):
        for _ in range(200):
            time.sleep(0.002)
            yield "x"

    bot = host(function)
    task_id = bot.start("hi", contextId="c1")["id"]
    while state(bot.task(task_id)) in ("submitted", "working"):
        assert api.get("/api/agents/bot/contexts/c1/messages/").status_code == 200
        bot.call("contexts/update", {"Id": "c1", "Name": "Busy"})

    assert transcript() == ["hi", "x" * 200]


def test_a_generator_keeps_its_context_variables_across_yields(host):
    span = contextvars.ContextVar("span")

    def traced(turn):
        token = span.set(turn.text)
        yield async_to_sync(awaits)(turn)
        yield f", in {span.get()}"
        span.reset(token)

    assert state(host(traced).send("hi")) == "completed"
    assert transcript() == ["hi", "alice said hi, in hi"]
