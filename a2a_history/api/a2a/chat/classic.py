"""The default dialect of the chat history methods: A2A 0.3 with capitalised names, newest first."""

from a2a_history.api.a2a.requests import MethodRequest
from a2a_history.conversations.reader import Audience, Entry, Reader
from a2a_history.conversations.reader.history_tasks import HistoryTask
from a2a_history.models.context import Context
from a2a_history.wire import times, v03
from a2a_history.wire.values import Json


def context(request: MethodRequest, row: Context, last: HistoryTask | None) -> Json:
    return (
        {"id": row.context_id, "isArchived": row.is_archived}
        | ({"name": row.name} if row.name else {})
        | {
            "title": Reader(row, Audience.OWNER).title,
            "createdAt": times.iso(row.created_at),
            "updatedAt": times.iso(row.updated_at),
        }
        | ({"lastTask": _task(request, last)} if last else {})
    )


def tasks(request: MethodRequest, oldest_first: list[HistoryTask]) -> list[Json]:
    return [_task(request, task) for task in reversed(oldest_first)]


def _task(request: MethodRequest, task: HistoryTask) -> Json:
    history = {entry.seq: _message(request, task, entry) for entry in reversed(task.entries)}
    status = {"state": task.state.title().replace("-", ""), "timestamp": times.iso(task.at)}
    return {
        "id": task.id,
        "contextId": task.context.context_id,
        "taskStatus": status | ({"message": history[reply.seq]} if (reply := task.reply) else {}),
        "history": list(history.values()),
        "kind": "Task",
    }


def _message(request: MethodRequest, task: HistoryTask, entry: Entry) -> Json:
    """The dialect has no artifacts, so one is given as a message."""
    context_id = task.context.context_id
    content = request.with_file_urls(entry.content, context_id)
    return {key: content[key] for key in ("metadata", "extensions", "referenceTaskIds") if key in content} | {
        "messageId": entry.message_id,
        "taskId": task.id,
        "contextId": context_id,
        "role": entry.role.title(),
        "parts": [part | {"kind": part["kind"].title()} for part in map(v03.part, content["parts"])],
        "kind": "Message",
    }
