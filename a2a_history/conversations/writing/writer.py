"""The rules by which events merge into a conversation. Every way in ends here."""

import uuid
from datetime import datetime
from typing import Any

from a2a_history.conversations.censor import phrases
from a2a_history.conversations.storage import files
from a2a_history.conversations.writing import progress, rules, tombstones
from a2a_history.conversations.writing.artifacts import ArtifactWriter
from a2a_history.conversations.writing.changes import OF_THE_TURN, Changes
from a2a_history.models import Context, Message, Task
from a2a_history.models.turn_book import TurnBook
from a2a_history.wire import identity, kinds, parts, states, structure, times
from a2a_history.wire.values import Json, digest

_NO_REPLY = "The agent stopped before it gave a reply."


class Writer:
    """Merges events into a locked or unsaved conversation, and into its task if they belong to one.

    `live` events are known to come once and in order. Any others may be repeats or stragglers, and are
    weighed against what is stored. `author_id` is the key of the Django user who sent the user's messages.
    """

    def __init__(
        self,
        context: Context,
        task: Task | None = None,
        *,
        live: bool = False,
        author_id: Any = OF_THE_TURN,
        turns: TurnBook | None = None,
    ) -> None:
        self.changes = Changes(context, task, author_id, turns)
        self.context, self.live = context, live
        self._task = task
        self._artifacts = ArtifactWriter(self.changes, live=live)
        self._previous_state = task.state if task and task.pk else None
        if task and not task.pk:
            self._make_last_task()

    @property
    def task(self) -> Task:
        assert self._task is not None, "Only messages can be merged without a task."
        return self._task

    def apply(self, event: Json) -> None:
        """Merge an event, but for any copies that it holds of what has been erased."""
        is_news = self.live and ("statusUpdate" in event or "artifactUpdate" in event)
        if is_news or not self.context.redaction_count:
            self.merge(event)
        elif rest := tombstones.without_erased(self.context, self._task.task_id if self._task else None, event):
            self.merge(rest)

    def merge(self, event: Json) -> None:
        [(kind, body)] = event.items()
        if kind == "task":
            self._merge_task(body)
        elif kind == "message":
            self.merge_messages([body])
        elif kind == "statusUpdate":
            self._merge_status(body["status"], body.get("metadata", {}))
        else:
            self._artifacts.merge(body)

    def merge_messages(self, messages: list[Json]) -> None:
        self.changes.load(message["messageId"] for message in messages)
        for message in messages:
            self._log_message(*self._merge_message(message))

    def keep_open(self) -> None:
        """The request for authorization that was just applied ends no turn: its agent is waiting for the grant."""
        if self.task.state != states.State.AUTH_REQUIRED:
            return
        self.task.is_running = True
        if self.changes.events and (update := self.changes.events[-1].payload.get("statusUpdate")):
            update |= states.GOES_ON

    def repeat_status(self) -> None:
        """End a turn that was kept open, with an event at which its streams can end."""
        self.task.is_running = False
        self._log_status(self.context.messages.filter(seq=self.task.status_seq or 0).first(), {})

    def save(self) -> None:
        if self._task and self._previous_state is None:
            self.changes.transitions.append((self.task.state, None))
        if self._task and self.context.last_task_id == self.task.task_id:
            self.context.last_state = self.task.state
        self.changes.save()

    def find(self, message: Json) -> Message | None:
        """The stored row of which this message is a repeat."""
        return self._find(files.detach(message, {}))

    def _merge_task(self, task: Json) -> None:
        status, history, artifacts = task["status"], task.get("history", []), task.get("artifacts", [])
        if history and history[-1] == status.get("message"):
            history = history[:-1]
        self.changes.load(artifact["artifactId"] for artifact in artifacts)
        self.merge_messages(history)
        for artifact in artifacts:
            is_whole = states.read(status["state"]) in states.STOPPED
            self._artifacts.merge({"artifact": artifact, "lastChunk": is_whole}, is_snapshot=True)
        self._merge_status(status, task.get("metadata", {}), history[-1] if history else None)

    def _merge_status(self, status: Json, metadata: Json, last_in_history: Json | None = None) -> None:
        task, state = self.task, states.read(status["state"])
        at = times.read(status["timestamp"]) if "timestamp" in status else None
        message = {**status["message"], "taskId": task.task_id} if "message" in status else self._stand_in(state)
        is_stale = self._is_stale(state, at, message, last_in_history)
        if state in states.STOPPED and not is_stale:
            self._artifacts.finish_all()
        earlier = task.replies
        row, is_new = self._merge_message(message, state=state) if message else (None, False)
        if is_stale:
            self._log_message(row, is_new)
            return

        has_messages = len(earlier) == rules.REPLIES_KEPT or any(way == Message.Kind.MESSAGE for way, _ in earlier)
        if state in states.STOPPED and (has_messages or (earlier and row)):  # A reply given one way needs no look.
            progress.settle(self.changes, state, row)
        metadata = phrases.censor_value(metadata, task.redactions, structure.METADATA)
        merged = task.metadata | metadata
        seq = row.seq if row else None
        is_same = (state, seq, at or task.status_at) == (task.state, task.status_seq, task.status_at)
        if is_same and self._previous_state and digest(merged) == digest(task.metadata):
            return
        if state != self._previous_state:
            self.changes.transitions.append((state, self._previous_state))
        task.state = self._previous_state = state
        task.status_seq, task.metadata = seq, merged
        task.status_at, task.is_dated = at or self.changes.now, at is not None
        if state in states.STOPPED:
            self.task.is_running = False
        self._log_status(row, metadata)
        if state in states.TERMINAL:
            task.redactions = []

    def _stand_in(self, state: str) -> Json | None:
        """A notice for a regeneration that ends with no entry, at which a reader can step to the other versions."""
        task = self.task
        is_ending = self.live and state in states.TERMINAL and task.state not in states.TERMINAL
        if not (is_ending and task.inherited) or task.replies or task.messages.exists() or self.changes.turn_rows():
            return None
        said = {"messageId": str(uuid.uuid4()), "role": "ROLE_AGENT", "parts": [{"text": _NO_REPLY}]}
        return said | {"metadata": {parts.NOTICE: True}}

    def _is_stale(self, state: str, at: datetime | None, message: Json | None, last_in_history: Json | None) -> bool:
        task = self.task
        if task.state in states.TERMINAL:
            return True
        if self.live or state in states.TERMINAL:
            return False
        if at and task.is_dated and at != task.status_at:
            return bool(at < task.status_at)
        known = self.find(message) if message else None
        if known and known.seq < (task.status_seq or 0):
            return True
        last = self.find(last_in_history) if last_in_history and task.pk and (known or not message) else None
        if last is None or last.pk is None:
            return False
        # With no time to go by, a copy of the task is older if it lacks what has been said since.
        seen = max(last.seq, known.seq if known else 0)
        if state in states.RUNNING and seen < (task.status_seq or 0):
            return True
        return task.messages.filter(kind=Message.Kind.MESSAGE, role=Message.Role.USER, seq__gt=seen).exists()

    def _merge_message(self, message: Json, *, state: str | None = None) -> tuple[Message, bool]:
        message = files.detach(message, self.changes.files)
        if row := self._find(message):
            if row.pk and row.task_id is None and self._task:
                self.changes.adopt(row)
            return row, False
        is_user = message["role"] == "ROLE_USER"
        if is_user or not self.live:
            rules.refuse_if_locked(self.context)
        content = {key: value for key, value in message.items() if key not in ("contextId", "taskId")}
        is_echo = False
        if self._task:
            content = rules.censored(self.changes, content)
            if is_user:
                self.task.replies = []
                self._make_last_task()
            elif not kinds.is_marked_progress(content):
                self._artifacts.finish_those_saying(content)
                is_echo = rules.is_echo(self.task, content, Message.Kind.MESSAGE, is_final=state in states.STOPPED)
        role = Message.Role.USER if is_user else Message.Role.AGENT
        fields = {"message_id": message["messageId"], "digest": identity.of_message(message)}
        is_progress = progress.is_progress(content, is_working=state in states.RUNNING)
        return self.changes.add(content, role=role, is_echo=is_echo, is_progress=is_progress, **fields), True

    def _find(self, message: Json) -> Message | None:
        namesakes = self.changes.rows(message["messageId"], Message.Kind.MESSAGE)
        if not namesakes:
            return None
        wanted, is_redacted = identity.of_message(message), parts.redaction_of(message)
        # An agent with a fixed message id may well say the same in two tasks, but history also quotes other tasks.
        is_own = message["role"] == "ROLE_AGENT" and self._task and message.get("taskId") == self.task.task_id
        for row in namesakes:
            is_elsewhere = is_own and row.task_id is not None and not self.changes.is_in_task(row)
            is_elsewhere = is_elsewhere and row.seq not in (self.task.inherited or ())
            if not is_elsewhere and (row.digest == wanted or (is_redacted and row.is_redacted)):
                return row
        return None

    def _make_last_task(self) -> None:
        self.context.last_task_id = self.task.task_id

    def _log_message(self, row: Message | None, is_new: bool) -> None:
        if row is None or not is_new or self._task is None:
            return
        if row.role == Message.Role.AGENT and self.task.state in states.RUNNING:
            self._log_status(row, {})
        else:
            self.changes.log("task", {})

    def _log_status(self, row: Message | None, metadata: Json) -> None:
        status = {"state": states.spell(self.task.state), "timestamp": times.iso(self.task.status_at)}
        if row:
            status["message"] = row.payload | self.changes.ids
        self.changes.log_update("statusUpdate", {"status": status} | ({"metadata": metadata} if metadata else {}))
