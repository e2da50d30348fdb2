"""The chat history methods, which answer in the agent's dialect."""

from typing import Protocol

from a2a_history.api.a2a.chat import classic, logic_apps
from a2a_history.api.a2a.requests import MethodRequest
from a2a_history.conversations.reader import Reader, contexts, history_tasks, tasks
from a2a_history.conversations.reader.history_tasks import HistoryTask
from a2a_history.conversations.writing import owner_edits
from a2a_history.errors import InvalidInput
from a2a_history.models.context import Context
from a2a_history.wire import parse
from a2a_history.wire.values import Json, clean_id

_DEFAULT_LIMIT = 20


class Dialect(Protocol):
    def context(self, request: MethodRequest, row: Context, last: HistoryTask | None) -> Json: ...

    def tasks(self, request: MethodRequest, oldest_first: list[HistoryTask]) -> list[Json]: ...


_DIALECTS: dict[str, Dialect] = {"classic": classic, "logic-apps": logic_apps}


def list_contexts(request: MethodRequest) -> list[Json]:
    params = request.params
    limit = params.get("limit", parse.count)
    if limit == 0:
        raise InvalidInput("params.limit must be at least 1.")
    rows = contexts.page(
        request.call.caller,
        limit=min(limit or _DEFAULT_LIMIT, tasks.MAX_PAGE_SIZE),
        after=params.get("after", clean_id),
        before=params.get("before", clean_id),
        include_archived=params.get("includeArchived", parse.boolean) is not False,
    )
    last = history_tasks.last_of(rows) if params.get("includeLastTask", parse.boolean) else {}
    return [_dialect(request).context(request, row, last.get(row.pk)) for row in rows]


def list_tasks(request: MethodRequest) -> list[Json]:
    return _dialect(request).tasks(request, history_tasks.of_context(_reader(request)))


def update_context(request: MethodRequest) -> Json:
    name, is_archived = request.params.get("name", parse.text), request.params.get("isArchived", parse.boolean)
    row = owner_edits.update(_reader(request).context, name=name, is_archived=is_archived, by=request.call.caller.user)
    return _dialect(request).context(request, row, None)


def _reader(request: MethodRequest) -> Reader:
    caller = request.call.caller
    context_id = request.params.get("contextId", clean_id) or request.params.require("id", clean_id)
    return contexts.open_for_owner(caller.scope, agent=caller.agent, context_id=context_id)


def _dialect(request: MethodRequest) -> Dialect:
    return _DIALECTS[request.call.agent.settings.chat_dialect]
