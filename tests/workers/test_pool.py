"""More agents and pages than the pool has connections."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection

from a2a_history.models import Message, Task
from tests.rpc_client import state
from tests.support import eventually

pytestmark = pytest.mark.skipif(connection.vendor != "postgresql", reason="Only PostgreSQL has a pool")


@pytest.mark.parametrize(
    ("kind", "agent"), [("gunicorn", "look_up"), ("uvicorn", "look_up"), ("uvicorn", "look_up_twice")]
)
def test_agents_that_hold_connections_all_finish_and_the_site_lives(worker, signal, kind, agent):
    rpc = worker(kind, agent=agent, POOL_SIZE="5")
    canceled, *others = (rpc.start(str(signal))["id"] for _ in range(25))

    assert rpc.client.get("/api/contexts/").status_code == 200
    assert state(rpc.call("CancelTask", {"id": canceled})) == "canceled"
    signal.touch()

    eventually(lambda: Task.objects.filter(state="completed").count() == len(others))


def test_an_agent_that_waits_lends_its_connection_to_the_next(worker, signal):
    rpc = worker("uvicorn", agent="look_up_and_wait", POOL_SIZE="5")
    for _ in range(12):
        rpc.start(str(signal))

    eventually(lambda: Message.objects.filter(role="agent").count() == 12)
    signal.touch()


def test_a_reply_is_stored_while_pages_hold_the_whole_pool(worker, signal, tmp_path):
    rpc = worker("gunicorn", POOL_SIZE="2", agent="look_up_and_wait")
    rpc.start(str(signal))
    eventually(Message.objects.filter(role="agent").exists)
    marks, end = [tmp_path / "1", tmp_path / "2"], tmp_path / "end"

    with ThreadPoolExecutor() as pages:
        for mark in marks:
            pages.submit(rpc.client.get, "/", params={"until": str(end), "mark": str(mark)})
        try:
            eventually(lambda: all(mark.exists() for mark in marks))
            signal.touch()
            eventually(Task.objects.filter(state="completed").exists)
        finally:
            end.touch()
