"""What a turn starts from: the conversation so far, and the user's answer to any approval that was waiting."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from django.db.models import Q

from a2a_history.agents import Turn
from a2a_history.conversations.reader import Audience, Reader, prompts
from a2a_history.conversations.reader import Entry as Row
from a2a_history.conversations.writing.framework_state import Mark
from a2a_history.errors import NotFound
from a2a_history.integrations.base.messages import ChatMessage, from_chat, named
from a2a_history.models import Context, Message
from a2a_history.window.compaction import facts
from a2a_history.window.compaction.entries import Entry, paired
from a2a_history.window.messages import calls_of
from a2a_history.window.prompts import snapshots
from a2a_history.wire import approvals, steps
from a2a_history.wire.approvals import ApprovalAnswer
from a2a_history.wire.steps import PartStep, Text, ToolResult

#: Which model is asked is known only at each call, when the guard reads the transcript again.
_ANY_MODEL = "unknown/unknown"
_LAPSED = "[A tool call was waiting for approval. That request has lapsed, and the tool has not run.]"


class TurnStart(NamedTuple):
    #: What the transcript holds.
    messages: list[ChatMessage]
    #: What the model is told besides.
    notes: list[ChatMessage]
    #: The ids of the calls that this turn is to answer.
    open_calls: list[str]


@dataclass(frozen=True)
class History:
    #: The last row of the transcript that the run is given.
    end: Message
    #: Since the latest compaction, with its summary and facts. The guard fits them at each model call.
    entries: list[Entry]
    #: By `seq`, the steps of the response or the result that a row is part of.
    steps: dict[int, list[PartStep]]
    #: By call id. Empty unless the task was waiting for approval.
    answers: dict[str, ApprovalAnswer]
    mark: Mark
    #: The user's words in this turn.
    text: str

    def start(self, *, resume: bool) -> TurnStart:
        """With `resume`, the last response keeps its calls that have no result. Otherwise they are left out."""
        open_calls = self._open_calls() if resume and self.answers else []
        stand_ins = [Entry({"role": "tool", "tool_call_id": call_id}) for call_id in open_calls]
        entries = [entry for entry in paired([*self.entries, *stand_ins]) if entry.role != "tool" or entry.origin]
        messages = list(named(from_chat(entry.message, self._steps_of(entry)) for entry in entries))
        # An answer to an approval is in no prompt, so without its call the model would have nothing to reply to.
        is_lapsed = not open_calls and (self.answers or not messages or messages[-1].role == "assistant")
        notes = [ChatMessage("user", [Text(f"{_LAPSED}\n{self.text}")])] if is_lapsed else []
        return TurnStart(messages, notes, open_calls)

    def _steps_of(self, entry: Entry) -> Sequence[PartStep]:
        return self.steps.get(entry.origin[0], ()) if entry.origin else ()

    def _open_calls(self) -> list[str]:
        answered = set()
        for entry in reversed(self.entries):
            if entry.role != "tool":
                return [call["id"] for call in calls_of(entry.message) if call["id"] not in answered]
            answered.add(entry.message["tool_call_id"])
        return []


def load(turn: Turn) -> History:
    """Reads the database, and writes nothing."""
    # First, so that a redaction during any later read is noticed.
    redactions = Context.objects.filter(pk=turn.conversation.pk).values_list("redaction_count", flat=True).first()
    asked = prompts.question(turn.task, turn._seq)
    if asked is None or redactions is None:
        raise NotFound("There is no such conversation.")
    # Only in the very task that asked: to edit or regenerate an answer must not run a tool on an old approval.
    reader = Reader(turn.conversation, Audience.MODEL)
    before = next(reader.walk(Q(task=turn.task.pk, seq__lt=asked.seq), key="-seq", size=1), None)
    answers = approvals.answers_in(turn.message, approvals.requests_in(before.content)) if before else {}
    # A paused run goes on from where it was, whatever other tasks have said since.
    end = (before and answers and prompts.question(turn.task, before.seq)) or asked
    loaded = snapshots.load(turn.conversation, end, _ANY_MODEL, None, with_own_steps=False)
    known = facts.block([facts.Fact(*fields) for fields in loaded.compaction.facts])
    entries = [Entry({"role": "user", "content": known})] * bool(known) + loaded.entries
    first = min((entry.origin[0] for entry in entries if entry.origin), default=end.seq)
    own_steps = _steps_between(reader, loaded.path, first, end.seq)
    return History(end, entries, own_steps, answers, Mark(asked.seq, redactions), turn.text)


def _steps_between(reader: Reader, path: Q, first: int, last: int) -> dict[int, list[PartStep]]:
    """A response is stored as a row for its reasoning, one for its text, and one for each call."""
    # The reasoning of the first entry comes before it.
    asked = next(reader.walk(path & Q(role=Message.Role.USER, seq__lte=first), key="-seq", size=1), None)
    rows = reader.transcript(path & Q(seq__gt=asked.seq if asked else 0, seq__lt=last, is_partial=False))
    read = [(row, _steps_of(row)) for row in prompts.in_turns(rows) if not row.is_progress]
    found: dict[int, list[PartStep]] = {}
    for _, group in groupby(read, lambda item: _response_key(*item)):
        together: list[PartStep] = []
        for row, own in group:
            together += own
            found[row.seq] = together
    return found


def _steps_of(row: Row) -> list[PartStep]:
    if row.is_from_user:
        return []
    return steps.joined(step for part in row.parts if (step := steps.from_part(part, row.content)))


def _response_key(row: Row, own: Sequence[PartStep]) -> tuple[int | None, int]:
    stands_alone = row.is_from_user or row.is_notice or any(isinstance(step, ToolResult) for step in own)
    return row.turn, row.seq if stands_alone or row.turn is None else 0


def denial(answer: ApprovalAnswer) -> str:
    """A denied call's result."""
    return "The user did not approve this call, so it was not run." + (
        f" They said: {answer.reason}" if answer.reason else ""
    )
