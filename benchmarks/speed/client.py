"""The lightest client that will do, since it shares the machine with the servers."""

import contextlib
import http.client
import json
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

Json = dict[str, Any]


@dataclass(frozen=True)
class Server:
    port: int
    headers: dict[str, str] = field(default_factory=dict)

    @contextlib.contextmanager
    def connect(self) -> Iterator["Client"]:
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=300)) as connection:
            yield Client(connection, self.headers)


@dataclass(frozen=True)
class Client:
    connection: http.client.HTTPConnection
    headers: dict[str, str]

    def get(self, path: str) -> bytes:
        self.connection.request("GET", path, headers=self.headers)
        return self._response().read()

    def post(self, method: str, params: Json) -> http.client.HTTPResponse:
        body = json.dumps({"jsonrpc": "2.0", "id": 1, "method": method, "params": params}).encode()
        headers = self.headers | {"Content-Type": "application/json", "A2A-Version": "1.0"}
        self.connection.request("POST", "/api/agents/bench", body, headers)
        return self._response()

    def call(self, method: str, params: Json) -> Json:
        return result(self.post(method, params).read())

    def stream(self, method: str, params: Json) -> Iterator[Json]:
        return (result(line[5:]) for line in self.post(method, params) if line.startswith(b"data:"))

    def _response(self) -> http.client.HTTPResponse:
        response = self.connection.getresponse()
        assert response.status == 200, (response.status, response.read()[:500])
        return response


def result(body: bytes) -> Json:
    answer = json.loads(body)
    assert "result" in answer, answer
    return answer["result"]


def sending(text: str, **fields: str) -> Json:
    return {"message": {"messageId": str(uuid.uuid4()), "role": "ROLE_USER", "parts": [{"text": text}], **fields}}
