"""A transcript's rows as OpenAI chat messages."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from a2a_history.conversations import reader
from a2a_history.window import other_apis
from a2a_history.window.compaction.entries import Entry
from a2a_history.window.messages import as_text, calls_of, text_part
from a2a_history.window.prompts.attachments import Allowance, Attachment
from a2a_history.wire import approvals, kinds, parts, steps
from a2a_history.wire.kinds import Kind
from a2a_history.wire.tool_values import unwrapped
from a2a_history.wire.values import Json

#: After this many turns in a row have failed, the files before them are suspected, and only named.
_FAILURES = 2


def entries_of(rows: Sequence[reader.Entry], allowance: Allowance | None = None) -> list[Entry]:
    """The chat messages for these rows.

    Left out are notices, progress, answers to approvals, imported system prompts, and wholly redacted messages.

    Args:
        rows: Oldest first.
        allowance: Decides which files are shown. Without one, all are only named, and no query is made.
    """
    backwards, failures = [], 0
    for row in reversed(list(_without_approval_answers(rows))):
        if row.is_notice:
            failures += all("text" in part for part in row.parts)  # Any other asks for an approval.
        elif not row.is_progress and parts.redaction_of(row.content) != "whole":
            if failures < _FAILURES and not row.is_from_user:
                failures = 0
            messages = _Converter(row, allowance, only_text_files=failures >= _FAILURES).messages()
            entries = [Entry(item, (row.seq, place), row.created_at) for place, item in enumerate(messages)]
            backwards.append((row, entries))
    return list(_with_thinking(_join_calls(reversed(backwards)), [row for row, _ in reversed(backwards)]))


def _without_approval_answers(rows: Iterable[reader.Entry]) -> Iterator[reader.Entry]:
    """The call's result says what the user decided. A "yes" after that result would read as a new request."""
    waiting: set[int | None] = set()
    for row in rows:
        if row.is_notice and approvals.requests_in(row.content):
            waiting.add(row.task_id)
        elif row.is_from_user and row.task_id in waiting:
            waiting.remove(row.task_id)
            continue
        yield row


def _join_calls(read: Iterable[tuple[reader.Entry, list[Entry]]]) -> list[Entry]:
    """Join a reply's text and its tool calls, which are stored as a row each, into one message as the model gave it."""
    joined: list[Entry] = []
    task = None
    for row, entries in read:
        first = joined[-1] if joined and row.task_id == task else None
        goes_on = row.content.get("metadata", {}).get(kinds.CONTINUES) and entries and _is_only_calls(entries[0])
        if goes_on and first and first.origin and first.role == "assistant":
            message = first.message | {"tool_calls": [*calls_of(first.message), *calls_of(entries[0].message)]}
            joined[-1] = replace(entries.pop(0), message=message, earlier_rows=(*first.earlier_rows, first.origin[0]))
        if entries:
            joined += entries
            task = row.task_id
    return joined


def _with_thinking(entries: Sequence[Entry], rows: Sequence[reader.Entry]) -> Iterator[Entry]:
    """Anthropic wants back what it thought before each call of the turn that is under way, and nothing earlier."""
    since = max((entry.seqs[-1] for entry in entries if entry.role == "user"), default=0)
    for entry in entries:
        seq = entry.seqs[-1]
        if seq > since and calls_of(entry.message):
            own = [row for row in rows if since < row.seq <= seq]
            found = (steps.from_part(part, row.content) for row in own for part in row.parts if "text" in part)
            blocks = list(filter(None, map(other_apis.thinking_block, steps.joined(filter(None, found)))))
            entry = replace(entry, message=entry.message | {"thinking_blocks": blocks}) if blocks else entry
            since = seq
        yield entry


def _is_only_calls(entry: Entry) -> bool:
    return entry.role == "assistant" and entry.message["content"] is None


class _Converter:
    def __init__(self, row: reader.Entry, allowance: Allowance | None, *, only_text_files: bool) -> None:
        self.row, self.allowance, self.only_text_files = row, allowance, only_text_files
        self.role = "user" if row.is_from_user else "assistant"

    def messages(self) -> list[Json]:
        """One for each tool result, and one for each run of other parts."""
        if self.allowance:
            self.allowance.next_message()
        row, said, calls = self.row, list[Json](), list[Json]()
        made: list[Json] = []
        for part in parts.joined(row.parts) if row.is_artifact else row.parts:
            kind = kinds.kind_of(part, row.content)
            if kind == Kind.TOOL_RESULT:
                made += [*_message(self.role, said, calls), _result(part)]
                said, calls = [], []
            elif kind == Kind.FILE and made and self.role != "user" and part.get("metadata", {}).get(kinds.ATTACHED):
                made[-1]["content"] += "\n" + self._file(part)["text"]
            elif kind == Kind.TOOL_CALL and isinstance(part["data"].get("name"), str):
                calls.append(_call(part))
            elif kind == Kind.FILE:
                said.append(self._file(part))
            elif kind not in (Kind.REASONING, Kind.INSTRUCTIONS):
                said.append(text_part(part["text"] if "text" in part else as_text(part["data"])))
        return [*made, *_message(self.role, said, calls)]

    def _file(self, part: Json) -> Json:
        name, media_type = part.get("filename", ""), part.get("mediaType", "")
        if blob := part.get("blob"):
            file = Attachment(name, media_type, size=blob["size"])
            file = replace(file, read=lambda: self.row.read_file(part))
        else:
            file = Attachment.at(part.get("url", ""), name=name, media_type=media_type)
        if self.allowance is None:
            return text_part(file.label)
        # Providers take images, sound and documents from the user only.
        return self.allowance.part(file, only_text=self.role != "user" or self.only_text_files)


def _call(part: Json) -> Json:
    data = part["data"]
    function = {"name": _name(data), "arguments": as_text(data.get("args") or {})}
    call = {"id": _id(data), "type": "function", "function": function}
    match part["metadata"]:
        case {kinds.OPAQUE: {"google": {"thought_signature": str(signature)}}} | {
            "adk_thought_signature": str(signature)
        }:
            call["extra_content"] = {"google": {"thought_signature": signature}}
    return call


def _result(part: Json) -> Json:
    data = part["data"]
    response = unwrapped(data.get("response"))
    content = response if isinstance(response, str) else as_text(response)
    if part["metadata"].get(kinds.ERROR) and "error" not in content[:20].lower():
        content = f"Error: {content}"  # OpenAI's chat form has no flag for it.
    name = {"name": _name(data)} if data.get("name") else {}
    return {"role": "tool", "tool_call_id": _id(data), "content": content} | name


def _name(data: Json) -> str:
    """Redaction can leave brackets in a tool's name, for which providers refuse the whole prompt."""
    return re.sub(r"[^\w.:-]", "_", str(data["name"]))


def _id(data: Json) -> str:
    return str(data.get("id") or "")


def _message(role: str, said: list[Json], calls: list[Json]) -> Iterator[Json]:
    is_text = all(part["type"] == "text" for part in said)
    content = "\n".join(part["text"] for part in said) if is_text else said
    if calls:
        yield {"role": role, "content": content or None, "tool_calls": calls}
    elif content or (said and role == "user"):
        yield {"role": role, "content": content}
