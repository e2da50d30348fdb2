"""The one way to change a conversation: lock it, refuse to take words from under a legal hold, and tell its readers."""

from collections.abc import Callable, Iterable
from enum import Enum, auto
from functools import partial
from typing import Any, TypeVar

from django.db import connections
from django.db.models import F, QuerySet

from a2a_history.conversations.storage import sql
from a2a_history.conversations.storage.paging import pk_pages
from a2a_history.conversations.storage.transactions import must_lock, write
from a2a_history.errors import ConversationHeld
from a2a_history.models import Context

T = TypeVar("T")


class Effect(Enum):
    """What a change means to those who have read the conversation."""

    #: Its owner cannot see it, and is not told of it even by an ETag.
    UNSEEN = auto()
    #: It adds an entry, or changes the conversation's own fields.
    SEEN = auto()
    #: An entry that a reader may already have has changed, or has left or joined the selected path.
    REWRITES = auto()
    #: It takes out words that stand beside the transcript, such as a comment. Nothing was derived from them.
    REMOVES_ASIDE = auto()
    #: It takes words out of the transcript, so whatever was derived from them is stale.
    REMOVES = auto()


_COUNTERS = {
    Effect.UNSEEN: (),
    Effect.SEEN: ("revision",),
    Effect.REWRITES: ("revision", "timeline_revision"),
    Effect.REMOVES_ASIDE: ("revision", "timeline_revision"),
    Effect.REMOVES: ("revision", "timeline_revision", "redaction_count"),
}
_REMOVALS = (Effect.REMOVES_ASIDE, Effect.REMOVES)


def change(context_pk: int, effect: Effect, work: Callable[[Context], T]) -> T:
    """Run `work` on the locked conversation, in a transaction that may be run again, and return its result.

    `work` saves what it changes, and returns `False` if that is nothing. Raises `NotFound` and `ConversationHeld`.
    """
    return write(lambda: _apply([must_lock(context_pk)], effect, lambda rows: work(rows[0])))


def change_all(
    contexts: QuerySet[Context], effect: Effect, work: Callable[[list[Context]], object], *, size: int = 50
) -> int:
    """Like `change`, for those that still match once they are locked, `size` to a transaction. Returns their number."""

    def page(pks: list[int]) -> int:
        if connections[contexts.db].vendor == "sqlite":
            sql.begin_writing()
        list(Context.objects.filter(pk__in=pks).select_for_update().order_by("pk").values_list("pk"))
        # A query of its own, since one that waited for a lock does not see what its holder wrote to other tables.
        if rows := list(contexts.filter(pk__in=pks)):
            _apply(rows, effect, work)
        return len(rows)

    return sum(write(partial(page, pks)) for pks in pk_pages(contexts, size))


def note(context: Context, effect: Effect) -> None:
    """Count a change on a row that the caller has locked or is creating, and will save. It cannot be a removal."""
    assert effect not in _REMOVALS, "Only `change` and `change_all` check the hold."
    _count(context, effect)


def increments(effect: Effect) -> dict[str, Any]:
    """The same as `note`, as arguments of an `update`, which takes the lock by itself."""
    assert effect not in _REMOVALS, "Only `change` and `change_all` check the hold."
    return _increments(effect)


def refuse_if_held(contexts: Iterable[Context]) -> None:
    """Raise `ConversationHeld`, naming those that are. Work of many transactions calls this before its first."""
    if pks := sorted({context.pk for context in contexts if context.is_held}):
        numbers = ", ".join(map(str, pks[:10])) + ", …" * (len(pks) > 10)
        which = f"Conversations {numbers} are" if len(pks) > 1 else f"Conversation {numbers} is"
        raise ConversationHeld(f"{which} under a legal hold. Nothing under legal hold can be redacted or deleted.")


def _apply(contexts: list[Context], effect: Effect, work: Callable[[list[Context]], T]) -> T:
    if effect in _REMOVALS:
        refuse_if_held(contexts)
    result = work(contexts)
    if result is not False and _COUNTERS[effect]:
        Context.objects.filter(pk__in=[context.pk for context in contexts]).update(**_increments(effect))
        for context in contexts:
            _count(context, effect)
    return result


def _count(context: Context, effect: Effect) -> None:
    for name in _COUNTERS[effect]:
        setattr(context, name, getattr(context, name) + 1)


def _increments(effect: Effect) -> dict[str, Any]:
    return {name: F(name) + 1 for name in _COUNTERS[effect]}
