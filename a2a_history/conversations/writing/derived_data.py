"""Everything that was made from a conversation's words, and must not outlast them."""

from collections.abc import Callable
from typing import TypeVar

from django.db.models import F

from a2a_history.conversations.queries import reading, search
from a2a_history.conversations.storage.revisions import Effect, change
from a2a_history.conversations.writing import branches, declared_words, summary
from a2a_history.models import Context, Event
from a2a_history.stores import context_entries

T = TypeVar("T")


def take_out(context_pk: int, work: Callable[[Context], T]) -> T:
    """Make a `change` in which `work` takes words out of the transcript, and clear all that was derived from them."""

    def removal(context: Context) -> T:
        _empty_event_log(context)
        result = work(context)
        _clear(context)
        return result

    return change(context_pk, Effect.REMOVES, removal)


def _clear(context: Context) -> None:
    declared_words.drop_derived(context)
    context_entries.forget_contexts([context.pk])
    branches.remove_empty(context)
    # Derived again rather than censored: a label may end in the middle of a phrase, and a model may have reworded it.
    context.title_state = Context.TitleState.DERIVED
    summary.refresh(context, keeps_last_task=True)
    context.save(update_fields=[*summary.FIELDS, "title_state", "branch"])


def _empty_event_log(context: Context) -> None:
    """Leave each task a marker in place of its latest event, which makes a follower who is behind start afresh."""
    for row in reading.up_to_date(context.messages.filter(is_partial=True)):
        row.search_text = "" if row.is_echo else search.search_text_of(row.payload)
        row.save(update_fields=["payload", "search_text", "version"])
    events = Event.objects.filter(task__in=context.tasks.all())
    events.filter(version__lt=F("task__version")).delete()
    events.update(payload={"task": {}})
