"""A JSON-RPC caller, through Django's test client or over real HTTP."""

import json

import httpx

from tests.support import message


class RPCError(Exception):
    def __init__(self, error):
        super().__init__(error)
        self.code, self.message = error["code"], error["message"]


class RPC:
    """`client` is a DRF `APIClient` or an `httpx.Client`. Methods of 1.0 get their version header."""

    def __init__(self, client, agent="pizza", root="/api/"):
        self.client, self.agent, self.root = client, agent, root

    def to(self, agent):
        return RPC(self.client, agent, self.root)

    def post(self, method, params=None, headers=()):
        body = json.dumps({"jsonrpc": "2.0", "id": 1, "method": method, "params": params})
        headers = {"A2A-Version": "0.3" if "/" in method else "1.0"} | dict(headers)
        url = f"{self.root}agents/{self.agent}"
        if not isinstance(self.client, httpx.Client):
            return self.client.post(url, body, content_type="application/json", headers=headers)
        headers["Content-Type"] = "application/json"
        return self.client.send(self.client.build_request("POST", url, content=body, headers=headers), stream=True)

    def call(self, method, params=None, headers=()):
        [result] = self.stream(method, params, headers)
        return result

    def stream(self, method, params=None, headers=()):
        """The results, as they arrive. The request is made at once."""
        return results(self.post(method, params, headers))

    def send(self, text="hello", headers=(), configuration=None, **fields):
        """The task, or the message that came instead."""
        params = {"message": message(text, **fields), "configuration": configuration}
        [answer] = self.call("SendMessage", params, headers).values()
        return answer

    def start(self, text="hello", **fields):
        """The task, without waiting for it."""
        return self.send(text, configuration={"returnImmediately": True}, **fields)

    def send_streaming(self, text="hello", **fields):
        return self.stream("SendStreamingMessage", {"message": message(text, **fields)})

    def task(self, task_id):
        return self.call("GetTask", {"id": task_id})


def results(response):
    if isinstance(response, httpx.Response):
        lines = response.iter_lines()
    else:
        lines = (chunk.decode() for chunk in (response.streaming_content if response.streaming else [response.content]))
    try:
        for line in lines:
            if line.strip() and not line.startswith(":"):
                body = json.loads(line.removeprefix("data: "))
                if "error" in body:
                    raise RPCError(body["error"])
                yield body["result"]
    finally:
        if isinstance(response, httpx.Response):
            response.close()


def state(task):
    return task["status"]["state"].removeprefix("TASK_STATE_").lower().replace("_", "-")


def text(content):
    return "".join(part.get("text", "") for part in content["parts"])


def texts(task):
    return [text(item) for item in task.get("history", [])]


def streamed_text(events):
    """What the task that opens a stream, and the chunks after it, say in artifacts."""
    opening = [item for event in events for item in event.get("task", {}).get("artifacts", [])]
    return "".join(map(text, [*opening, *(e["artifactUpdate"]["artifact"] for e in events if "artifactUpdate" in e)]))
