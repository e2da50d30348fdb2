"""GetTask builds a whole task from the stored text, and one with a `historyLength` from decoded messages."""

import pytest

from a2a_history.conversations import record
from tests.support import message, task

pytestmark = pytest.mark.django_db(transaction=True)

FILE = {"raw": "AAEC/w==", "filename": "a.bin"}
TASKS = {
    "empty": task(),
    "long": task(*(message(str(number)) for number in range(520))),
    "awkward text": task(message('"}],"blob":\\ \0\u2028 %s 🍕'), id='t"\\1', context='c"}'),
    "data that looks like a file": task(message(parts=[{"data": {"blob": {"sha256": "0"}, "big": 2**70}}])),
    "files": task(
        message(parts=[FILE, {"text": "this"}]),
        reply=message(role="agent", parts=[FILE]),
        artifacts=[{"artifactId": "a", "parts": [FILE, {"text": "that"}]}],
        metadata={"history": []},
    ),
}


@pytest.mark.parametrize("name", TASKS)
def test_a_task_reads_back_as_recorded_with_or_without_a_history_length(rpc, alice, name):
    given = TASKS[name]
    record(given, agent="pizza", user=alice)
    said = [*given["history"], *filter(None, [given["status"].get("message")])]

    whole = rpc.call("GetTask", {"id": given["id"]})

    assert whole.get("history", []) == [
        item | {"contextId": given["contextId"], "taskId": given["id"]} for item in said
    ]
    assert whole == rpc.call("GetTask", {"id": given["id"], "historyLength": 1000})


def test_one_write_may_finish_many_artifacts(rpc, alice):
    def artifacts(text):
        return [{"artifactId": str(number), "parts": [{"text": f"{number} {text}"}]} for number in range(60)]

    record(task(state="working", artifacts=artifacts("begun")), agent="pizza", user=alice)
    record(task(artifacts=artifacts("begun and done")), agent="pizza", user=alice)

    assert rpc.call("GetTask", {"id": "t1"})["artifacts"] == artifacts("begun and done")
