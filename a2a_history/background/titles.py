"""Calling the project's `TITLE` function."""

import inspect
import logging
from collections.abc import Awaitable
from datetime import timedelta
from itertools import islice
from typing import Any

from asgiref.sync import async_to_sync
from django.db import connections
from django.utils.module_loading import import_string

from a2a_history import conf
from a2a_history.background import jobs
from a2a_history.conversations.reader import Audience, Entry, Reader
from a2a_history.conversations.storage.transactions import write
from a2a_history.conversations.writing import titles
from a2a_history.models import Context, Job
from a2a_history.wire import times

logger = logging.getLogger(__name__)

#: How far into a conversation its first answer is looked for.
_ENTRIES = 100
#: A function that takes its process down must not be called for ever.
_PATIENCE = timedelta(hours=1)


def _write_title(job: Job) -> None:
    context = titles.still_asked(int(job.subject)) if job.created_at > times.now() - _PATIENCE else None
    if context and (exchange := _first_exchange(context)):
        question, answer = exchange
        connections.close_all()  # A model is slow, and a pool is small.
        try:
            title = _call(question.text, answer)
        except Exception:
            logger.exception("TITLE failed, so %s keeps the title from its first message.", context)
        else:
            titles.store(context, question.pk, title)
    elif context:
        titles.ask_again_later(context)
    write(job.delete)


def _first_exchange(context: Context) -> tuple[Entry, str] | None:
    """The first question that has an answer in words, and that answer. The title is for the owner, and so are they."""
    entries = list(islice(Reader(context, Audience.OWNER).walk(size=_ENTRIES), _ENTRIES))
    questions = {entry.seq: entry for entry in entries if entry.is_from_user}
    replies = [entry for entry in entries if not (entry.is_from_user or entry.is_notice or entry.is_progress)]
    turns = context.turns.filter(question_seq__in=questions).order_by("number")
    for number, seq in turns.values_list("number", "question_seq"):
        if answer := "\n".join(entry.text for entry in replies if entry.turn == number and entry.text):
            return questions[seq or 0], answer
    return None


def _call(question: str, answer: str) -> str:
    title = import_string(str(conf.get().title))(question, answer)
    if inspect.isawaitable(title):
        title = async_to_sync(_awaited)(title)
    if not isinstance(title, str):
        raise TypeError(f"TITLE must return a string, not {type(title)}.")
    return title


async def _awaited(result: Awaitable[Any]) -> Any:
    return await result


TITLES = jobs.Kind(titles.KIND, Job.objects.filter(kind=titles.KIND).all, _write_title)
