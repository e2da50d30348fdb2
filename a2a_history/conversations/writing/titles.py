"""Titles that the project's `TITLE` function writes, in the background so that no turn waits for them."""

import contextlib

from a2a_history import conf
from a2a_history.conversations.queries import reading
from a2a_history.conversations.storage.revisions import Effect, change
from a2a_history.conversations.storage.transactions import write
from a2a_history.conversations.writing import labels
from a2a_history.conversations.writing.changes import Changes
from a2a_history.errors import NotFound
from a2a_history.models import Context
from a2a_history.wire import states
from a2a_history.wire.states import State
from a2a_history.wire.values import clean_text

KIND = "title"


def ask_if_due(changes: Changes) -> None:
    """Have a title written if the task has just given the first answer."""
    context, task = changes.context, changes.task
    has_answered = task and task.is_selected and task.state in (State.COMPLETED, *states.WAITING)
    if has_answered and context.title_state == Context.TitleState.DERIVED and not context.name and conf.get().title:
        context.title_state = Context.TitleState.ASKED
        changes.jobs.append(KIND)


def still_asked(context_pk: int) -> Context | None:
    return Context.objects.filter(pk=context_pk, title_state=Context.TitleState.ASKED).first()


def ask_again_later(context: Context) -> None:
    """The agent has said nothing in words yet, so its next turn is to ask."""
    asked = Context.objects.filter(pk=context.pk, title_state=Context.TitleState.ASKED)
    write(lambda: asked.update(title_state=Context.TitleState.DERIVED))


def store(asked: Context, question_pk: int, written: str) -> None:
    """Save the title, unless its words have been redacted or edited since `asked` was read."""
    title = labels.title_of({"parts": [{"text": clean_text(written)}]})

    def work(context: Context) -> bool:
        is_asked = (context.redaction_count, context.title_state) == (asked.redaction_count, Context.TitleState.ASKED)
        if not (is_asked and title and reading.transcript(context).filter(pk=question_pk).exists()):
            return False
        context.title, context.title_state = title, Context.TitleState.WRITTEN
        context.save(update_fields=["title", "title_state"])
        return True

    with contextlib.suppress(NotFound):
        change(asked.pk, Effect.SEEN, work)
