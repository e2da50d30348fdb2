"""Titles that the project's `TITLE` function writes, in the background so that no turn waits for them."""

import contextlib
from itertools import groupby
from typing import NamedTuple

from a2a_history import conf
from a2a_history.conversations.queries import reading
from a2a_history.conversations.storage.revisions import Effect, change
from a2a_history.conversations.storage.transactions import write
from a2a_history.conversations.writing import labels
from a2a_history.conversations.writing.changes import Changes
from a2a_history.errors import NotFound
from a2a_history.models import Context, Message
from a2a_history.wire import states
from a2a_history.wire.states import State
from a2a_history.wire.values import clean_text

KIND = "title"
#: How far into a conversation its first answer is looked for.
_ENTRIES = 100


class Exchange(NamedTuple):
    #: As it was before the words were read.
    context: Context
    question: Message
    answer: str


def ask_if_due(changes: Changes) -> None:
    """Have a title written if the task has just given the first answer."""
    context, task = changes.context, changes.task
    has_answered = task and task.is_selected and task.state in (State.COMPLETED, *states.WAITING)
    if has_answered and context.title_state == Context.TitleState.DERIVED and not context.name and conf.get().title:
        context.title_state = Context.TitleState.ASKED
        changes.jobs.append(KIND)


def first_exchange(context_pk: int) -> Exchange | None:
    """What to write a title from. If the agent has said nothing in words yet, its next turn asks again."""
    asked = Context.objects.filter(pk=context_pk, title_state=Context.TitleState.ASKED)
    if (context := asked.first()) is None:
        return None
    rows = reading.up_to_date(reading.transcript(context).filter(is_progress=False)[:_ENTRIES])
    questions = {row.seq: row for row in rows if row.role == Message.Role.USER}
    replies = [row for row in rows if row.turn and row.seq not in questions and not row.is_notice]
    turns = dict(context.turns.filter(question_seq__in=questions).values_list("number", "question_seq"))
    for number, run in groupby(replies, lambda row: row.turn or 0):
        if number in turns and (answer := "\n".join(filter(None, (row.text for row in run)))):
            return Exchange(context, questions[turns[number] or 0], answer)
    write(lambda: asked.update(title_state=Context.TitleState.DERIVED))
    return None


def store(exchange: Exchange, written: str) -> None:
    """Save the title, unless the words that it was written from have been redacted or edited meanwhile."""
    asked, title = exchange.context, labels.title_of({"parts": [{"text": clean_text(written)}]})

    def work(context: Context) -> bool:
        is_asked = (context.redaction_count, context.title_state) == (asked.redaction_count, Context.TitleState.ASKED)
        if not (is_asked and title and reading.transcript(context).filter(pk=exchange.question.pk).exists()):
            return False
        context.title, context.title_state = title, Context.TitleState.WRITTEN
        context.save(update_fields=["title", "title_state"])
        return True

    with contextlib.suppress(NotFound):
        change(asked.pk, Effect.SEEN, work)
