"""Work in the background is done once, wherever it was begun and whatever becomes of its process."""

import os
import threading
from unittest.mock import Mock

import pytest
from django.db import OperationalError

from a2a_history import signals
from a2a_history.agents import send
from a2a_history.background import jobs
from a2a_history.conversations import record
from a2a_history.conversations.access.callers import Caller
from a2a_history.conversations.writing import queueing, turns
from a2a_history.models import Context, Job, Task, Turn
from project import celery_app
from tests.push.conftest import HOSTS
from tests.push.receivers import Receiver
from tests.rpc_client import state, streamed_text, texts
from tests.support import eventually, message, task, transcript
from tests.workers.test_celery import AGENTS, queue, start_worker  # noqa: F401

TITLE = "tests.workers.agents.title"


def test_no_request_waits_for_a_sweep(rpc, api, alice, configure):
    configure(LEASE_SECONDS=1)
    is_sweeping, is_over = threading.Event(), threading.Event()

    def slow_receiver(state, **kwargs):
        if state == "failed":
            is_sweeping.set()
            is_over.wait(100)

    turns.admit(Caller.of(agent="echo", user=alice), message())
    Turn.objects.update(**Turn.lost())
    signals.task_state_changed.connect(slow_receiver)
    try:
        eventually(lambda: api.get("/api/contexts/").status_code == 200 and is_sweeping.is_set(), timeout=60)
        assert api.get("/api/contexts/").json()["results"][0]["lastTaskState"] == "failed"
    finally:
        is_over.set()


def test_a_title_that_lost_its_process_is_written_by_another(rpc, api, alice, configure):
    context = record(task(message("q1"), reply=message("a1", "agent")), agent="echo", user=alice)
    Context.objects.update(title_state="asked")
    Job.objects.create(kind="title", subject=context.pk, agent="echo", **Job.lost())
    configure(TITLE=TITLE, LEASE_SECONDS=1)

    eventually(lambda: api.get("/api/contexts/").json()["results"][0]["title"] == f"q1 in {os.getpid()}")
    eventually(lambda: not Job.objects.exists())


@pytest.mark.slow
@pytest.mark.once
def test_a_worker_that_is_replaced_after_each_turn_does_what_follows(rpc, start_worker, configure):  # noqa: F811
    keys = {"AGENTS": {"repeat": AGENTS["repeat"] | {"CELERY_QUEUE": "agents", "PUSH_HOSTS": HOSTS}}, "TITLE": TITLE}
    keys["LEASE_SECONDS"] = 3600  # So that no sweep makes up for it.
    configure(**keys)
    start_worker("prefork", 1, "--max-tasks-per-child", 1, overrides=keys)

    for name in "ab":
        with Receiver() as receiver:
            hook = {"taskPushNotificationConfig": {"url": receiver.url}}
            rpc.to("repeat").send(name, contextId=name, configuration=hook)
            assert streamed_text(receiver.until("completed")) == f"re:{name}"

    eventually(lambda: Context.objects.filter(title_state="written").count() == 2)
    assert f"a in {os.getpid()}" not in Context.objects.values_list("title", flat=True)


@pytest.mark.slow
@pytest.mark.parametrize("pool", ["threads", pytest.param("prefork", marks=pytest.mark.once)])
def test_a_worker_ends_a_turn_that_takes_too_long(rpc, start_worker, signal, pool):  # noqa: F811
    start_worker(pool, 1, overrides={"LIMITS": {"TURN_SECONDS": 1}})

    failed = rpc.to("count").send(str(signal))

    assert (state(failed), texts(failed)[-1]) == ("failed", "The agent took more than 1 seconds, and was stopped.")
    assert transcript()[1].startswith("0 1 ")
    assert state(rpc.to("repeat").send("next")) == "completed"


@pytest.mark.once
def test_with_eager_tasks_one_agent_can_ask_another(queue, configure, alice, request):  # noqa: F811
    celery_app.conf.task_always_eager = True
    request.addfinalizer(lambda: celery_app.conf.update(task_always_eager=False))
    configure(
        AGENTS={"delegate": {"FUNCTION": "tests.workers.agents.delegate", "CELERY_QUEUE": "agents"}}, QUEUE_SECONDS=30
    )

    assert send("delegate", "hi", user=alice).text == "re:hi"
    assert queue.llen("agents") == 0


@pytest.mark.once
def test_a_queued_turn_outlasts_an_outage_between_being_taken_and_begun(queue, configure, rpc, monkeypatch):  # noqa: F811
    configure(LEASE_SECONDS=2)
    task_id = rpc.to("repeat").start("hi")["id"]
    key = (Task.objects.get().pk, 1)
    with monkeypatch.context() as outage:
        outage.setattr(queueing, "claim", Mock(side_effect=OperationalError))
        jobs.serve("run", key)
    Turn.objects.update(**Turn.lost())  # As if it could not even be put back.

    eventually(lambda: jobs.serve("run", key) or state(rpc.to("repeat").task(task_id)) not in ("submitted", "working"))

    assert transcript() == ["hi", "re:hi"]
    jobs._process().queues.clear()
