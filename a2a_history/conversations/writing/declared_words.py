"""What each model's `Words` ask for. All but `erase` are called within a change that removes words."""

from collections.abc import Collection
from functools import partial
from typing import Any

from a2a_history.conversations.censor import phrases
from a2a_history.conversations.storage.paging import batches, pages
from a2a_history.conversations.storage.revisions import Effect, change_all
from a2a_history.models import Context
from a2a_history.models.words import Fate, Words, declared
from a2a_history.wire import graphemes
from a2a_history.wire.values import Json


def mask(context: Context, marks: list[Json], redacted_whole: Collection[int] = ()) -> None:
    """Mask these phrases, and empty the words about the messages with these keys, since any may be a quotation."""
    for words in (words for words in declared() if words.on_redaction is Fate.MASKED):
        rows = words.in_contexts([context.pk])
        for pks in batches(list(redacted_whole)) if words.message else ():
            rows.filter(**{f"{words.message}__in": pks}).update(**words.emptied())
        for page in pages(rows.only(*words.columns), 200):
            for row in page:
                if changed := _masked_columns(words, row, marks):
                    words.rows().filter(pk=row.pk).update(**changed)


def drop_derived(context: Context) -> None:
    for words in declared():
        if words.on_redaction is not Fate.OWN_RULE:
            _remove(words, words.on_redaction, words.in_contexts([context.pk]))


def delete(context_pks: list[int]) -> None:
    """Call this ahead of deleting the conversations, for rows that no foreign key would take with them."""
    for words in declared():
        if words.on_redaction is not Fate.OWN_RULE and words.model is not Context:
            _remove(words, words.on_deletion, words.in_contexts(context_pks))


def erase(user: Any) -> int:
    """Take out what a user wrote beside the transcripts. Returns how many changes to conversations that took."""

    def work(words: Words, contexts: list[Context]) -> None:
        theirs = words.by([user.pk]) & words.in_contexts([context.pk for context in contexts])
        _remove(words, words.on_erasure, theirs)
        if words.on_erasure is not Fate.DELETED:
            theirs.update(**{str(words.author): None})

    return sum(
        change_all(Context.objects.filter(words.contexts_by([user.pk])), Effect.REMOVES_ASIDE, partial(work, words))
        for words in declared()
        if words.author and words.on_erasure is not Fate.OWN_RULE
    )


def _remove(words: Words, fate: Fate, rows: Any) -> None:
    if fate is Fate.DELETED:
        rows.delete()
    elif fate is Fate.EMPTIED:
        rows.update(**words.emptied())


def _masked_columns(words: Words, row: Any, marks: list[Json]) -> dict[str, Any]:
    changed = {}
    for name in words.columns:
        if (value := phrases.censor_value(getattr(row, name), marks, words.shape)) != getattr(row, name):
            limit = words.column(name).max_length  # The mask may be longer than the phrase.
            changed[name] = graphemes.head(value, limit) if limit else value
    return changed
