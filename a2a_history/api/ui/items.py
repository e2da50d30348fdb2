"""A reply as its owner may see it, in terms that every UI protocol has. While it streams, the list only grows."""

import mimetypes
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from a2a_history.api.ui import ids
from a2a_history.conversations.reader import Entry
from a2a_history.conversations.reader.threads import Response
from a2a_history.wire import approvals, parts, steps
from a2a_history.wire.kinds import HIDDEN, Kind, kind_of
from a2a_history.wire.states import TERMINAL, State
from a2a_history.wire.values import Json, dumps

_UNFINISHED = "The reply ended before this call had a result."
_FAILURES = {State.FAILED: "The agent failed.", State.REJECTED: "The agent refused this message."}


@dataclass(frozen=True)
class TextItem:
    text: str
    is_reasoning: bool = False
    #: More may be appended to it.
    is_open: bool = False


@dataclass(frozen=True)
class FileItem:
    url: str
    media_type: str
    filename: str


@dataclass(frozen=True)
class DataItem:
    data: Any


@dataclass(frozen=True)
class CallItem:
    id: str
    name: str
    arguments: Any


@dataclass(frozen=True)
class ResultItem:
    call_id: str
    #: `None` if it is hidden. The library must still learn that the call is over.
    output: Any = None
    is_error: bool = False
    is_denied: bool = False

    @property
    def text(self) -> str:
        return self.output if isinstance(self.output, str) else dumps(self.output)


@dataclass(frozen=True)
class ApprovalRequestItem:
    """A call waits for approval."""

    id: str
    call_id: str


@dataclass(frozen=True)
class ApprovalAnswerItem:
    request: ApprovalRequestItem
    is_approved: bool
    reason: str


Content = TextItem | FileItem | DataItem
#: Whatever names a call comes after that call.
Item = Content | CallItem | ResultItem | ApprovalRequestItem | ApprovalAnswerItem


@dataclass(frozen=True)
class ItemReader:
    """Turns one conversation's entries into items."""

    #: Gives the download URL of a stored file's hash.
    file_url: Callable[[str], str]

    def question(self, entry: Entry) -> list[Content]:
        return [self.content(part, entry.content) for part in entry.parts if not approvals.is_answer(part)]

    def items(self, response: Response, taken: set[str]) -> list[Item]:
        """A response's items, without the message that says why it failed.

        `taken` has the ids of earlier calls, and gains those of these.
        """
        reply, failure = _Reply(self, taken), _failure_entry(response)
        for entry in response.entries:
            if entry is not failure:
                reply.add(entry)
        if response.state in TERMINAL:
            reply.end_calls(is_cut_short=response.state != State.COMPLETED)
        return reply.items

    def error(self, response: Response) -> str | None:
        """Why a response failed, if it did."""
        if response.state not in _FAILURES:
            return None
        entry = _failure_entry(response)
        return (entry and entry.text) or _FAILURES[State(response.state)]

    def content(self, part: Json, holder: Json, *, is_open: bool = False) -> Content:
        if "text" in part:
            return TextItem(part["text"], kind_of(part, holder) == Kind.REASONING, is_open)
        if "data" in part:
            return DataItem(part["data"])
        filename = part.get("filename", "")
        media_type = part.get("mediaType") or mimetypes.guess_type(filename)[0] or "application/octet-stream"
        return FileItem(self.file_url(part["blob"]["sha256"]) if "blob" in part else part["url"], media_type, filename)


def unanswered(items: list[Item], response: Response) -> list[ApprovalRequestItem]:
    """The approvals for which a response is waiting now."""
    answered = {item.request for item in items if isinstance(item, ApprovalAnswerItem)}
    is_waiting = response.state == State.INPUT_REQUIRED
    return [item for item in items if is_waiting and isinstance(item, ApprovalRequestItem) and item not in answered]


@dataclass
class _Reply:
    reader: ItemReader
    taken: set[str]
    items: list[Item] = field(default_factory=list)
    #: The calls that have no result yet: the id that is shown, by the one that is stored.
    _open_calls: dict[str, str] = field(default_factory=dict)
    _asked: dict[approvals.ApprovalRequest, ApprovalRequestItem] = field(default_factory=dict)
    #: Whether each call that the user has answered for was approved.
    _approved: dict[str, bool] = field(default_factory=dict)

    def add(self, entry: Entry) -> None:
        if requests := approvals.requests_in(entry.content):
            for request in requests:
                self._asked[request] = ApprovalRequestItem(ids.of_approval(entry, request.id), self._call_id(*request))
                self.items.append(self._asked[request])
        elif entry.is_from_user and any(map(approvals.is_answer, entry.parts)):
            self._add_answers(entry)
        elif not (entry.is_progress or entry.is_notice):
            readable = parts.readable(entry.content)
            for part in readable:
                self._add_part(part, entry, is_open=entry.is_partial and part is readable[-1])

    def end_calls(self, *, is_cut_short: bool) -> None:
        """Give open calls a result, or a page would show them as running and `useChat` would approve them again."""
        for call_id in self._open_calls.values():
            if is_cut_short or call_id in self._approved:
                self.items.append(ResultItem(call_id, _UNFINISHED, True, not self._approved.get(call_id, True)))

    def _add_answers(self, entry: Entry) -> None:
        answers = approvals.answers_in(entry.content, self._asked)
        for stored, request in self._asked.items():
            self.items.append(ApprovalAnswerItem(request, *answers[stored.id]))
            self._approved[request.call_id] = answers[stored.id].is_approved
        self._asked = {}

    def _add_part(self, part: Json, entry: Entry, *, is_open: bool) -> None:
        step = steps.from_part(part, entry.content) if "data" in part else None
        if isinstance(step, steps.ToolResult):
            self._add_result(step, is_shown=not part["metadata"].get(HIDDEN))
        elif isinstance(step, steps.ToolCall):
            self._add_call(step.id, step.name, step.arguments)
        elif part.get("text") != "":
            self.items.append(self.reader.content(part, entry.content, is_open=is_open))

    def _add_call(self, stored_id: str, name: str, arguments: Any) -> str:
        self._open_calls[stored_id] = ids.of_call(stored_id, self.taken)
        self.items.append(CallItem(self._open_calls[stored_id], name or "tool", arguments))
        return self._open_calls[stored_id]

    def _call_id(self, stored_id: str, name: str) -> str:
        """The libraries need a call for each result, so one that is hidden or in another reply gets a blank one."""
        return self._open_calls.get(stored_id) or self._add_call(stored_id, name, {})

    def _add_result(self, result: steps.ToolResult, *, is_shown: bool) -> None:
        if is_shown or result.id in self._open_calls:
            call_id = self._call_id(result.id, result.name)
            output, is_error = (result.result, result.is_error) if is_shown else (None, False)
            self.items.append(ResultItem(call_id, output, is_error, not self._approved.get(call_id, True)))
            del self._open_calls[result.id]


def _failure_entry(response: Response) -> Entry | None:
    seq = response.task.status_seq if response.task and response.state in _FAILURES else None
    return next((entry for entry in response.entries if entry.seq == seq), None)
