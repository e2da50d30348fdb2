"""Waiting for a task, whichever process runs it. A follower gets what is stored, and holds no connection."""

import contextlib
import copy
import queue
import time
import weakref
from collections.abc import AsyncGenerator, Sequence
from functools import partial

from a2a_history.agents.runtime import runs
from a2a_history.background import database, jobs, waiting
from a2a_history.background.threads import per_process
from a2a_history.conversations.queries import updates
from a2a_history.conversations.storage import files, wakeups
from a2a_history.models import Event, Task
from a2a_history.wire import states
from a2a_history.wire.values import Json

#: A task's events, with a `None` every second or so while there are none.
Feed = AsyncGenerator[Event | None]

#: A turn in this process hands its events over, so only a change from elsewhere has to be looked for.
_LOCAL_POLL_SECONDS = 1.0
_GROUP_SECONDS = 0.02
#: A follower that is this many writes behind reads the rest from the database, when its client gets to them.
_BACKLOG = 50


class Follower:
    """Listens from the moment that it is made. With `is_unstarted`, nothing can have happened before that."""

    def __init__(self, task: Task, version: int, *, is_unstarted: bool = False) -> None:
        self._task, self._version = task, version
        self._inbox: waiting.Inbox[Sequence[Event]] = waiting.Inbox()
        # Also when it is dropped unread, as a response is whose client has already gone.
        self.close = weakref.finalize(self, wakeups.Subscription(task.pk, partial(_hand, self._inbox)).close)
        if not is_unstarted:
            self._inbox.put(())
            wakeups.ask_for(task.pk)

    async def events(self) -> Feed:
        """Those after the version, until the turn ends."""
        try:
            while True:
                events = await self._next_events()
                for event in events:
                    self._version = event.version
                    yield event
                    if states.is_last(event.payload):
                        return
                if not events:
                    yield None
        finally:
            self.close()

    async def _next_events(self) -> Sequence[Event]:
        is_local = self._task.pk in runs.running
        try:
            handed = await self._inbox.get(_LOCAL_POLL_SECONDS if is_local else wakeups.poll_seconds())
            while not handed and len(self._inbox):
                await self._inbox.get()  # One look at the database answers them all.
        except queue.Empty:
            handed = ()
            if not is_local:
                wakeups.ask_for(self._task.pk)  # Again, in case Redis lost the question.
            if waiting.is_blocking.get():
                database.release(persistent_too=True)
            jobs.supervisor().sweep_if_due()
        if handed and handed[0].version <= self._version + 1:
            return [event for event in handed if event.version > self._version]
        return await self._read()

    async def _read(self) -> Sequence[Event]:
        events = await _reading_group().run((self._task, self._version))
        try:
            return await database.run(updates.since, self._task, self._version) if events is None else events
        except database.OUTAGE:
            return ()


async def wait_for(task: Task, *, seconds: float | None = None, until_any_stop: bool = False) -> bool:
    """Wait for the end of the task's present turn, if it has one, and tell whether that came in time.

    With `until_any_stop`, a request for authorization counts as an end, even while the agent stays to wait for it.
    """
    if not task.is_running or (until_any_stop and task.state in states.STOPPED):
        return True
    started = time.monotonic()
    async with contextlib.aclosing(Follower(task, task.version).events()) as feed:
        async for event in feed:
            if until_any_stop and event and states.is_stop(event.payload):
                break
            if seconds is not None and time.monotonic() - started > seconds:
                return False
    return True


async def with_files(document: Json, context_pk: int) -> Json:
    """A task or an event with its files' bytes. Followers in one process share their events, so it is a copy."""
    if not files.has_blobs(document):
        return document
    return await database.run(lambda: files.inline(copy.deepcopy(document), context_pk))


def _hand(inbox: waiting.Inbox[Sequence[Event]], events: Sequence[Event]) -> None:
    if (waiting_count := len(inbox)) <= _BACKLOG:
        inbox.put(events if waiting_count < _BACKLOG else ())


@per_process
def _reading_group() -> database.Grouped[tuple[Task, int], list[Event]]:
    return database.Grouped(database.BulkWorker(updates.logged_since, "events"), _GROUP_SECONDS)
