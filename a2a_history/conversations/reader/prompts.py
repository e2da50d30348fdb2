"""A transcript for a model, in which each reply follows its own question."""

from collections.abc import Iterable
from typing import TypeVar

from django.db.models import Subquery

from a2a_history.conversations.queries import paths, reading
from a2a_history.conversations.queries.reading import question
from a2a_history.conversations.reader.audiences import Audience, Reader
from a2a_history.conversations.reader.entries import ROLES, Entry
from a2a_history.models import Message, Task

__all__ = ["history", "in_turns", "places", "question"]

Said = TypeVar("Said", Entry, Message)


def places(by_seq: Iterable[Said]) -> dict[int, int]:
    """By `seq`, the number of the turn with which each is told. One that has none stays behind all that came before."""
    found, latest = {}, 0
    for item in by_seq:
        latest = max(latest, item.turn or 0)
        found[item.seq] = item.turn or latest
    return found


def in_turns(by_seq: list[Said]) -> list[Said]:
    """Turn by turn, which differs from the order of `seq` where turns ran at once."""
    place = places(by_seq)
    return sorted(by_seq, key=lambda item: place[item.seq])


def history(task: Task, seq: int, last: int | None = None) -> list[Message]:
    """The rows that a turn's agent is shown, up to the question at `seq`, or the `last` of those."""
    rows = reading.history(task, seq, last)
    ordered = in_turns(rows)
    if rows and len(rows) == last and not (ordered[0] is rows[0] and rows[0].role == ROLES.USER):
        # They begin with a reply, which turns that came after its question may have overtaken.
        turn = ordered[0].turn or 0
        asked = Subquery(task.context.turns.filter(number=turn).values("question_seq"))
        path = reading.transcript(task.context, paths.SELECTED if rows[-1].is_selected else paths.of_task(task))
        between = reading.up_to_date(path.filter(seq__gt=asked, seq__lt=rows[0].seq, turn__gt=turn))
        ordered = in_turns([*between, *rows])[len(between) :]
    return list(filter(Reader(task.context, Audience.MODEL).entry, ordered))
