"""Ending the turns that cannot go on: their process has died, no worker took them, or they ran out of time."""

import contextlib
from collections.abc import Callable
from datetime import datetime, timedelta

from django.db.models import Q, QuerySet

from a2a_history import conf
from a2a_history.conversations.storage.transactions import Busy, write
from a2a_history.conversations.writing import turns
from a2a_history.conversations.writing.writer import Writer
from a2a_history.models import Task, Turn
from a2a_history.wire import times
from a2a_history.wire.states import STOPPED, TERMINAL, State

ABANDONED = "The server stopped while the agent was working. Send the message again."


def may_write(task: Task) -> bool:
    """Whether the turn for which this row was admitted still has its task, even if that waits and has no lease."""
    return Task.objects.filter(pk=task.pk, turn=task.turn, scope__isnull=False).exclude(state__in=TERMINAL).exists()


def has_later_turn(task: Task) -> bool:
    return Task.objects.filter(pk=task.pk, turn__gt=task.turn).exists()


def abandon(task: Task, reason: str = ABANDONED) -> None:
    """Fail a task whose turn cannot go on, if that turn still has it."""
    _end_turn(task, reason, only_if=lambda row: row.turn == task.turn)


def abandoned() -> QuerySet[Turn]:
    """The turns whose lease has run out, and those that no worker took in time."""
    is_lost = Q(handover=None, due_at__lt=times.now())
    return Turn.objects.filter(is_lost | Q(handover__isnull=False, due_at__isnull=False, created_at__lt=queued_since()))


def fail_abandoned() -> int:
    """Fail some of the `abandoned` turns, keeping their partial replies, and count them."""
    count = 0
    for turn in abandoned().select_related("task")[:500]:
        with contextlib.suppress(Busy):
            count += fail_if_abandoned(turn)
    return count


def fail_if_abandoned(turn: Turn) -> bool:
    assert turn.task
    is_abandoned = abandoned().filter(pk=turn.pk).exists
    reason = ABANDONED if turn.handover is None else not_taken()
    return is_abandoned() and _end_turn(turn.task, reason, only_if=lambda row: is_abandoned())


def queued_since() -> datetime:
    """A turn that was queued before this has waited too long."""
    return times.now() - timedelta(seconds=conf.get().queue_seconds)


def not_taken() -> str:
    return f"No worker took this message within {conf.get().queue_seconds:g} seconds. Send it again."


def _end_turn(task: Task, reason: str, *, only_if: Callable[[Task], bool]) -> bool:
    def work() -> bool:
        row = turns.locked(task)
        if row is None or not row.is_running or not only_if(row):
            return False
        writer = Writer(row.context, row, live=True)
        if row.state in STOPPED:  # Nothing was cut short, and the caller's next message goes on from here.
            writer.repeat_status()
        else:
            writer.apply(turns.status_event(row, State.FAILED, turns.notice(reason)))
        writer.save()
        return True

    return write(work)
