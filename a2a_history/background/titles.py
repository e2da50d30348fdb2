"""Calling the project's `TITLE` function."""

import inspect
import logging
from collections.abc import Awaitable
from datetime import timedelta
from typing import Any

from asgiref.sync import async_to_sync
from django.db import connections
from django.utils.module_loading import import_string

from a2a_history import conf
from a2a_history.background import jobs
from a2a_history.conversations.storage.transactions import write
from a2a_history.conversations.writing import titles
from a2a_history.models import Job
from a2a_history.wire import times

logger = logging.getLogger(__name__)

#: A function that takes its process down must not be called for ever.
_PATIENCE = timedelta(hours=1)


def _write_title(job: Job) -> None:
    if job.created_at > times.now() - _PATIENCE and (exchange := titles.first_exchange(int(job.subject))):
        connections.close_all()  # A model is slow, and a pool is small.
        try:
            title = _call(exchange.question.text, exchange.answer)
        except Exception:
            logger.exception("TITLE failed, so %s keeps the title from its first message.", exchange.context)
        else:
            titles.store(exchange, title)
    write(job.delete)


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
