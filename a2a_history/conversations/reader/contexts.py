"""Finding a caller's conversations. Every read for an owner starts here, with the scope."""

from collections.abc import Callable
from typing import Any

from django.db.models import Q, QuerySet

from a2a_history.conversations.access.callers import Caller
from a2a_history.conversations.reader.audiences import Audience, Reader
from a2a_history.conversations.reader.sections import Section
from a2a_history.conversations.storage import paging
from a2a_history.errors import NotFound
from a2a_history.models import Context

_FILTERS = {
    "agent": "agent",
    "context_id": "context_id",
    "is_pinned": "is_pinned",
    "tag": "tag_rows__name",
    "created_after": "created_at__gte",
    "created_before": "created_at__lt",
    "updated_after": "updated_at__gte",
    "updated_before": "updated_at__lt",
}


def of_scope(scope: str, *, is_archived: bool | None = None, **filters: Any) -> QuerySet[Context]:
    """A scope's conversations, latest activity first. `filters` are those of `_FILTERS`, and `None` filters nothing."""
    where = {_FILTERS[name]: value for name, value in filters.items() if value is not None}
    if is_archived is not None:
        where["archived_at__isnull"] = not is_archived
    return Context.objects.filter(scope=scope, **where).order_by("-updated_at", "-pk")


def by_activity(contexts: QuerySet[Context], keep: Callable[[list[Context]], list[Any]] = list) -> Section:
    return Section(contexts, time="updated_at", is_descending=True, keep=keep)


def agents(scope: str) -> list[str]:
    """The names of those with which a scope has conversations, whether or not they are in the settings."""
    return sorted(of_scope(scope).order_by().values_list("agent", flat=True).distinct())


def open_for_owner(scope: str, *, agent: str, context_id: str) -> Reader:
    """Raises `NotFound` if the conversation is unknown, or someone else's."""
    try:
        return Reader(of_scope(scope, agent=agent).get(context_id=context_id), Audience.OWNER)
    except Context.DoesNotExist:
        raise NotFound("There is no such conversation.") from None


def page(caller: Caller, *, limit: int, after: str | None, before: str | None, include_archived: bool) -> list[Context]:
    """Latest activity first. `after` names the conversation that the page follows, `before` the one it precedes."""
    found = of_scope(caller.scope, agent=caller.agent, is_archived=None if include_archived else False)
    if after:
        found = found.filter(_beyond(caller, after, is_descending=True))
    if before:
        found = found.filter(_beyond(caller, before, is_descending=False))
    return list(found.reverse()[:limit])[::-1] if before and not after else list(found[:limit])


def _beyond(caller: Caller, context_id: str, *, is_descending: bool) -> Q:
    row = open_for_owner(caller.scope, agent=caller.agent, context_id=context_id).context
    return paging.rows_after(["updated_at", "pk"], [row.updated_at, row.pk], is_descending=is_descending)
