"""The event queue that an executor is given. It stores what is put in it before a2a-sdk's handler sees any of it."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Sequence

from a2a.server.events import Event as SDKEvent
from a2a.server.events import EventQueue

from a2a_history import conf
from a2a_history.agents import database
from a2a_history.conversations.writing import turns
from a2a_history.models import Event, Task
from a2a_history.wire import chunks, proto, states
from a2a_history.wire.states import State
from a2a_history.wire.values import Json

logger = logging.getLogger(__name__)

#: An agent that is this many events ahead of the database waits for it.
_BACKLOG = 500
_HOLD_SECONDS = 1.0
_RETRY_SECONDS = 0.5


class Outbox(EventQueue):
    """Commits together whatever queues up while a write is in flight, and then passes it to `on_stored`.

    A message is held for a moment, since what follows decides what it is: the whole answer, the text of the next
    status, or a remark on the way.
    """

    def __init__(
        self, task: Task, on_stored: Callable[[Sequence[Event]], Awaitable[None]], *, before: Json | None = None
    ) -> None:
        self.task = task
        #: The last state that the agent gave, which may not be stored yet.
        self.state: State | None = None
        #: Set when nothing more can be stored.
        self.is_refused = asyncio.Event()
        self._on_stored, self._before = on_stored, before
        self._is_silent = True
        self._held: Json | None = None
        self._pending: list[Json] = []
        self._writer: asyncio.Task[None] | None = None

    @property
    def has_stopped(self) -> bool:
        return self.state in states.STOPPED

    async def enqueue_event(self, event: SDKEvent) -> None:
        await self.put(proto.from_agent(event, task_id=self.task.task_id, turn=self.task.turn))

    async def put(self, event: Json) -> None:
        """Like `enqueue_event`, for an event in the stored form."""
        [(kind, body)] = event.items()
        if kind == "statusUpdate" and self._held and "message" not in body["status"]:
            body["status"]["message"], self._held = self._held, None
        self._let_go(self._held)
        if kind == "message":
            self._held = body
            asyncio.get_running_loop().call_later(_HOLD_SECONDS, self._let_go, body)
        else:
            self._push(self._without_old_status(event) if kind == "task" else event)
        if len(self._pending) >= _BACKLOG:
            await self.flush()
        if self.is_refused.is_set():
            await asyncio.sleep(0)  # So that even an agent that never waits can be canceled.

    def finish(self) -> None:
        """The agent has returned. A turn cannot stay open after that."""
        held, self._held = self._held, None
        if self.has_stopped:
            self._say(held)
        elif self._is_silent and not held and not self._before:
            self.end(State.FAILED, "The agent gave no answer.")
        elif self._is_silent and not self._before:
            self.state = State.COMPLETED
            self._queue({"message": held})
        else:
            waiting = states.read(self._before["status"]["state"]) if self._before and not self.state else None
            self._push(turns.status_event(self.task, waiting if waiting in states.WAITING else State.COMPLETED, held))

    def end(self, state: State, reason: str = "") -> None:
        self._let_go(self._held)
        if self.state not in states.TERMINAL:
            self._push(turns.status_event(self.task, state, turns.notice(reason) if reason else None))

    async def flush(self) -> None:
        while self._writer and not self._writer.done():
            await asyncio.shield(self._writer)

    def _without_old_status(self, event: Json) -> Json:
        """Executors announce `current_task` again on a later turn, which is not them asking again."""
        task = event["task"]
        if self._before and _outline(task["status"]) == _outline(self._before["status"]) and not self.state:
            return {"task": task | {"status": {"state": states.spell(State.WORKING)}}}
        return event

    def _let_go(self, message: Json | None) -> None:
        if message is self._held:
            self._held = None
            self._say(message)

    def _say(self, message: Json | None) -> None:
        if message:
            state = self.state if self.state and self.has_stopped else State.WORKING
            self._push(turns.status_event(self.task, state, message))

    def _push(self, event: Json) -> None:
        if self.state in states.TERMINAL:
            logger.warning("An agent sent an event after its task had ended (%s). It was dropped.", self.task)
            return
        [body] = event.values()
        if "status" in body:
            self.state = states.read(body["status"]["state"])
        self._queue(event)

    def _queue(self, event: Json) -> None:
        self._is_silent = False
        if not self.is_refused.is_set():
            self._pending.append(event)
            if self._writer is None or self._writer.done():
                self._writer = asyncio.create_task(self._write())

    async def _write(self) -> None:
        try:
            while self._pending:
                batch, self._pending = chunks.merged(self._pending), []
                await self._on_stored(await self._commit(batch))
        except Exception as error:
            if not isinstance(error, turns.TurnOver):
                logger.exception("What an agent said could not be stored (%s).", self.task)
            self._pending = []
            self.is_refused.set()

    async def _commit(self, batch: list[Json]) -> list[Event]:
        number, deadline = self.task.batches + 1, time.monotonic() + conf.get().lease_seconds
        while True:
            try:
                return await database.run(turns.append, self.task, number, batch)
            except database.OUTAGE:
                if time.monotonic() > deadline:
                    raise
            await asyncio.sleep(_RETRY_SECONDS)


def _outline(status: Json) -> tuple[str, str | None]:
    return status["state"], status.get("message", {}).get("messageId")
