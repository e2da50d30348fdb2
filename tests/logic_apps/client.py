"""What Microsoft's Logic Apps chat client requires of each answer, and what it then shows."""

import re
import uuid
from datetime import datetime

from tests.rpc_client import text

TIME = re.compile(r"[1-9]\d?/[1-9]\d?/\d{4} ([1-9]|1[0-2]):[0-5]\d:[0-5]\d [AP]M")


class Chat:
    """One conversation in the client. `bubbles` are the agent's, of the turns that it has streamed."""

    def __init__(self, rpc, context_id=None):
        self.rpc, self.id, self._bubbles = rpc, context_id, {}

    @property
    def bubbles(self):
        return list(self._bubbles.values())

    def stream(self, *parts):
        parts = [{"kind": "text", "text": part} if isinstance(part, str) else part for part in parts]
        message = {"kind": "message", "messageId": uuid.uuid4().hex, "role": "user", "parts": parts}
        params = {"message": message | {"contextId": self.id}, "configuration": {"acceptedOutputModes": ["text"]}}
        return self.rpc.stream("message/stream", params, {"A2A-Version": ""})

    def say(self, *parts):
        """The last frame."""
        task, *updates = self.stream(*parts)
        assert (task["kind"], task["status"]["state"]) in [("task", "submitted"), ("task", "working")]
        assert {(update["kind"], update["taskId"]) for update in updates} == {("status-update", task["id"])}
        assert [update["final"] for update in updates] == [False] * (len(updates) - 1) + [True]
        self.id = task["contextId"]
        statuses = [update["status"] for update in updates if update["status"]["state"] != "auth-required"]
        for place, message in enumerate(status["message"] for status in statuses if "message" in status):
            if text(message):
                self._bubbles[task["id"], place] = text(message)
        return updates[-1]

    def tasks(self):
        return [checked_task(task) for task in self.rpc.call("tasks/list", {"Id": self.id})]

    def reopen(self):
        """The texts, in the order into which the client sorts them."""
        rows = [
            (
                (time(item["metadata"]["timestamp"]), time(task["status"]["timestamp"]), place, item["role"] != "user"),
                item,
            )
            for place, task in enumerate(self.tasks())
            for item in task["history"]
        ]
        ordered = [item for _, item in sorted(rows, key=lambda row: row[0])]
        return ["\n".join(part["text"] for part in item["parts"] if "text" in part) for item in ordered]

    def update(self, **change):
        return checked_context(self.rpc.call("context/update", {"Id": self.id} | change))


def sidebar(rpc):
    listed = rpc.call("contexts/list", {"limit": 20, "includeArchived": False, "includeLastTask": True})
    return [checked_context(context) for context in listed]


def time(value):
    assert TIME.fullmatch(value)
    return datetime.strptime(value + " +0000", "%m/%d/%Y %I:%M:%S %p %z")


def checked_context(context):
    assert (type(context["id"]), type(context.get("name", "")), type(context["isArchived"])) == (str, str, bool)
    assert context["status"] == "Running"
    time(context["createdAt"])
    time(context["updatedAt"])
    if "lastTask" in context:
        checked_task(context["lastTask"])
    return context


def checked_task(task):
    assert (task["kind"], type(task["id"]), task["status"]) == ("task", str, task["taskStatus"])
    assert task["status"]["state"].islower()
    time(task["status"]["timestamp"])
    for message in [task["status"]["message"], *task["history"]]:
        assert (message["kind"], type(message["messageId"])) == ("message", str)
        assert (message["contextId"], message["role"]) in [(task["contextId"], "user"), (task["contextId"], "agent")]
        assert all(part["kind"] in ("text", "data") and part["kind"] in part for part in message["parts"])
        time(message["metadata"]["timestamp"])
    return task
