"""Messages in the shape that the templates draw."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from os.path import commonprefix
from typing import Any, Literal

from django.utils.translation import gettext

from a2a_history.conversations.moderating.phrases import MASK
from a2a_history.conversations.queries import reading, search
from a2a_history.models import Compaction, Context, Flag, Message, Task
from a2a_history.wire.openai import INSTRUCTIONS
from a2a_history.wire.parts import NOTICE, joined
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

    @property
    def pieces(self) -> list[str]:
        """The text between its masks."""
        return self.text.translate(_VISIBLE).split(MASK)

    @property
    def is_picture(self) -> bool:
        return is_picture(self.part)


@dataclass
class Entry:
    row: Message
    blocks: list[Block]
    #: The task that begins, or goes on after another, here.
    task: Task | None = None
    flags: list[Flag] = field(default_factory=list)
    #: Those that reach as far as this message.
    compactions: list[Compaction] = field(default_factory=list)

    @property
    def style(self) -> str:
        if self.row.payload.get("metadata", {}).get(NOTICE) and self.row.role == Message.Role.AGENT:
            return "notice"
        return "tools" if self.blocks and all(block.kind == "folded" for block in self.blocks) else "words"


def entries(context: Context, rows: Sequence[Message]) -> list[Entry]:
    """Takes the same few queries for any number of rows."""
    if not rows:
        return []
    result = {row.pk: Entry(row, blocks(row)) for row in reading.up_to_date(rows)}
    tasks = context.tasks.only("context", "task_id", "state").in_bulk({row.task_id for row in rows} - {None})
    for previous, row in zip([None, *rows], rows, strict=False):
        if previous is None or previous.task_id != row.task_id:
            result[row.pk].task = tasks.get(row.task_id)
    for flag in context.flags.filter(message__in=result).order_by("pk"):
        result[flag.message_id].flags.append(flag)
    compactions = context.compactions.filter(through_seq__range=(rows[0].seq, rows[-1].seq))
    for compaction in compactions.defer("layout").order_by("pk"):
        last = next(row for row in reversed(rows) if row.seq <= compaction.through_seq)
        result[last.pk].compactions.append(compaction)
    return list(result.values())


def blocks(row: Message, *, is_whole: bool = False) -> list[Block]:
    found = [_block(part) for part in (joined(row.parts) if row.kind == Message.Kind.ARTIFACT else row.parts)]
    if is_whole:
        return found
    shown, room = [], _SHOWN
    for block in found:
        shown.append(Block(block.kind, block.text[:room], block.label, block.name, block.part))
        room -= len(block.text) + 50  # So that a thousand empty parts are too many as well.
        if room <= 0:
            return [*shown, Block("cut")]
    return shown


def excerpt(row: Message, censored: Json) -> Entry:
    """The place where a redaction would first change a message."""
    before, after = search.searched_text(row.payload), search.searched_text(censored)
    if before == after:
        return Entry(row, [Block("text", gettext("In a file, a link, a key or metadata."))])
    at = len(commonprefix([before, after]))  # noqa: RUF071
    start, end = max(0, at - _AROUND), at + len(MASK) + _AROUND
    return Entry(row, [Block("text", "…" * (start > 0) + after[start:end] + "…" * (end < len(after)))])


def is_picture(part: Json) -> bool:
    return part.get("mediaType") in _PICTURES


def as_json(value: Any) -> str:
    return json.dumps(value, indent=2, ensure_ascii=False)


def _block(part: Json) -> Block:
    metadata = part.get("metadata", {})
    match part, metadata.get("adk_type"):
        case {"text": text}, _:
            return Block("text", text)
        case {"blob": _}, _:
            return Block("file", name=part.get("filename", ""), part=part)
        case {"url": url}, _:
            return Block("link", url, name=part.get("filename", ""))
        case {"data": {"text": str(text)}}, _ if metadata.get(INSTRUCTIONS):
            return Block("folded", text, gettext("Instructions"))
        case {"data": {"args": arguments} as call}, "function_call":
            return Block("folded", as_json(arguments), gettext("Tool call"), str(call.get("name", ""))[:200])
        case {"data": {"response": response} as result}, "function_response":
            return Block("folded", as_json(response), gettext("Tool result"), str(result.get("name", ""))[:200])
    return Block("folded", as_json(part["data"]), gettext("Data"))
