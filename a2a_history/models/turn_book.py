"""Opening and ending a conversation's turns, and inferring them for messages that come without.

This is the only place that works out which reply answers which question. Recorded and imported messages pass through
it, and so do those of earlier releases. A migration has no real models, so it takes rows by their attributes alone.
"""

from collections.abc import Callable
from datetime import datetime
from functools import cached_property
from typing import Any

from a2a_history.models.jobs import Leased
from a2a_history.wire import states
from a2a_history.wire.states import State


class TurnBook:
    """Collects changes to the turns of a locked or unsaved conversation, for its caller to save."""

    def __init__(self, context: Any, make: Callable[..., Any]) -> None:
        #: The turns to insert, and the values to give to stored ones, by number.
        self.new: dict[int, Any] = {}
        self.changed: dict[int, dict[str, Any]] = {}
        self._context, self._make = context, make
        self._has_stored_turns = bool(context.last_turn)
        #: Who asked each of the questions that have been added, by its `seq`.
        self._askers: dict[int, str] = {}

    def open(self, task: Any, at: datetime, **fields: Any) -> Any:
        """Begin the next turn of a task, or one without a task."""
        self._context.last_turn = number = self._context.last_turn + 1
        answerer = "agent" if task and task.turn else "elsewhere"
        turn = self.new[number] = self._make(number=number, task=task, answerer=answerer, created_at=at, **fields)
        if task:
            self._give(task, number, at)
        return turn

    def mirror(self, task: Any) -> None:
        """Have a task's last turn show whether the task has stopped, and how."""
        has_stopped = task.state in states.STOPPED
        values = {"outcome": task.state if has_stopped else "", "ended_at": task.status_at if has_stopped else None}
        self.set(task.last_turn, **values | ({} if task.is_running else {"due_at": None, "handover": None}))

    def set(self, number: int, **values: Any) -> None:
        if number in self.new:
            for name, value in values.items():
                setattr(self.new[number], name, value)
        elif number:
            self.changed.setdefault(number, {}).update(values)

    def turn_of(self, message: Any, task: Any) -> int:
        """The number of the turn that a conversation's newest message belongs to, which is opened if need be."""
        if task and task.is_running and task.turn:  # We run it, so there is nothing to infer.
            return int(task.last_turn)
        if message.role == "user":
            earlier = None if task else self._loose
            self._askers[message.seq] = asker = str(message.author_id or "")
            turn = self.open(task, message.created_at, question_seq=message.seq, asker=asker)
            if task is None:
                if earlier and not earlier.outcome:  # Only the latest is left open for a reply.
                    self.set(earlier.number, outcome=State.UNKNOWN, ended_at=message.created_at)
                self._loose = turn
            return int(turn.number)
        if task is None:
            return self._turn_of_loose_reply(message.created_at)
        if not task.last_turn:
            self.open_for_reply(task, message.created_at)
        return int(task.last_turn)

    def adopt(self, number: int, task: Any) -> None:
        """Give a task the turn of a message that was recorded before its task was known."""
        if number > task.last_turn:
            self._give(task, number, task.status_at)
        self.set(number, task=task)
        self._loose = None

    def open_for_reply(self, task: Any, at: datetime) -> None:
        """Begin a task that has no question of its own: it redoes another, or its question was recorded without it."""
        seqs = task.inherited or ()
        askers = {seq: self._askers[seq] for seq in seqs if seq in self._askers}
        if seqs and self._has_stored_turns:
            stored = self._context.messages.filter(seq__in=seqs, role="user").values_list("seq", "author")
            askers |= {seq: str(author or "") for seq, author in stored}
        if askers:
            self.open(task, at, question_seq=max(askers), asker=askers[max(askers)])
        elif self._loose and not self._loose.outcome:
            self.adopt(self._loose.number, task)
        else:
            self.open(task, at)

    def _give(self, task: Any, number: int, at: datetime) -> None:
        if task.is_running or task.state not in states.WAITING:  # Otherwise its last turn has ended by asking.
            outcome = task.state if task.state in states.WAITING else State.UNKNOWN
            self.set(task.last_turn, outcome=outcome, ended_at=at, due_at=None, handover=None)
        task.last_turn = number
        self.mirror(task)
        if task.is_running and not task.turn:  # It was exported while it ran, and is failed like any abandoned turn.
            self.set(number, **Leased.lost())

    def _turn_of_loose_reply(self, at: datetime) -> int:
        """A reply without a task answers a question without one that is still open, or else whoever spoke last."""
        turn = self._loose
        if turn is None or turn.outcome:
            question = self._last_question()
            if turn is None or turn.question_seq != question:
                turn = self._loose = self.open(None, at, question_seq=question)
        turn.outcome = State.COMPLETED
        self.set(turn.number, outcome=turn.outcome, ended_at=at)
        return int(turn.number)

    @cached_property
    def _loose(self) -> Any:
        """The last turn without a task."""
        return self._context.turns.filter(task=None).order_by("number").last() if self._has_stored_turns else None

    def _last_question(self) -> int | None:
        if self._askers or not self._has_stored_turns:
            return next(reversed(self._askers), None)
        asked = self._context.messages.filter(role="user", is_selected=True).order_by("seq")
        seq: int | None = asked.values_list("seq", flat=True).last()
        return seq
