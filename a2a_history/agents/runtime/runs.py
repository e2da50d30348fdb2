"""One turn of an agent, from its admission until its last event is stored."""

import asyncio
import contextlib
import dataclasses
import logging
from collections.abc import Awaitable

from asgiref.sync import ThreadSensitiveContext

from a2a_history.agents.runtime import supervisor
from a2a_history.agents.runtime.committer import Committer, Listener
from a2a_history.agents.runtime.jobs import Job, Responder
from a2a_history.agents.runtime.outbox import Outbox
from a2a_history.background import database
from a2a_history.background.threads import Threads, in_background
from a2a_history.conversations.queries import updates
from a2a_history.conversations.writing import leases, turns
from a2a_history.errors import TurnFailed
from a2a_history.wire.states import State

logger = logging.getLogger(__name__)

_FAILED = "The agent failed. The details are in the server's log."
_CANCEL_SECONDS = 5

#: This process's runs, by their task's key.
running: dict[int, "Run"] = {}


class Run:
    """Holds the task's lease from the moment that it is made, on any thread, until it has run on `loop`."""

    def __init__(
        self, responder: Responder, job: Job, admission: turns.Admission, loop: asyncio.AbstractEventLoop
    ) -> None:
        self.job, self.admission, self.task = job, admission, admission.task
        self._responder, self._loop = responder, loop
        self._committer = Committer(self.task, loop)
        self._outbox = Outbox(self._committer, before=admission.before)
        self._is_canceled = self._is_closed = False
        self._canceling = asyncio.Lock()
        self._work: asyncio.Task[None] | None = None
        running[self.task.pk] = self
        supervisor.watch(self)

    @property
    def awaits_authorization(self) -> bool:
        return self._outbox.state == State.AUTH_REQUIRED

    async def execute(self, listener: Listener | None = None) -> None:
        """Have the agent respond. `listener` hears of each batch of events once it is stored."""
        self._committer.listener = listener
        work = self._work = in_background(self._respond())
        try:
            await asyncio.wait([work, self._committer.refusal], return_when=asyncio.FIRST_COMPLETED)
            async with self._canceling:  # An agent may return as soon as it hears of a cancel.
                await self._committer.flush()
            if self._committer.refusal.done():
                await self._give_way()
        finally:
            work.cancel()
            await self.close()

    async def cancel(self, job: Job) -> None:
        """Give the agent its say, and then cancel the task whatever it said."""
        self._is_canceled = True
        async with self._canceling:
            if self._work:
                await _ask_to_cancel(self._responder, job, self._outbox)
                self._work.cancel()
            self._outbox.end(State.CANCELED)
        await self._committer.flush()

    def interrupt(self) -> None:
        """From any thread: this turn may no longer write."""

        def refuse() -> None:
            # Otherwise it was this turn that stopped the task, and it may tidy up.
            if self.awaits_authorization or not self._outbox.has_stopped:
                self._committer.refuse()

        with contextlib.suppress(RuntimeError):  # Someone else's loop, which has been closed.
            self._loop.call_soon_threadsafe(refuse)

    async def close(self, reason: str = leases.ABANDONED) -> None:
        """Fail the task if this turn left it running. Where the database is down, the lease sees to that later."""
        if self._is_closed:
            return
        self._is_closed = True
        try:
            if self.task.lease_until:
                with contextlib.suppress(*database.OUTAGE):
                    await database.run(leases.abandon, self.task, reason)
        finally:
            supervisor.forget(self)
            if running.get(self.task.pk) is self:
                del running[self.task.pk]

    async def _respond(self) -> None:
        if self._is_canceled:
            return
        try:
            await _on_own_thread(self._responder.respond(self.job, self._outbox))
        except TurnFailed as error:
            logger.warning("%s failed: %s", self.task, error)
            self._end(str(error))
        except (Exception, SystemExit, asyncio.CancelledError) as error:
            if _is_own_cancellation(error):
                raise
            logger.exception("The agent %r failed in %s.", self.job.turn.agent, self.task)
            self._end(_FAILED)
        else:
            self._end(None)

    def _end(self, failure: str | None) -> None:
        if self._is_canceled:
            return
        if failure is None or self._outbox.has_stopped:
            self._outbox.finish()
        else:
            self._outbox.end(State.FAILED, failure)

    async def _give_way(self) -> None:
        """The task was ended elsewhere, was given to a later turn, or cannot be written to."""
        is_unaware = self._work and not self._work.done() and not self._is_canceled
        self._is_canceled = True
        if is_unaware:
            self._outbox.is_superseded = await self._is_superseded()
        if is_unaware and not self._outbox.is_superseded:
            shown = self.job.task_before or self.admission.opening
            job = dataclasses.replace(self.job, params={"id": self.task.task_id}, task_before=shown)
            await _ask_to_cancel(self._responder, job, self._outbox)
        with contextlib.suppress(*database.OUTAGE):
            await database.run(leases.abandon, self.task, _FAILED)
            if listener := self._committer.listener:
                await listener(await database.run(updates.since, self.task, self.task.version))

    async def _is_superseded(self) -> bool:
        """The next turn is no cancel: an agent that took it for one would end the task under that turn."""
        with contextlib.suppress(*database.OUTAGE):
            return await database.run(leases.has_later_turn, self.task)
        return False


async def cancel(responder: Responder, job: Job, listener: Listener | None = None) -> None:
    """Cancel a task. If it is running in another process, that one tells the agent when it sees the new state."""
    task = job.turn.task
    if run := running.get(task.pk):
        await run.cancel(job)
    elif task.lease_until is None or (task.queued_at and task.turn > 1):  # Its agent knows it, but is not running.
        committer = Committer(task, asyncio.get_running_loop())
        committer.listener, outbox = listener, Outbox(committer)
        await _ask_to_cancel(responder, job, outbox)
        outbox.end(State.CANCELED)
        await committer.flush()
    events = await database.run(turns.cancel, task)
    if listener:
        await listener(events)


async def _ask_to_cancel(responder: Responder, job: Job, outbox: Outbox) -> None:
    try:
        async with asyncio.timeout(_CANCEL_SECONDS):
            await _on_own_thread(responder.cancel(job, outbox))
    except (Exception, SystemExit, asyncio.CancelledError) as error:
        if _is_own_cancellation(error):
            raise
        logger.warning("An executor did not cancel %s, which is canceled all the same: %r", outbox.task, error)


def _is_own_cancellation(error: BaseException) -> bool:
    """Any other `CancelledError` came from something that the agent awaited, and is its own failure."""
    task = asyncio.current_task()
    return isinstance(error, asyncio.CancelledError) and task is not None and task.cancelling() > 0


async def _on_own_thread(call: Awaitable[None]) -> None:
    """Or the ORM calls and synchronous code of all turns would queue for one thread. It starts only if it is used."""
    thread = Threads(1, "agent")
    try:
        async with ThreadSensitiveContext(executor=thread):
            await call
    finally:
        thread.shutdown()
