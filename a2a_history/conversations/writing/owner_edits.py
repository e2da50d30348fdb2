"""What an owner may change about a conversation: its name, its tags, and whether it is archived or pinned."""

from collections.abc import Iterable
from typing import Any

from a2a_history import conf
from a2a_history.conversations.access.callers import is_private, is_saved
from a2a_history.conversations.storage.revisions import Effect, change
from a2a_history.conversations.writing import tagging
from a2a_history.errors import LimitExceeded
from a2a_history.models import Context
from a2a_history.wire import times
from a2a_history.wire.values import clean_text


def update(
    context: Context,
    *,
    name: str | None = None,
    is_archived: bool | None = None,
    is_pinned: bool | None = None,
    tags: Iterable[str] | None = None,
    by: Any = None,
) -> Context:
    """Change what is given, and return the conversation as it now is. An empty name removes the name.

    `tags` replace those that it had. `by` is the user who asks.
    """
    limit = conf.get().limits.name_length
    if name is not None and len(name) > limit:
        raise LimitExceeded(f"The name has {len(name)} characters; the limit is {limit}.")
    checked_tags = None if tags is None else tagging.checked(tags)

    def work(row: Context) -> Context:
        if name is not None:
            set_name(row, clean_text(name), by)
        if checked_tags is not None:
            tagging.replace(row, checked_tags)
        if is_pinned is not None:
            row.is_pinned = is_pinned
        if is_archived and not row.is_archived:
            row.archived_at = times.now()
        elif is_archived is False and row.is_archived:
            row.archived_at, row.idle_since = None, times.now()  # Or retention would archive it straight back.
        row.save(update_fields=["name", "named_by", "is_pinned", "archived_at", "idle_since"])
        return row

    return change(context.pk, Effect.SEEN, work)


def set_name(context: Context, name: str, by: Any) -> None:
    """Name a conversation, without saving it. Outside its owner's own scope, note whose words these are."""
    context.name = name
    context.named_by_id = by.pk if name and is_saved(by) and not is_private(context) else None
