"""Pages of a caller's tasks, as A2A asks for them."""

import base64
from datetime import datetime

from a2a_history.conversations.access.callers import Caller
from a2a_history.conversations.queries import documents, paths
from a2a_history.conversations.storage import paging
from a2a_history.errors import InvalidInput
from a2a_history.models import Task
from a2a_history.wire import parse, times
from a2a_history.wire.states import State
from a2a_history.wire.values import Json, clean_id

MAX_PAGE_SIZE = 100


def tasks(caller: Caller, request: parse.Fields) -> Json:
    """Answer A2A's `ListTasksRequest`: latest status first, with files still as blobs."""
    size = 50 if (size := request.get("pageSize", parse.count)) is None else size
    if not 1 <= size <= MAX_PAGE_SIZE:
        raise InvalidInput(f"pageSize must be from 1 to {MAX_PAGE_SIZE}.")
    state = request.get("status", parse.state)
    filters = {
        "context__context_id": request.get("contextId", clean_id),
        "state": None if state == State.UNKNOWN else state,
        "status_at__gte": request.get("statusTimestampAfter", times.read),
    }
    found = documents.tasks(caller).filter(is_bare=False, **{key: value for key, value in filters.items() if value})
    if filters["context__context_id"]:  # Clients rebuild a thread from this list.
        found = found.filter(paths.SELECTED)
    position = request.get("pageToken", _read_token)
    later = found.filter(paging.rows_after(["status_at", "pk"], position, is_descending=True)) if position else found
    rows = list(later.order_by("-status_at", "-pk")[: size + 1])
    page, with_artifacts = rows[:size], bool(request.get("includeArtifacts", parse.boolean))
    listed = documents.of_tasks(
        page, history_length=request.get("historyLength", parse.count), artifacts=with_artifacts
    )
    return {
        "tasks": [item | {"artifacts": item.get("artifacts", [])} if with_artifacts else item for item in listed],
        "nextPageToken": _token(page[-1]) if len(rows) > size else "",
        "pageSize": size,
        "totalSize": found.count() if position or len(rows) > size else len(rows),
    }


def _token(task: Task) -> str:
    return base64.urlsafe_b64encode(f"{times.iso(task.status_at)} {task.pk}".encode()).decode()


def _read_token(value: object, path: str) -> tuple[datetime, int]:
    try:
        at, pk = base64.urlsafe_b64decode(str(value)).decode().split()
        return times.read(at), int(pk)
    except ValueError:
        raise InvalidInput(f"{path} is not a token that this agent gave out.") from None
