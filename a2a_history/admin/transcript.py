"""Messages in the shape that the templates draw."""

import json
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from os.path import commonprefix
from typing import Any, Literal

from django.utils.translation import gettext

from a2a_history.conversations.queries import authorship, paths
from a2a_history.conversations.reader import Entry, Reader, hits, timeline
from a2a_history.conversations.usage import totals
from a2a_history.models import Compaction, Context, Flag, Message, Task
from a2a_history.wire import graphemes
from a2a_history.wire.damage import MASK
from a2a_history.wire.kinds import ERROR, Kind, kind_of
from a2a_history.wire.parts import readable
from a2a_history.wire.values import Json

#: How many characters of a message a page of a hundred shows. The message's own page has them all.
_SHOWN = 10_000
_AROUND = 70
_PICTURES = ("image/png", "image/jpeg", "image/gif", "image/webp")
_VISIBLE = str.maketrans({"\0": "␀"})  # Browsers drop it.


@dataclass(frozen=True)
class Block:
    kind: Literal["text", "folded", "link", "file", "cut"]
    text: str = ""
    label: str = ""
    #: A tool's or a file's.
    name: str = ""
    part: Json = field(default_factory=dict)
    #: Of folded text.
    direction: Literal["ltr", "auto"] = "ltr"

    @property
    def pieces(self) -> list[str]:
        """The text between its masks."""
        return self.text.translate(_VISIBLE).split(MASK)

    @property
    def is_picture(self) -> bool:
        return is_picture(self.part)


@dataclass
class TranscriptRow:
    row: Entry
    blocks: list[Block]
    #: The task that begins, or goes on after another, here.
    task: Task | None = None
    #: What that task used, for each turn and model. The turn is 0 if it had only one.
    usage: list[tuple[int, str, totals.Total]] = field(default_factory=list)
    #: The login name of whoever sent it, unless that is the conversation's owner.
    author: str = ""
    flags: list[Flag] = field(default_factory=list)
    #: Those that reach as far as this message.
    compactions: list[Compaction] = field(default_factory=list)
    #: The first `seq` of its own version, if the entry above it is in another.
    continues: int | None = None

    @property
    def versions(self) -> tuple[int, ...]:
        return self.row.versions

    @property
    def role(self) -> str:
        return str(Message.Role(self.row.role).label)

    @property
    def version_number(self) -> int:
        return self.versions.index(self.row.seq) + 1

    @property
    def neighbours(self) -> list[tuple[str, int]]:
        """The label and first `seq` of the versions before and after this one."""
        around = ((gettext("Previous"), self.version_number - 2), (gettext("Next"), self.version_number))
        return [(label, self.versions[place]) for label, place in around if 0 <= place < len(self.versions)]

    @property
    def style(self) -> str:
        if self.row.is_notice:
            return "notice"
        if self.row.is_progress:
            return "progress"
        return "tools" if self.blocks and all(block.kind == "folded" for block in self.blocks) else "words"


def entries(reader: Reader, rows: Sequence[Entry]) -> list[TranscriptRow]:
    """Takes the same few queries for any number of rows."""
    if not rows:
        return []
    context = reader.context
    rows = rows if context.branch == paths.ROOT else timeline.with_versions(reader, rows)
    result = {row.pk: TranscriptRow(row, blocks(row)) for row in rows}
    tasks = context.tasks.only("context", "task_id", "state").in_bulk({row.task_id for row in rows} - {None})
    usage = _usage(context, tasks)
    for previous, row in zip([None, *rows], rows, strict=False):
        if previous is None or previous.task_id != row.task_id:
            result[row.pk].task = tasks.get(row.task_id)
            result[row.pk].usage = usage.pop(row.task_id or 0, [])
    if others := {row.author_id for row in rows} - {None, context.user_id}:
        names = {user.pk: user.get_username() for user in authorship.other_authors(context).filter(pk__in=others)}
        for row in rows:
            result[row.pk].author = names.get(row.author_id, "")
    for flag in context.flags.filter(message__in=result).order_by("pk"):
        result[flag.message_id].flags.append(flag)
    compactions = context.compactions.filter(through_seq__range=(rows[0].seq, rows[-1].seq))
    for compaction in compactions.defer("layout").order_by("pk"):
        last = next(row for row in reversed(rows) if row.seq <= compaction.through_seq)
        result[last.pk].compactions.append(compaction)
    if context.branch != paths.ROOT:
        _mark_versions(reader, list(result.values()))
    return list(result.values())


def _mark_versions(reader: Reader, page: list[TranscriptRow]) -> None:
    rows = [entry.row for entry in page]
    starts = timeline.version_starts(reader, rows)
    for above, entry in zip([None, *rows], page, strict=False):
        row = entry.row
        if (above is None or above.branch != row.branch) and starts.get(row.branch) != row.seq:
            entry.continues = starts.get(row.branch)


def blocks(row: Entry, *, is_whole: bool = False) -> list[Block]:
    found = [_block(part, row.content) for part in readable(row.content)]
    if is_whole:
        return found
    shown, room = [], _SHOWN
    for block in found:
        shown.append(replace(block, text=graphemes.head(block.text, room)))
        room -= len(block.text) + 50  # So that a thousand empty parts are too many as well.
        if room <= 0:
            return [*shown, Block("cut")]
    return shown


def excerpt(row: Entry, censored: Json) -> TranscriptRow:
    """The place where a redaction would first change a message."""
    before, after = hits.searched_text(row.content), hits.searched_text(censored)
    if before == after:
        return TranscriptRow(row, [Block("text", gettext("In a file, a link, a key or metadata."))])
    at = len(commonprefix([before, after]))  # noqa: RUF071
    start, end = max(0, at - _AROUND), at + len(MASK) + _AROUND
    text = "…" * (start > 0) + graphemes.between(after, start, end) + "…" * (end < len(after))
    return TranscriptRow(row, [Block("text", text)])


def is_picture(part: Json) -> bool:
    return part.get("mediaType") in _PICTURES


def as_json(value: Any) -> str:
    return json.dumps(value, indent=2, ensure_ascii=False)


def _block(part: Json, holder: Json) -> Block:
    match kind_of(part, holder), part:
        case Kind.REASONING, {"text": text}:
            return Block("folded", text, gettext("Reasoning"), direction="auto")
        case Kind.INSTRUCTIONS, {"data": {"text": str(text)}} | {"text": text}:
            return Block("folded", text, gettext("Instructions"), direction="auto")
        case _, {"text": text}:
            return Block("text", text)
        case _, {"blob": _}:
            return Block("file", name=part.get("filename", ""), part=part)
        case _, {"url": url}:
            return Block("link", url, name=part.get("filename", ""))
        case Kind.TOOL_CALL, {"data": call}:
            label = gettext("Tool call")
            return Block("folded", as_json(call.get("args", call)), label, _tool_name(call))
        case Kind.TOOL_RESULT, {"data": result}:
            label = gettext("Tool error") if part["metadata"].get(ERROR) else gettext("Tool result")
            return Block("folded", as_json(result.get("response", result)), label, _tool_name(result))
    return Block("folded", as_json(part["data"]), gettext("Data"))


def _tool_name(step: Json) -> str:
    return graphemes.truncate(str(step.get("name", "")), 200)


def _usage(context: Context, tasks: Collection[int]) -> dict[int, list[tuple[int, str, totals.Total]]]:
    found = totals.grouped_by(context.model_requests.filter(task__in=tasks), "task", "turn", "model")
    continued = {task for task, turn, _ in found if turn > 1}
    lines = defaultdict(list)
    for (task, turn, model), total in found.items():
        lines[task].append((turn if task in continued else 0, model, total))
    return lines
