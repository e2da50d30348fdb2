"""`message/stream` as Microsoft's Logic Apps chat client reads it: a task, then whole replies as status updates.

The replies come from the transcript, and the events only say when to look. So however an agent gives a reply, the
client shows it once, and as it will when the conversation is reopened.
"""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass

from a2a_history.agents.hosting import Stream
from a2a_history.api.a2a.chat import logic_apps
from a2a_history.api.a2a.jsonrpc.envelope import Results
from a2a_history.api.a2a.requests import MethodRequest
from a2a_history.background import database
from a2a_history.conversations.reader import Entry, history_tasks, tasks
from a2a_history.conversations.reader.entries import ROLES
from a2a_history.models.task import Task
from a2a_history.wire import states, times, v03
from a2a_history.wire.states import State
from a2a_history.wire.values import Json

#: How long the latest reply waits for the turn's end, which is to carry it, before it is sent as progress.
_HOLD_SECONDS = 2


async def convert(request: MethodRequest, events: Stream) -> Results:
    turn = None
    async with contextlib.aclosing(events):
        async for event in events:
            if event and turn is None:
                turn = await database.run(_StreamedTurn.of, request, event)
                for update in turn.opening():
                    yield update
            # The client hangs up to ask for consent, whatever the agent does.
            is_last = event and states.is_stop(event)
            if turn:
                for update in await (turn.ending(event) if event and is_last else turn.progress(event)):
                    yield update
            if is_last:
                return
            yield None


@dataclass
class _StreamedTurn:
    request: MethodRequest
    task: Task
    #: How many of the task's entries are of its earlier turns.
    earlier: int
    #: The `seq` up to which the client has the transcript.
    sent: int
    held_until: float | None = None

    @classmethod
    def of(cls, request: MethodRequest, event: Json) -> "_StreamedTurn":
        task = history_tasks.streamed(request.call.caller, event)
        asked, earlier = history_tasks.start_of_last_turn(task)
        return cls(request, task, earlier=earlier, sent=asked)

    def opening(self) -> Iterator[Json]:
        # Never a later state, even if the task is in one: the client would hang up without the reply.
        status = {"state": State.WORKING if self.earlier else State.SUBMITTED}
        yield {"kind": "task", "id": self.task.task_id, "contextId": self.task.context.context_id, "status": status}
        # The client knows a bubble by its task and its place in the stream, so the reply of a second turn would
        # overwrite that of the first. Blank messages, which it counts but does not show, take the used places.
        for place in range(self.earlier):
            yield self._update(Entry({"parts": [{"text": ""}]}, ROLES.USER, f"blank-{place}", times.now()))

    async def progress(self, event: Json | None) -> list[Json]:
        is_overdue = self.held_until is not None and time.monotonic() >= self.held_until
        is_news = event is not None and not _is_midstream(event)
        if not (is_overdue or is_news):
            return []
        entries = await database.run(self._unsent)
        is_holding = bool(entries) and not is_overdue
        self.held_until = time.monotonic() + _HOLD_SECONDS if is_holding else None
        due = entries[:-1] if is_holding else entries
        self.sent = due[-1].seq if due else self.sent
        return [self._update(entry) for entry in due if not entry.is_partial]  # That takes a new `seq` once whole.

    async def ending(self, event: Json) -> list[Json]:
        status = event["statusUpdate"]["status"] if "statusUpdate" in event else {"state": State.COMPLETED}
        entries = await database.run(self._unsent)
        # With this state the client reads only a message's consent links, so its text has to come beforehand too.
        wants_consent = states.read(status["state"]) == State.AUTH_REQUIRED
        earlier = entries if wants_consent else entries[:-1]
        return [*map(self._update, earlier), self._update(entries[-1] if entries else None, status)]

    def _unsent(self) -> list[Entry]:
        return history_tasks.replies(tasks.reader_of(self.task), self.task, after=self.sent)

    def _update(self, entry: Entry | None, status: Json | None = None) -> Json:
        task_id, context_id = self.task.task_id, self.task.context.context_id
        bare = {key: value for key, value in (status or {"state": State.WORKING}).items() if key != "message"}
        update = v03.event({"statusUpdate": {"taskId": task_id, "contextId": context_id, "status": bare}})
        if entry:
            message = logic_apps.message(self.request, entry, context_id=context_id, task_id=task_id)
            for part in [part for part in message["parts"] if "text" in part][:-1]:
                part["text"] += "\n"  # The client puts this between the parts of history, but not of a stream.
            update["status"]["message"] = message
        return update


def _is_midstream(event: Json) -> bool:
    update = event.get("artifactUpdate", {})
    return bool(update.get("append") and not update.get("lastChunk"))
