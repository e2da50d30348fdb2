"""Waiting for a task, whichever process runs it. A follower gets what is stored, and holds no connection."""

import contextlib
import copy
import queue
import time
from collections.abc import Generator, Sequence
from typing import Any

from a2a_history import conf
from a2a_history.agents import database, supervisor
from a2a_history.conversations import files, wakeups
from a2a_history.conversations.callers import Caller
from a2a_history.conversations.queries import updates
from a2a_history.conversations.writing import turns
from a2a_history.errors import Unsupported
from a2a_history.models import Event, Task
from a2a_history.wire.values import Json

#: A task's events, with a `None` every second or so while there are none.
Feed = Generator[Event | None]


def follow(task: Task, after: int, *, is_unstarted: bool = False) -> Feed:
    """The events after a version, until the turn ends. It is listening by the time that it returns."""
    feed = _follow(task, after, is_unstarted)
    next(feed)
    return feed


def wait_for(task: Task, *, seconds: float | None = None) -> None:
    """Block until the task's present turn, if it has one, has stopped."""
    started = time.monotonic()
    with contextlib.closing(follow(task, task.version)) as feed:
        for _ in feed if task.lease_until else ():
            if seconds is not None and time.monotonic() - started > seconds:
                raise Unsupported("The agent is still working on this task's last message. Wait, or cancel it.")


def admit(caller: Caller, message: Json, **options: Any) -> turns.Admission:
    """A task takes one turn at a time, so a message for one that is running waits its turn."""
    while True:
        try:
            return database.call(turns.admit, caller, message, **options)
        except turns.TaskBusy as busy:
            wait_for(busy.task, seconds=conf.get().lease_seconds * 1.5)


async def with_files(document: Json, context_pk: int) -> Json:
    return await database.run(_inlined, document, context_pk) if files.has_blobs(document) else document


def with_files_now(document: Json, context_pk: int) -> Json:
    return database.call(_inlined, document, context_pk) if files.has_blobs(document) else document


def _inlined(document: Json, context_pk: int) -> Json:
    return files.inline(copy.deepcopy(document), context_pk)  # Followers in one process share their events.


def _follow(task: Task, version: int, is_unstarted: bool) -> Feed:
    inbox: queue.SimpleQueue[Sequence[Event]] = queue.SimpleQueue()
    if not is_unstarted:
        inbox.put(())
    with wakeups.listening(task.pk, inbox.put):
        yield None
        database.release()
        while True:
            events = _next_events(task, version, inbox)
            for event in events:
                version = event.version
                yield event
                if updates.is_last(event.payload):
                    return
            if not events:
                yield None


def _next_events(task: Task, version: int, inbox: queue.SimpleQueue[Sequence[Event]]) -> Sequence[Event]:
    try:
        handed = inbox.get(timeout=wakeups.poll_seconds())
        while not handed and not inbox.empty():
            inbox.get()  # One look at the database answers them all.
    except queue.Empty:
        handed = ()
        database.release(persistent_too=True)
        supervisor.fail_abandoned()
    if handed and handed[0].version <= version + 1:
        return [event for event in handed if event.version > version]
    try:
        return database.call(updates.since, task, version)
    except database.OUTAGE:
        return ()
