"""Everything that was made from a conversation's words, and must not outlast them."""

from a2a_history.conversations.queries import reading, search
from a2a_history.conversations.writing import labels
from a2a_history.models import Context, WindowState
from a2a_history.stores import ties


def start_afresh(context: Context) -> None:
    """Call this, holding the lock, after taking words out. It saves the conversation."""
    context.compactions.all().delete()
    WindowState.objects.filter(context=context).update(strategy_state={})
    ties.forget_contexts([context.pk])
    search.purge()
    # Derived again rather than censored, because a label may end in the middle of a phrase.
    shown = reading.transcript(context)
    titles = (labels.title_of(row.payload) for row in reading.walk(shown.filter(is_partial=False)))
    previews = (labels.preview_of(row.payload) for row in reading.walk(shown, key="-seq"))
    context.title, context.preview = next(filter(None, titles), ""), next(filter(None, previews), "")
    context.revision += 1
    context.redaction_count += 1
    context.save()
