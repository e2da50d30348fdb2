"""Delivery by real servers and Celery workers, which are killed on the way."""

import json
import sys

import httpx
import pytest

from tests.push.conftest import HOSTS
from tests.push.receivers import Receiver, states
from tests.rpc_client import state, streamed_text
from tests.support import database_url, eventually, running
from tests.workers.conftest import worker  # noqa: F401

pytestmark = [pytest.mark.once, pytest.mark.slow]

PIZZA = {"EXECUTOR": "project.agents.pizza.Pizza", "PUSH_HOSTS": HOSTS}
ECHO = {"FUNCTION": "project.agents.echo.echo", "PUSH_HOSTS": HOSTS}
TIMES = {"LEASE_SECONDS": 12, "PUSH": {"ATTEMPTS": 100, "RETRY_SECONDS": 0.05, "TIMEOUT": 2}}


def naming(receiver):
    return {"taskPushNotificationConfig": {"url": receiver.url, "token": "t0ken-of-hers"}}


def test_what_a_killed_server_had_not_delivered_is_sent_by_the_next(worker):  # noqa: F811
    overrides = TIMES | {"AGENTS": {"echo": ECHO}}
    with Receiver() as receiver:
        receiver.status = 503
        first = worker(agent="echo", overrides=overrides)
        reply = streamed_text([{"task": first.send("one two", configuration=naming(receiver))}])
        eventually(lambda: receiver.received)
        first.server.process.kill()
        first.server.process.wait()
        receiver.status = 200

        httpx.get(f"{worker(overrides=overrides).server.url}/admin/login/", timeout=60)  # Any page will do.

        assert streamed_text(receiver.until("completed")) == reply != ""


def test_celery_delivers_without_using_a_slot_and_outlasts_its_worker(worker, redis, redis_url):  # noqa: F811
    overrides = TIMES | {"AGENTS": {"pizza": PIZZA | {"CELERY_QUEUE": "agents"}}}
    web = worker(agent="pizza", overrides=overrides, REDIS_URL=redis_url)

    def celery(pool, **push):
        options = f"-m celery -A project worker -Q agents -c 1 -P {pool} --without-mingle --without-gossip"
        environment = {
            "DATABASE_URL": database_url(),
            "OVERRIDES": json.dumps(overrides | push),
            "REDIS_URL": redis_url,
        }
        return running(sys.executable, *options.split(), DJANGO_SETTINGS_MODULE="tests.workers.settings", **environment)

    with Receiver() as slow, Receiver() as receiver:
        with celery("prefork", PUSH={"TIMEOUT": 600}, SHUTDOWN_SECONDS=1):
            slow.answering.clear()
            web.send(configuration=naming(slow))
            eventually(lambda: slow.received)
            task_id = web.send(configuration=naming(receiver))["id"]  # With the worker's only slot.
            before = receiver.until("input-required")
            assert len(slow.received) == 1

        assert state(web.call("CancelTask", {"id": task_id})) == "canceled"
        [message, *_] = eventually(lambda: redis.lrange("agents", 0, -1))
        assert (b"a2a_history_turns.push" in message, receiver.bodies) == (True, before)
        web.server.process.kill()
        web.server.process.wait()
        redis.flushdb()

        with celery("threads"):
            assert states(receiver.until("canceled"))[-2:] == ["input-required", "canceled"]
