"""Where an agent puts its events. It fills in what agents leave unsaid, so that every turn has a proper end."""

import asyncio
import logging

from a2a_history.agents.registry import Call
from a2a_history.agents.runtime import seams
from a2a_history.agents.runtime.committer import Committer
from a2a_history.background import database
from a2a_history.conversations.usage import recording
from a2a_history.conversations.writing import turns
from a2a_history.wire import states, times
from a2a_history.wire.states import GOES_ON, State
from a2a_history.wire.steps import Usage
from a2a_history.wire.values import Json

logger = logging.getLogger(__name__)

_HOLD_SECONDS = 1.0
#: Most agents that ask for authorization return at once, and their callers should then hear it only once.
_AUTHORIZATION_SECONDS = 0.25


class Outbox:
    """Takes events in the stored form, and passes them on to be committed.

    A message is held for a moment, since what follows decides what it is: the whole answer, the text of the next
    status, or a remark on the way. A request for authorization keeps streams open until the agent returns, since the
    grant may reach it by another way.
    """

    def __init__(self, committer: Committer, call: Call, *, before: Json | None = None) -> None:
        self.task = committer.task
        #: The last state that the agent gave, which may not be stored yet.
        self.state: State | None = None
        #: Whether a later turn has the task, and with it any work that this one began elsewhere.
        self.is_superseded = False
        self._committer, self._before = committer, before
        self._is_silent = True
        self._stages = seams.stages_for(call)
        self._held: Json | None = None
        self._authorization: Json | None = None

    @property
    def has_stopped(self) -> bool:
        return self.state in states.STOPPED

    async def put(self, event: Json, *, patience: float = 0) -> None:
        """`patience` is how many seconds the event may wait for another with which to share a transaction."""
        if "usage" in event:
            await self._count(event["usage"])
            return
        events = [event]
        for stage in self._stages:
            events = [rewritten for item in events for rewritten in await stage(item)]
        for rewritten in events:
            self._take(rewritten, patience)
        await self._committer.keep_up()

    async def flush(self) -> None:
        """Wait until what was put is stored. If it cannot be, the turn is over, and this waits to be canceled."""
        await self._committer.flush()
        if self._committer.refusal.done():
            await asyncio.Future()

    def finish(self) -> None:
        """The agent has returned. A turn cannot stay open after that."""
        held, self._held = self._held, None
        if self.has_stopped:
            self._say(held)
        elif self._is_silent and not held and not self._before:
            self.end(State.FAILED, "The agent gave no answer.")
        elif self._is_silent and not self._before:
            self.state = State.COMPLETED
            self._committer.add({"message": held})
        else:
            waiting = states.read(self._before["status"]["state"]) if self._before and not self.state else None
            self._push(turns.status_event(self.task, waiting if waiting in states.WAITING else State.COMPLETED, held))
        self.close_streams()

    def end(self, state: State, reason: str = "") -> None:
        self._let_go(self._held)
        if self.state not in states.TERMINAL:
            self._push(turns.status_event(self.task, state, turns.notice(reason) if reason else None))

    def close_streams(self) -> None:
        """If the agent is waiting for authorization, stop keeping its callers waiting too."""
        asked, self._authorization = self._authorization, None
        if asked is None:
            return
        [body], pending = asked.values(), self._committer.pending
        if pending and pending[-1] is asked:
            pending.pop()
            self._committer.add({kind: body | {"final": True} for kind in asked})
        else:  # Its new time makes it news, and so an event with which streams can end.
            self._committer.add({"statusUpdate": {"status": body["status"] | {"timestamp": times.iso(times.now())}}})

    async def _count(self, usage: Usage) -> None:
        """Apart from the events, since tokens count even when the turn may no longer write."""
        try:
            await database.run(recording.record, self.task, usage, times.now())
        except database.OUTAGE:
            logger.exception("The usage of a request to %r could not be stored (%s).", usage.model, self.task)

    def _take(self, event: Json, patience: float) -> None:
        [(kind, body)] = event.items()
        if kind == "statusUpdate" and self._held and "message" not in body["status"]:
            body["status"]["message"], self._held = self._held, None
        self._let_go(self._held)
        if kind == "message":
            self._held = body
            asyncio.get_running_loop().call_later(_HOLD_SECONDS, self._let_go, body)
        else:
            self._push(self._without_old_status(event) if kind == "task" else event, patience)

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

    def _push(self, event: Json, patience: float = 0) -> None:
        if self.state in states.TERMINAL:
            logger.warning("An agent sent an event after its task had ended (%s). It was dropped.", self.task)
            return
        [(kind, body)] = event.items()
        if "status" in body:
            self.state, self._authorization = states.read(body["status"]["state"]), None
            if self.state == State.AUTH_REQUIRED:
                event = self._authorization = {kind: body | GOES_ON}
                patience = _AUTHORIZATION_SECONDS
        self._is_silent = False
        self._committer.add(event, patience=patience)


def _outline(status: Json) -> tuple[str, str | None]:
    return status["state"], status.get("message", {}).get("messageId")
