"""The part of an export that comes from models' declarations: words for which the format has no field of its own."""

from collections.abc import Iterator
from typing import Any

from django.db.models import F

from a2a_history.conversations.queries import authorship
from a2a_history.models import Context
from a2a_history.models.words import Words, declared
from a2a_history.wire.values import Json


def of_context(context: Context, *, for_staff: bool, author: Any = None) -> dict[str, list[Json]]:
    """Each declaration's rows under its key, oldest first. With an `author`, only those that this user wrote."""
    found: dict[str, list[Json]] = {}
    for words in _exported(for_staff):
        rows = words.in_contexts([context.pk]).order_by("pk")
        place = {"seq": F(f"{words.message}__seq")} if words.message else {}
        for row in (rows & words.by([author.pk]) if author else rows).values(*words.columns, **place):
            found.setdefault(str(words.export_as), []).append(row)
    return found


def contexts_of(user: Any, *, for_staff: bool) -> Iterator[Context]:
    """The conversations in which a user has such words, and which they neither own nor have written a message in."""
    others = Context.objects.exclude(user=user.pk).exclude(pk__in=authorship.joined_by(user).values("pk"))
    found = {row.pk: row for words in _exported(for_staff) for row in others.filter(words.contexts_by([user.pk]))}
    yield from found.values()


def _exported(for_staff: bool) -> Iterator[Words]:
    return (words for words in declared() if words.export_as and (for_staff or not words.is_for_staff_only))
