"""Gives each stored message its turn, and moves the leases from tasks to turns.

It commits after every few conversations, so it locks no row for long, and goes on where it was if it is stopped.
"""

from collections import defaultdict
from types import SimpleNamespace
from typing import Any

from django.db import migrations, transaction
from django.db.models import Q

from a2a_history.models.jobs import Leased
from a2a_history.models.turn_book import TurnBook
from a2a_history.wire import times

_CONVERSATIONS = 200
_MESSAGES = 5000
_KEYS = 900  # SQLite may take as few as 999 parameters.
_TASK = ("pk", "context_id", "state", "status_at", "turn", "inherited", "lease_until", "queued_at", "handover")
_MESSAGE = ("pk", "context_id", "task_id", "seq", "role", "author_id", "created_at")


def infer_turns(apps: Any, schema_editor: Any) -> None:
    using = schema_editor.connection.alias
    tables = {name: apps.get_model("a2a_history", name).objects.using(using) for name in ("Context", "Task", "Message")}
    tables["Turn"] = apps.get_model("a2a_history", "Turn").objects.using(using)
    unread, last = tables["Context"].filter(last_turn=0).order_by("pk").values_list("pk", "last_seq"), 0
    while page := list(unread.filter(pk__gt=last)[:_CONVERSATIONS]):
        pks, size = [], 0
        for last, length in page:
            pks.append(last)
            if (size := size + length) >= _MESSAGES:
                break
        with transaction.atomic(using):
            _infer(tables, pks)
    for pk in _written_meanwhile(tables):
        with transaction.atomic(using):
            tables["Turn"].filter(context=pk).delete()
            tables["Task"].filter(context=pk).update(is_running=False)
            _infer(tables, [pk])


def _written_meanwhile(tables: dict[str, Any]) -> set[int]:
    """The conversations in which a process of the earlier release has gone on, though it should have been stopped."""
    moved = tables["Task"].filter(Q(is_running=True, lease_until=None) | Q(is_running=False, lease_until__isnull=False))
    rows = moved, tables["Message"].filter(turn=None)
    return {pk for found in rows for pk in found.values_list("context", flat=True)}


def _infer(tables: dict[str, Any], pks: list[int]) -> None:
    contexts = [SimpleNamespace(pk=pk, last_turn=0) for pk in pks]
    books = {context.pk: TurnBook(context, _turn) for context in contexts}
    stored = tables["Task"].filter(context__in=pks).values(*_TASK)
    tasks = {row["pk"]: SimpleNamespace(**row, last_turn=0, is_running=False) for row in stored}
    rows = tables["Message"].filter(context__in=pks).order_by("context", "seq").values(*_MESSAGE)
    messages = [SimpleNamespace(**row) for row in rows]
    for message in messages:
        message.turn = books[message.context_id].turn_of(message, tasks.get(message.task_id))
    for task in tasks.values():
        book = books[task.context_id]
        if not task.last_turn and (task.inherited or task.lease_until):
            book.open_for_reply(task, task.status_at)
        if task.lease_until:
            book.set(task.last_turn, **_lease_of(task))

    model = tables["Turn"].model
    turns = ((pk, vars(turn)) for pk, book in books.items() for turn in book.new.values())
    made = (model(context_id=pk, task_id=getattr(turn.pop("task"), "pk", None), **turn) for pk, turn in turns)
    tables["Turn"].bulk_create(made, batch_size=1000)
    _save(tables["Message"], messages, "turn")
    _save(tables["Task"], tasks.values(), "last_turn")
    _save(tables["Context"], contexts, "last_turn")
    tables["Task"].filter(context__in=pks, lease_until__isnull=False).update(is_running=True)


def _turn(**values: Any) -> SimpleNamespace:
    return SimpleNamespace(outcome="", **values)


def _lease_of(task: Any) -> dict[str, Any]:
    """A queued turn's time in which to start begins again, since no worker could take it during the upgrade."""
    if task.queued_at:
        return Leased.waiting() | {"handover": task.handover, "created_at": times.now()}
    return Leased.lost() | {"due_at": task.lease_until}


def _save(table: Any, rows: Any, name: str) -> None:
    by_value = defaultdict(list)
    for row in rows:
        by_value[getattr(row, name)].append(row.pk)
    for value, pks in by_value.items():
        for start in range(0, len(pks) if value else 0, _KEYS):
            table.filter(pk__in=pks[start : start + _KEYS]).update(**{name: value})


class Migration(migrations.Migration):
    atomic = False
    dependencies = [("a2a_history", "0003_turns_and_jobs")]
    operations = [migrations.RunPython(infer_turns, migrations.RunPython.noop)]
