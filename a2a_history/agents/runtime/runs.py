"""One turn of an agent, from its admission until its last event is stored."""

import asyncio
import contextlib
import dataclasses
import logging
import math
import time

from a2a_history import conf
from a2a_history.agents.runtime import lingering
from a2a_history.agents.runtime.calling import ask_to_cancel, is_own_cancellation
from a2a_history.agents.runtime.committer import Committer, Listener
from a2a_history.agents.runtime.outbox import Outbox
from a2a_history.agents.runtime.responders import Assignment, Responder
from a2a_history.agents.runtime.stalls import StallWatch
from a2a_history.background import collector, database, jobs
from a2a_history.background.supervisor import Lease
from a2a_history.background.threads import AgentThreads, in_background
from a2a_history.conversations.queries import updates
from a2a_history.conversations.storage import wakeups
from a2a_history.conversations.writing import leases, turns
from a2a_history.errors import TurnFailed
from a2a_history.models import Task, Turn
from a2a_history.wire.states import State

logger = logging.getLogger(__name__)

_FAILED = "The agent failed. The details are in the server's log."
#: If a turn's loop has not ended it this long after its time, that loop is blocked.
_OVERTIME_SECONDS = 1

#: This process's runs, by their task's key.
running: dict[int, "Run"] = {}


class Run:
    """Holds the task's lease from the moment that it is made, on any thread, until it has run on `loop`."""

    def __init__(
        self, responder: Responder, assignment: Assignment, admission: turns.Admission, loop: asyncio.AbstractEventLoop
    ) -> None:
        self.assignment, self.admission, self.task = assignment, admission, admission.task
        self._responder, self._loop = responder, loop
        self._committer = Committer(self.task, loop)
        self._outbox = Outbox(self._committer, assignment.call, before=admission.before)
        self._is_canceled = self._is_closed = False
        self._canceling = asyncio.Lock()
        self._work: asyncio.Task[None] | None = None
        self._threads = AgentThreads(self.task.agent)
        self._is_thread_counted = False
        self._stalls: StallWatch | None = None
        self._seconds = conf.limits_of(self.task.agent).turn_seconds
        self._overdue_at = time.monotonic() + (self._seconds or math.inf) + _OVERTIME_SECONDS
        running[self.task.pk] = self
        collector.allow_for(len(running))
        self._watch()

    @property
    def awaits_authorization(self) -> bool:
        return self._outbox.state == State.AUTH_REQUIRED

    async def execute(self, listener: Listener | None = None) -> None:
        """Have the agent respond. `listener` hears of each batch of events once it is stored."""
        self._committer.listener = listener
        work = self._work = in_background(self._respond())
        self._stalls = StallWatch.of(self._loop)
        self._stalls.agents[work] = self.task.agent
        try:
            ends = [work, self._committer.refusal]
            if not (await asyncio.wait(ends, timeout=self._seconds, return_when=asyncio.FIRST_COMPLETED))[0]:
                await self._time_out()
            async with self._canceling:  # An agent may return as soon as it hears of a cancel.
                await self._committer.flush()
            if self._committer.refusal.done():
                await self._give_way()
        finally:
            work.cancel()
            await self.close()

    async def cancel(self, assignment: Assignment) -> None:
        """Give the agent its say, and then cancel the task whatever it said."""
        self._is_canceled = True
        async with self._canceling:
            if self._work:
                await ask_to_cancel(self._responder, assignment, self._outbox)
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
            if self.task.is_running:
                with contextlib.suppress(*database.OUTAGE):
                    await database.run(leases.abandon, self.task, reason)
            if self._is_canceled:
                await self._count_thread()
        finally:
            self._subscription.close()
            jobs.supervisor().forget(self._lease)
            if running.get(self.task.pk) is self:
                del running[self.task.pk]
            collector.allow_for(len(running))

    def _watch(self) -> None:
        supervisor = jobs.supervisor()
        # A task that waits for authorization loses nothing by being left to wait at an exit.
        self._lease = Lease(
            Turn, self.admission.holder, self._lost, self._check, lambda: not self.awaits_authorization, self._exit
        )
        is_new = self.task.turn == 1 and not self.assignment.call.agent.settings.celery_queue
        # A wake-up with events is from this process's own write.
        self._subscription = wakeups.Subscription(
            self.task.pk, lambda events: None if events else supervisor.look_now(), is_new=is_new
        )
        supervisor.hold(self._lease)

    def _lost(self) -> None:
        if not database.attempt(lambda: leases.may_write(self.task)):
            self.interrupt()

    def _check(self) -> None:
        """On the supervisor's thread, which goes on while the loop is blocked."""
        if self._stalls:
            self._stalls.check(self._loop)
        if time.monotonic() > self._overdue_at:
            self._overdue_at = time.monotonic() + _OVERTIME_SECONDS
            database.start(lambda: leases.abandon(self.task, self._out_of_time()))

    def _exit(self) -> None:
        database.call(leases.abandon, self.task)
        if not self.awaits_authorization:
            self.interrupt()

    async def _time_out(self) -> None:
        """End the task after what the agent has said so far, and then stop the agent as for a cancel from elsewhere."""
        logger.warning("The agent %r was stopped after TURN_SECONDS in %s.", self.task.agent, self.task)
        await self._count_thread()
        if (
            self._outbox.has_stopped
        ):  # Its task is not failed, so the agent is only interrupted, and hears of no cancel.
            self._is_canceled = True
            self._outbox.close_streams()
        else:
            self._outbox.end(State.FAILED, self._out_of_time())
        await self._committer.flush()
        self._committer.refuse()

    def _out_of_time(self) -> str:
        return f"The agent took more than {self._seconds:g} seconds, and was stopped."

    async def _count_thread(self) -> None:
        if self._threads.is_busy and not self._is_thread_counted:
            self._is_thread_counted = True
            await lingering.count(self._threads, self.task)

    async def _respond(self) -> None:
        if self._is_canceled:
            return
        try:
            await self._threads.run(self._responder.respond(self.assignment, self._outbox))
        except TurnFailed as error:
            logger.warning("%s failed: %s", self.task, error)
            self._end(str(error))
        except (Exception, SystemExit, asyncio.CancelledError) as error:
            if is_own_cancellation(error):
                raise
            logger.exception("The agent %r failed in %s.", self.assignment.turn.agent, self.task)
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
            shown = self.assignment.task_before or self.admission.opening
            assignment = dataclasses.replace(self.assignment, params={"id": self.task.task_id}, task_before=shown)
            await ask_to_cancel(self._responder, assignment, self._outbox)
        with contextlib.suppress(*database.OUTAGE):
            await database.run(leases.abandon, self.task, _FAILED)
            if listener := self._committer.listener:
                await listener(await database.run(updates.since, self.task, self.task.version))

    async def _is_superseded(self) -> bool:
        """The next turn is no cancel: an agent that took it for one would end the task under that turn."""
        with contextlib.suppress(*database.OUTAGE):
            return await database.run(leases.has_later_turn, self.task)
        return False


async def cancel(responder: Responder, assignment: Assignment, listener: Listener | None = None) -> None:
    """Cancel a task. If it is running in another process, that one tells the agent when it sees the new state."""
    task = assignment.turn.task
    if run := running.get(task.pk):
        await run.cancel(assignment)
    elif not task.is_running or await database.run(_is_queued_again, task):  # Its agent knows it, but is not running.
        committer = Committer(task, asyncio.get_running_loop())
        committer.listener, outbox = listener, Outbox(committer, assignment.call)
        await ask_to_cancel(responder, assignment, outbox)
        outbox.end(State.CANCELED)
        await committer.flush()
    events = await database.run(turns.cancel, task)
    if listener:
        await listener(events)


def _is_queued_again(task: Task) -> bool:
    return task.turn > 1 and task.turns.filter(handover__isnull=False).exists()
