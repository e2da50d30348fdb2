import json

import pytest

from a2a_history.models import Context
from tests.rpc_client import RPCError
from tests.support import eventually, message

URL = "/api/agents/pizza"


def post(api, body, url=URL, content_type="application/json", **headers):
    return api.post(url, body if isinstance(body, bytes) else json.dumps(body), content_type=content_type, **headers)


def request(method="contexts/list", **fields):
    return {"jsonrpc": "2.0", "id": 1, "method": method} | fields


@pytest.mark.parametrize("id", [0, -7, 2**70, 1.5, "", "a\0b", "\udb8d", None])
def test_an_id_of_any_type_comes_back(api, id):
    assert post(api, request(id=id)).json() == {"jsonrpc": "2.0", "id": id, "result": []}


@pytest.mark.parametrize(
    ("body", "code", "words"),
    [
        (b"{", -32700, "not valid JSON"),
        (b"", -32700, "not valid JSON"),
        (b"\xff\xfe\xfd", -32700, "not valid JSON"),
        (b'{"id": NaN}', -32700, "NaN"),
        (b"[" * 100_000, -32600, "nested"),
        ([request()], -32600, "Batches"),
        ([], -32600, "Batches"),
        ("text", -32600, "object"),
        (request(jsonrpc="1.0"), -32600, "2.0"),
        (request(id=True), -32600, "id must"),
        (request(id={}), -32600, "id must"),
        (request(method=7), -32600, "method must"),
        (request("nothing"), -32601, "nothing"),
        (request(params=[1]), -32602, "params must be an object"),
        (request("tasks/get"), -32602, "params.id is required"),
        (request("tasks/get", params={"id": "x" * 3000}), -32602, "limit is 255"),
        (request("tasks/get", params={"id": "x"}), -32001, "no such task"),
        (request("tasks/pushNotificationConfig/set"), -32003, "push"),
        (request("agent/getAuthenticatedExtendedCard"), -32004, "extended card"),
        (request("GetTask"), -32009, "A2A-Version: 1.0"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_request_is_told_why(api, body, code, words):
    response = api.generic(
        "POST", URL, body if isinstance(body, bytes) else json.dumps(body), content_type="application/json"
    )

    assert (response.status_code, response.json()["error"]["code"]) == (200, code)
    assert words in response.json()["error"]["message"]


@pytest.mark.parametrize(("version", "code"), [("1.0", -32001), ("1.0.3", -32001), ("0.3", -32009), ("2.0", -32009)])
def test_the_version_is_negotiated_by_header_or_query(api, version, code):
    body = request("GetTask", params={"id": "x"})

    assert post(api, body, headers={"A2A-Version": version}).json()["error"]["code"] == code
    assert post(api, body, f"{URL}/?A2A-Version={version}").json()["error"]["code"] == code


def test_another_content_type_is_refused(api):
    assert post(api, request(), content_type="text/plain").json()["error"]["code"] == -32005


def test_an_unknown_agent_is_named(api):
    response = post(api, request(), "/api/agents/nobody")

    assert response.status_code == 404
    assert "no agent named 'nobody'" in response.json()["error"]["message"]


def test_a_notification_is_carried_out_and_not_answered(rpc, api):
    response = post(api, {"jsonrpc": "2.0", "method": "message/stream", "params": {"message": message()}})

    assert (response.status_code, response.content) == (204, b"")
    eventually(lambda: Context.objects.get().message_count == 2)


def test_an_error_in_a_03_stream_comes_as_a_frame(rpc):
    response = rpc.post("tasks/resubscribe", {"id": "x"})

    assert response["Content-Type"] == "text/event-stream"
    assert json.loads(b"".join(response.streaming_content).removeprefix(b"data: "))["error"]["code"] == -32001


def test_a_frame_is_one_line_whatever_the_text(rpc):
    words = "a\n\ndata: b\r\u2028c\x85"
    frames = list(rpc.post("SendStreamingMessage", {"message": message(words)}).streaming_content)

    assert all(len(frame.decode().strip().splitlines()) == 1 for frame in frames)
    assert json.loads(frames[0][6:])["result"]["task"]["history"][0]["parts"] == [{"text": words}]


def test_an_agent_that_runs_elsewhere_refuses_sends(rpc):
    with pytest.raises(RPCError, match="runs elsewhere") as caught:
        rpc.to("elsewhere").send()

    assert caught.value.code == -32004
    assert not Context.objects.exists()
