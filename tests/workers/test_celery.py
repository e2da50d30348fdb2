"""Turns in a real Celery worker, with a real Redis as its broker."""

import base64
import contextlib
import itertools
import json

import pytest
from django.utils import timezone, translation
from opentelemetry import trace

import a2a_history.tasks  # noqa: F401  (Once the app has been closed, it registers no more.)
from a2a_history.agents import send
from a2a_history.background import broker
from a2a_history.conversations import erase, redact_phrase
from a2a_history.models import Context, Task, Turn
from project import celery_app
from tests.agents.test_environment import SPAN
from tests.client.remotes import SdkAgent
from tests.rpc_client import state, streamed_text, text, texts
from tests.servers import celery_worker
from tests.support import eventually, free_port, message, transcript

NAMES = ("booking", "count", "repeat", "surroundings")
AGENTS = {name: {"FUNCTION": f"tests.workers.agents.{name}"} for name in NAMES}
AGENTS["mirror"] = {"EXECUTOR": "tests.workers.agents.Mirror"}


@pytest.fixture
def queue(rpc, redis, redis_url, configure, monkeypatch):
    """Makes this process a web server whose agents are all queued, and gives a client of the broker."""
    configure(AGENTS={name: keys | {"CELERY_QUEUE": "agents"} for name, keys in AGENTS.items()})
    monkeypatch.setenv("CELERY_BROKER_URL", redis_url)
    yield redis
    Turn.objects.update(due_at=None)  # So that nothing goes on announcing them.
    broker.flush(20)
    celery_app.close()


@pytest.fixture
def start_worker(queue, redis_url, tmp_path):
    with contextlib.ExitStack() as stack:

        def start(*options, overrides=(), **environment):
            environment |= {"REDIS_URL": redis_url, "OVERRIDES": json.dumps(dict(overrides)), "RUNS_DIR": str(tmp_path)}
            return stack.enter_context(celery_worker(*options, **environment))

        yield start


def waiting(queue, count=1):
    return eventually(lambda: len(found := queue.lrange("agents", 0, -1)) >= count and found, timeout=60)


def settled(rpc, task_id):
    def stopped():
        return state(task := rpc.task(task_id)) not in ("submitted", "working") and task

    return eventually(stopped, timeout=120)


@pytest.mark.slow
@pytest.mark.parametrize("pool", ["threads", pytest.param("prefork", marks=pytest.mark.once)])
def test_a_streaming_turn_outlives_its_web_server_and_is_canceled_through_another(
    rpc, start_worker, worker, redis_url, signal, pool
):
    start_worker(pool, 2)
    options = {"port": free_port(), "REDIS_URL": redis_url, "CELERY_QUEUE": "agents"}
    first = worker("uvicorn", **options)
    dropped = first.send_streaming(str(signal))
    task_id = next(dropped)["task"]["id"]
    while "artifactUpdate" not in next(dropped):
        pass

    first.server.process.kill()
    first.server.process.wait()
    resumed = worker("uvicorn", **options).stream("SubscribeToTask", {"id": task_id})
    events = list(itertools.islice(resumed, 4))
    rpc.to("count").call("CancelTask", {"id": task_id})
    events += resumed

    numbers = streamed_text(events).split()
    assert numbers == [str(number) for number in range(len(numbers))] == transcript()[1].split()
    assert [state(events[0]["task"]), state(events[-1]["statusUpdate"])] == ["working", "canceled"]
    eventually(lambda: signal.exists() and signal.read_text() == "stopped")


@pytest.mark.slow
def test_functions_executors_and_the_gateway_behave_as_in_the_web_process(rpc, start_worker, configure, alice):
    def conversation(name):
        parts = [{"text": "a\0b"}, {"raw": "AAEC", "filename": "a.bin"}]
        params = {"message": message(parts=parts), "metadata": {"k": "v"}}
        first = rpc.to(name).call("SendMessage", params, {"A2A-Extensions": "urn:x"})["task"]
        return texts(rpc.to(name).send("more", taskId=first["id"]))

    with SdkAgent() as remote:
        configure(AGENTS={"remote": {"URL": remote.url, "CELERY_QUEUE": "agents"}, "here": AGENTS["mirror"]})
        process = start_worker(REMOTE_AGENT_URL=remote.url)

        asked = rpc.to("booking").send("A table")
        assert texts(rpc.to("booking").send("4", taskId=asked["id"]))[-1] == "alice: A table/For how many?/4"
        assert conversation("mirror") == conversation("here")
        assert streamed_text(list(rpc.to("remote").send_streaming("count"))) == "one two three"
        [bare] = [event for event in rpc.to("remote").send_streaming("bare") if "task" not in event]
        assert "Just this." in str(bare)
        task_id = rpc.to("remote").start("wait")["id"]
        eventually(lambda: rpc.to("remote").task(task_id).get("artifacts"))
        assert state(rpc.to("remote").call("CancelTask", {"id": task_id})) == "canceled"
        eventually(lambda: remote.executor.canceled)

    with translation.override("fr"), timezone.override("Europe/Paris"), trace.use_span(SPAN):
        assert send("surroundings", "hi", user=alice).text == f"Oui Europe/Paris abc {process.pid}"


@pytest.mark.once
def test_a_turn_waits_as_submitted_and_only_ids_pass_through_the_broker(rpc, queue, api_key, alice):
    params = {"message": message("Secret words"), "configuration": {"returnImmediately": True}}
    task = rpc.to("repeat").call("SendMessage", params, {"Authorization": "Bearer hunter2", "Cookie": "a=hunter2"})

    [raw] = waiting(queue)
    row = Task.objects.get()
    assert state(task["task"]) == state(next(rpc.to("mirror").send_streaming())["task"]) == "submitted"
    assert json.loads(base64.b64decode(json.loads(raw)["body"]))[:2] == [[row.pk, 1], {}]
    assert not any(word in f"{raw} {row.turns.get().handover}" for word in ("Secret", "hunter2", api_key(alice)))


def test_a_turn_runs_once_though_its_message_is_lost_or_doubled(rpc, queue, start_worker, configure, tmp_path):
    configure(LEASE_SECONDS=2)
    bot = rpc.to("repeat")
    lost = bot.start("lost")
    waiting(queue)
    queue.flushdb()
    doubled, canceled = bot.start("doubled"), bot.start("canceled")
    bot.call("CancelTask", {"id": canceled["id"]})
    waiting(queue, 6)  # With nobody calling.

    start_worker()

    assert [text(settled(bot, task["id"])["artifacts"][0]) for task in (lost, doubled)] == ["re:lost", "re:doubled"]
    eventually(lambda: not queue.llen("agents"))
    assert sorted((tmp_path / "runs").read_text().split()) == ["doubled", "lost"]
    assert list(Turn.objects.values_list("due_at", "handover")) == [(None, None)] * 3


def test_a_turn_that_no_worker_takes_in_time_fails_with_a_reason(rpc, queue, configure):
    configure(LEASE_SECONDS=2, QUEUE_SECONDS=0.5)

    task = rpc.to("repeat").send("hi")

    assert (state(task), texts(task)) == (
        "failed",
        ["hi", "No worker took this message within 0.5 seconds. Send it again."],
    )


@pytest.mark.slow
@pytest.mark.once
def test_a_killed_workers_turn_fails_and_is_not_run_again(rpc, start_worker, configure, signal):
    configure(LEASE_SECONDS=3)
    process, bot = start_worker(overrides={"LEASE_SECONDS": 3}), rpc.to("count")
    task_id = bot.start(str(signal))["id"]
    eventually(lambda: transcript()[1:], timeout=120)

    process.kill()
    broker.publish("run", (Task.objects.get().pk, 1), queue="agents")
    start_worker()

    assert state(settled(bot, task_id)) == "failed"
    assert transcript()[1].split().count("0") == 1
    assert "server stopped" in transcript()[2]


@pytest.mark.slow
def test_a_redaction_and_an_erasure_reach_a_turn_that_is_waiting(rpc, start_worker, rpc_for, bob, tmp_path):
    params = {"message": message("Pin 4711"), "metadata": {"note": "Pin 4711"}}
    bot = rpc.to("mirror")
    task = bot.call("SendMessage", params | {"configuration": {"returnImmediately": True}})["task"]
    redact_phrase(Context.objects.get(), "Pin 4711")
    assert "Pin" not in str(Turn.objects.get().handover)
    rpc_for(bob).to("repeat").start("erased")
    erase(bob)

    start_worker()

    assert "Pin" not in str(settled(bot, task["id"]))
    assert rpc.to("repeat").send("later")
    assert (tmp_path / "runs").read_text().split() == ["later"]


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize(
    ("options", "reason"), [(("prefork", 1, "--soft-time-limit", 1), "taking too long"), (("gevent", 2), "gevent")]
)
def test_a_worker_that_cannot_finish_a_turn_says_why(rpc, start_worker, signal, options, reason):
    start_worker(*options)

    task = rpc.to("count").send(str(signal))

    assert (state(task), reason in texts(task)[-1]) == ("failed", True)
