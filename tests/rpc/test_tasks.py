import pytest
from a2a.compat.v0_3 import types as types03
from a2a.types import ListTasksResponse, Task
from google.protobuf.json_format import ParseDict

from a2a_history.conversations import record
from tests.rpc_client import RPC, RPCError, state, texts
from tests.support import message, task

FILE = {"raw": "AAEC", "filename": "a.bin"}


@pytest.fixture
def reader(api):
    return RPC(api, "elsewhere")


@pytest.fixture
def store(alice):
    def store(id, at="2026-01-01T00:00:00Z", **fields):
        stored = task(message("1"), message("2", "agent"), id=id, **fields)
        stored["status"]["timestamp"] = at
        record(stored, agent="elsewhere", user=alice)

    return store


def listed(reader, **params):
    page = reader.call("ListTasks", params)
    ParseDict(page, ListTasksResponse())
    return [item["id"] for item in page["tasks"]]


@pytest.mark.parametrize(("length", "expected"), [(None, ["1", "2"]), (0, []), (1, ["2"]), (9, ["1", "2"])])
def test_history_length_keeps_the_latest(reader, store, length, expected):
    store("t1"), store("t2")

    assert texts(reader.call("GetTask", {"id": "t1", "historyLength": length})) == expected
    assert [texts(item) for item in reader.call("ListTasks", {"historyLength": length})["tasks"]] == [expected] * 2


def test_tasks_are_listed_latest_first_and_filtered(reader, store):
    store("new", "2026-03-01T00:00:00Z", context="c2", state="working")
    store("old", "0001-01-01T08:00:00Z")
    store("mid", "2026-02-01T00:00:00Z")

    assert listed(reader) == ["new", "mid", "old"]
    assert listed(reader, contextId="c1") == ["mid", "old"]
    assert listed(reader, status="UNRECOGNIZED") == listed(reader)
    assert listed(reader, status="TASK_STATE_WORKING") == ["new"]
    assert listed(reader, status="TASK_STATE_UNSPECIFIED", statusTimestampAfter="2026-02-01T00:00:00Z") == [
        "new",
        "mid",
    ]


def test_pages_hold_tasks_of_one_timestamp_once_each(reader, store):
    store("a"), store("b"), store("c")

    first = reader.call("ListTasks", {"pageSize": 2})
    second = reader.call("ListTasks", {"pageSize": 2, "pageToken": first["nextPageToken"]})

    assert [item["id"] for item in first["tasks"] + second["tasks"]] == ["c", "b", "a"]
    assert (first["totalSize"], second["totalSize"], second["nextPageToken"]) == (3, 3, "")


@pytest.mark.parametrize(
    "params",
    [{"pageSize": 0}, {"pageSize": 101}, {"pageToken": "é"}, {"status": "ASLEEP"}, {"historyLength": -1}],
    ids=str,
)
def test_a_bad_filter_is_named(reader, params):
    with pytest.raises(RPCError, match=next(iter(params))):
        reader.call("ListTasks", params)


def test_a_list_links_the_files_that_get_task_holds(reader, store, api):
    store("t1", artifacts=[{"artifactId": "a", "parts": [FILE]}])

    assert "artifacts" not in reader.call("ListTasks")["tasks"][0]
    [part] = reader.call("ListTasks", {"includeArtifacts": True})["tasks"][0]["artifacts"][0]["parts"]
    assert b"".join(api.get(part["url"]).streaming_content) == b"\0\1\2"
    assert ParseDict(reader.task("t1"), Task()).artifacts[0].parts[0].raw == b"\0\1\2"


def test_a_finished_task_can_be_neither_canceled_nor_subscribed_to(reader, store):
    store("t1")

    for method, code in (("CancelTask", -32002), ("SubscribeToTask", -32004)):
        with pytest.raises(RPCError) as caught:
            reader.call(method, {"id": "t1"})
        assert caught.value.code == code


def test_a_subscriber_to_a_waiting_task_sees_its_next_turn(rpc):
    task_id = rpc.send("A pizza")["id"]
    events = rpc.stream("SubscribeToTask", {"id": task_id})
    assert state(next(events)["task"]) == "input-required"

    rpc.send("Pepperoni", taskId=task_id)

    assert state(list(events)[-1]["statusUpdate"]) == "completed"


@pytest.mark.parametrize(
    ("fields", "configuration", "words"),
    [
        ({"parts": []}, None, "at least one part"),
        ({"role": "agent"}, None, "role"),
        ({"parts": [{"raw": "!"}]}, None, "base64"),
        ({"taskId": "unknown"}, None, "no such task"),
        ({}, {"taskPushNotificationConfig": {"url": "http://127.0.0.1"}}, "push"),
    ],
)
def test_a_bad_send_is_refused_before_anything_is_stored(rpc, fields, configuration, words):
    with pytest.raises(RPCError, match=words):
        rpc.send(configuration=configuration, **fields)

    assert rpc.call("contexts/list") == []


def test_a_task_id_with_another_context_is_refused(rpc):
    with pytest.raises(RPCError, match="another conversation"):
        rpc.send(taskId=rpc.send()["id"], contextId="other")


def test_version_03_has_its_own_shapes(rpc):
    parts = [{"kind": "text", "text": "A pizza"}, {"kind": "file", "file": {"bytes": "AAEC", "name": "a.bin"}}]
    sent = {"kind": "message", "messageId": "m1", "role": "user", "parts": parts}

    first = types03.Task.model_validate(rpc.call("message/send", {"message": sent}))
    events = list(rpc.stream("message/stream", {"message": sent | {"messageId": "m2", "taskId": first.id}}))

    assert rpc.call("tasks/get", {"id": first.id})["history"][0]["parts"] == parts
    assert [(event["kind"], event.get("final")) for event in events] == [("task", None), ("status-update", True)]
    assert types03.TaskStatusUpdateEvent.model_validate(events[-1]).status.state == "input-required"
    assert rpc.call("tasks/cancel", {"id": first.id})["status"]["state"] == "canceled"
