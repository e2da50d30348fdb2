"""The chat history methods as Microsoft's Logic Apps chat client reads them. One bad field fails a whole answer."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from urllib.parse import quote

from a2a_history.api.a2a.requests import MethodRequest
from a2a_history.conversations.reader import Audience, Entry, Reader
from a2a_history.conversations.reader.entries import ROLES
from a2a_history.conversations.reader.history_tasks import HistoryTask
from a2a_history.models.context import Context
from a2a_history.wire import parts, v03
from a2a_history.wire.values import Json

_SECOND = timedelta(seconds=1)
_EARLIEST, _LATEST = datetime.min.replace(tzinfo=UTC), datetime.max.replace(microsecond=0, tzinfo=UTC)


@dataclass(frozen=True)
class _Label:
    """The id and time under which the client gets an entry."""

    id: str
    at: datetime


def context(request: MethodRequest, row: Context, last: HistoryTask | None) -> Json:
    result = {
        "id": row.context_id,
        "isArchived": row.is_archived,
        "createdAt": _time(row.created_at),
        "updatedAt": _time(row.updated_at),
        "status": "Running",  # Of the workflow. With any other, the client disables renaming.
    }
    if name := row.name or Reader(row, Audience.OWNER).title:
        result["name"] = name
    if last:
        [shown] = tasks(request, [last])
        result["lastTask"] = shown | {"history": shown["history"][::-1]}  # The first item is the preview.
    return result


def tasks(request: MethodRequest, oldest_first: list[HistoryTask]) -> list[Json]:
    labels = _labels(oldest_first)
    return [_task(request, task, labels) for task in oldest_first]


def message(request: MethodRequest, entry: Entry, *, context_id: str, task_id: str) -> Json:
    """A message or artifact as a 0.3 message that has only text and data."""
    content = request.with_file_urls(entry.content, context_id)
    shown = parts.joined(content["parts"]) if entry.is_artifact else content["parts"]
    return {
        "kind": "message",
        "messageId": entry.message_id,
        "taskId": task_id,
        "contextId": context_id,
        "role": entry.role,
        "parts": [v03.part({"text": _link(part)} if "url" in part else part) for part in shown],
        "metadata": content.get("metadata", {}) | {"timestamp": _time(entry.created_at)},
    }


def _task(request: MethodRequest, task: HistoryTask, labels: dict[int, _Label]) -> Json:
    context_id = task.context.context_id

    def labelled(entry: Entry, label: _Label) -> Json:
        result = message(request, entry, context_id=context_id, task_id=task.id)
        return result | {"messageId": label.id, "metadata": result["metadata"] | {"timestamp": _time(label.at)}}

    history = {entry.seq: labelled(entry, labels[entry.seq]) for entry in task.entries}
    # A status must have a message even before there is a reply.
    if history:
        latest = history[(task.reply or task.entries[-1]).seq]
    else:
        latest = labelled(Entry({"parts": []}, ROLES.AGENT, task.id, task.at), _Label(task.id, task.at))
    status = {"state": task.state, "timestamp": _time(task.at), "message": latest}
    return {
        "kind": "task",
        "id": task.id,
        "contextId": context_id,
        "taskStatus": status,
        "status": status,
        "history": list(history.values()),
    }


def _labels(oldest_first: list[HistoryTask]) -> dict[int, _Label]:
    """By `seq`: distinct ids, and times that the client sorts into the transcript's order.

    It sorts by whole seconds, and breaks a tie by the task's time, the task's place, and then users before agents.
    An entry that this would move ahead of the one before it is given the next second.
    """
    ranked = [
        (entry, (task.at.replace(microsecond=0), place, not entry.is_from_user))
        for place, task in enumerate(oldest_first)
        for entry in task.entries
    ]
    labels: dict[int, _Label] = {}
    taken: set[str] = set()
    last_at, last_rank = _EARLIEST, (_EARLIEST, 0, False)
    for entry, rank in sorted(ranked, key=lambda item: item[0].seq):
        at = max(entry.created_at.replace(microsecond=0), last_at)
        if at == last_at and rank < last_rank and at < _LATEST:
            at += _SECOND
        is_reused = entry.message_id in taken
        labels[entry.seq] = _Label(f"{entry.message_id}#{entry.seq}" if is_reused else entry.message_id, at)
        taken.add(entry.message_id)
        last_at, last_rank = at, rank
    return labels


def _link(file: Json) -> str:
    """The client renders Markdown, so a file is a link that neither its name nor its URL can break out of."""
    name = re.sub(r"[\\\[\]<>*`]", r"\\\g<0>", " ".join(file.get("filename", "").split()) or "File")
    return f"[{name}]({quote(file['url'], safe='%/:?#@!$&+,;=')})"


def _time(instant: datetime) -> str:
    at = instant.astimezone(UTC)
    period = "AM" if at.hour < 12 else "PM"  # Not strftime's, which follows the locale.
    return f"{at.month}/{at.day}/{at.year:04} {at.hour % 12 or 12}:{at.minute:02}:{at.second:02} {period}"
