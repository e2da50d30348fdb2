"""The few plain statements that every turn repeats, built from the models and kept as text.

The ORM takes longer to compile one of these than it takes to run it and read the answer (docs/performance.md).
Anything that is not on the path of a turn belongs in a queryset.
"""

import functools
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any, Literal, TypeVar

from django.db import connections, models, router

from a2a_history.conversations.storage.rows import parameters_of
from a2a_history.models import Context, Event, Task

M = TypeVar("M", bound=models.Model)
Names = tuple[str, ...]
#: Like the arguments of `filter`, with no joins, and no lookups but `in` and `gt`.
Where = Mapping[str, Any]
#: Whether to lock the rows that are read and, if so, what to do about one that is locked already.
Lock = Literal["wait", "skip"] | None

_OPERATORS = {"": "=", "gt": ">", "in": "IN"}
_ROWS_AT_ONCE = 50  # SQLite may take as few as 999 parameters.
_STATEMENTS_AT_ONCE = 8
#: psycopg handles each parameter in Python, so more rows than this go to it as one JSON text.
_FEW_ROWS = 2
_as_json = json.JSONEncoder(ensure_ascii=False, default=str).encode

# A task's version moves with every change of its state, so an unmoved task has not been canceled or failed.
_APPEND_EVENTS = """
WITH given AS (
    SELECT (item->>0)::bigint AS task, (item->>1)::int AS turn, (item->>2)::int AS version, (item->>3)::int AS batch,
        item->>4 AS payload
    FROM jsonb_array_elements(%s::jsonb) item
), ready AS (
    SELECT given.*, task.context_id FROM given
    JOIN a2a_history_task task ON task.id = given.task
    JOIN a2a_history_context context ON context.id = task.context_id
    WHERE task.turn = given.turn AND task.version = given.version - 1
        AND task.scope IS NOT NULL AND task.redactions = '[]'
    FOR NO KEY UPDATE OF context, task SKIP LOCKED
), tasks AS (
    UPDATE a2a_history_task task SET version = ready.version, batches = ready.batch
    FROM ready WHERE task.id = ready.task
), contexts AS (
    UPDATE a2a_history_context SET revision = revision + 1 WHERE id = ANY(ARRAY(SELECT context_id FROM ready))
), events AS (
    INSERT INTO a2a_history_event (task_id, version, payload, created_at) SELECT task, version, payload, %s FROM ready
)
SELECT task, turn FROM ready
"""

# The scope is in a subquery, since a join would let the planner start from all of its conversations.
_COUNT_RUNNING = """
SELECT (
    SELECT COUNT(*) FROM a2a_history_turn turn WHERE due_at IS NOT NULL AND (holder = '' OR due_at > %s)
        AND (SELECT scope FROM a2a_history_context context WHERE context.id = turn.context_id) = %s
) + (SELECT COUNT(*) FROM a2a_history_job WHERE due_at > %s AND kind = %s AND subject = %s)
"""


def alias() -> str:
    return router.db_for_write(Context)


def select(model: type[M], where: Where, *, defer: Names = (), lock: Lock = None) -> list[M]:
    using, names = alias(), _selected(model, defer)
    return [model.from_db(using, names, row) for row in values(model, names, where, lock=lock)]


def values(model: type[M], names: Names, where: Where, *, lock: Lock = None) -> list[list[Any]]:
    """Like `select`, with each row as a list of these fields' values."""
    rows = stored(model, names, where, lock=lock)
    return _converted(connections[alias()], model, names, rows) if rows else []


def stored(model: type[M], names: Names, where: Where, *, lock: Lock = None) -> list[tuple[Any, ...]]:
    """Like `values`, with each value as the database gives it."""
    if [] in where.values():
        return []
    connection = connections[alias()]
    source = f"SELECT {_columns(connection.alias, model, names)} FROM {model._meta.db_table}"
    return _fetch(connection, source, model, where, lock)


def select_task(where: Where, *, lock: Lock) -> Task | None:
    """The one task that matches, with its conversation. PostgreSQL locks the two in the order of the join."""
    connection, names = connections[alias()], _selected(Context, ())
    for row in _fetch(connection, _tasks_with_contexts(connection.alias), Task, where, lock):
        task = _instance(connection, Task, row[len(names) :])
        task.context = _instance(connection, Context, row[: len(names)])
        return task
    return None


def begin_writing() -> None:
    """On SQLite, wait for the database's write lock, which a statement takes even if it changes no row."""
    with connections[alias()].cursor() as cursor:
        cursor.execute("UPDATE a2a_history_context SET revision = revision WHERE 0")


def append_events(rows: Sequence[tuple[int, int, int, int, str]], now: datetime) -> set[tuple[int, int]]:
    """On PostgreSQL, add an event to each task that is not locked, hidden or redacted, and has not moved.

    A row is a task's key, its turn, its new version, its new count of batches, and the event as JSON text. Returns
    the key and the turn of those that were stored.
    """
    connection = connections[alias()]
    with connection.cursor() as cursor:
        cursor.execute(
            _APPEND_EVENTS, [json.dumps(rows), _field(Event, "created_at").get_db_prep_save(now, connection)]
        )
        return set(cursor.fetchall())


def count_running(scope: str, now: datetime, *, job_kind: str, subject: str) -> int:
    """A scope's turns that are queued or have a live lease, and those jobs of a kind and subject that have one."""
    connection = connections[alias()]
    at = _field(Event, "created_at").get_db_prep_value(now, connection)
    with connection.cursor() as cursor:
        cursor.execute(_COUNT_RUNNING, [at, _field(Context, "scope").get_prep_value(scope), at, job_kind, subject])
        return int(cursor.fetchone()[0])


def events_after(versions: Mapping[int, int], limit: int | None) -> list[tuple[int, int, Any]]:
    """The task, version and payload of the rows that are newer than a version, which is given for each task's key."""
    if not versions:
        return []
    conditions = " OR ".join(["(task_id = %s AND version > %s)"] * len(versions))
    statement = f"SELECT task_id, version, payload FROM a2a_history_event WHERE {conditions} ORDER BY version"
    with connections[alias()].cursor() as cursor:
        cursor.execute(
            statement + f" LIMIT {limit}" * bool(limit), [item for pair in versions.items() for item in pair]
        )
        return [(task, version, json.loads(payload)) for task, version, payload in cursor.fetchall()]


class WriteBatch:
    """Writes of which none needs to see another. PostgreSQL gets those that wait together as one statement."""

    def __init__(self) -> None:
        self._connection = connections[alias()]
        self._waiting: list[tuple[str, list[Any]]] = []

    def update(self, row: models.Model, names: Sequence[str], *, by: Names = ("id",)) -> None:
        using = self._connection.alias
        changes, tests = ([f"{_columns(using, type(row), (name,))} = %s" for name in some] for some in (names, by))
        statement = f"UPDATE {row._meta.db_table} SET {', '.join(changes)} WHERE {' AND '.join(tests)}"
        self._add(statement, parameters_of(using, [row], (*names, *by))[0])

    def insert(self, rows: Sequence[models.Model], *, needs_keys: bool = True) -> None:
        """Rows of one model. Those that need their keys are sent at once, with whatever is waiting."""
        if needs_keys and not self._connection.features.can_return_rows_from_bulk_insert:
            self.send()
            for row in rows:
                row.save(force_insert=True)
            return
        using, is_postgresql = self._connection.alias, self._connection.vendor == "postgresql"
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            some, model = rows[start : start + _ROWS_AT_ONCE], type(rows[0])
            names, table = _inserted(model), model._meta.db_table
            columns, given = _columns(using, model, names), parameters_of(using, some, names)
            if is_postgresql and len(some) > _FEW_ROWS:
                source = f"SELECT {columns} FROM json_populate_recordset(NULL::{table}, %s::json)"
                flat = [_as_json([dict(zip(names, values, strict=True)) for values in given])]
            else:
                source = f"VALUES {', '.join([_slots(len(names))] * len(some))}"
                flat = [value for values in given for value in values]
            self._add(f"INSERT INTO {table} ({columns}) {source}" + " RETURNING id" * needs_keys, flat)
            if needs_keys:
                for row, (pk,) in zip(some, self.send(), strict=True):
                    row.pk, row._state.adding, row._state.db = pk, False, self._connection.alias

    def send(self) -> list[tuple[Any, ...]]:
        """Run what is waiting, and return the rows that the last of it gave."""
        waiting, self._waiting = self._waiting, []
        if not waiting:
            return []
        if self._connection.vendor == "postgresql" and len(waiting) > 1:
            earlier = ", ".join(f"w{place} AS ({statement})" for place, (statement, _) in enumerate(waiting[:-1]))
            waiting = [(f"WITH {earlier} {waiting[-1][0]}", [value for _, given in waiting for value in given])]
        with self._connection.cursor() as cursor:
            while waiting:
                statement, parameters = waiting.pop(0)  # Which frees a long value before the next is copied.
                cursor.execute(statement, parameters)
            return list(cursor.fetchall()) if statement.endswith("RETURNING id") else []

    def _add(self, statement: str, parameters: list[Any]) -> None:
        if len(self._waiting) == _STATEMENTS_AT_ONCE:
            self.send()
        self._waiting.append((statement, parameters))


def _fetch(connection: Any, source: str, model: type[M], where: Where, lock: Lock) -> list[tuple[Any, ...]]:
    conditions, parameters = [], []
    for key, value in where.items():
        name, _, lookup = key.partition("__")
        given = [] if value is None else value if lookup == "in" else [value]
        test = "IS NULL" if value is None else f"{_OPERATORS[lookup]} {_slots(len(given))}"
        conditions.append(f"{model._meta.db_table}.{_columns(connection.alias, model, (name,))} {test}")
        parameters += [_field(model, name).get_db_prep_value(item, connection) for item in given]
    with connection.cursor() as cursor:
        cursor.execute(f"{source} WHERE {' AND '.join(conditions)}{_locking(connection, lock)}", parameters)
        return list(cursor.fetchall())


def _instance(connection: Any, model: type[M], row: Sequence[Any]) -> M:
    names = _selected(model, ())
    return model.from_db(connection.alias, names, _converted(connection, model, names, [row])[0])


def _converted(connection: Any, model: type[M], names: Names, rows: Iterable[Sequence[Any]]) -> list[list[Any]]:
    result = [list(row) for row in rows]
    for place, convert, column in _converters(connection.alias, model, names):
        for row in result:
            row[place] = convert(row[place], column, connection)
    return result


@functools.cache
def _tasks_with_contexts(using: str) -> str:
    contexts, tasks = Context._meta.db_table, Task._meta.db_table
    columns = [
        f"{model._meta.db_table}.{_columns(using, model, (name,))}"
        for model in (Context, Task)
        for name in _selected(model, ())
    ]
    return f"SELECT {', '.join(columns)} FROM {contexts} JOIN {tasks} ON {tasks}.context_id = {contexts}.id"


@functools.cache
def _selected(model: type[M], defer: Names) -> Names:
    return tuple(field.attname for field in model._meta.concrete_fields if field.name not in defer)


@functools.cache
def _inserted(model: type[M]) -> Names:
    """These are the names of the columns too."""
    return tuple(field.attname for field in model._meta.concrete_fields if not field.primary_key)


@functools.cache
def _columns(using: str, model: type[M], names: Names) -> str:
    return ", ".join(connections[using].ops.quote_name(_field(model, name).column) for name in names)


@functools.cache
def _converters(using: str, model: type[M], names: Names) -> list[tuple[int, Callable[..., Any], Any]]:
    """What the ORM would call to turn these fields' values into Python's, each with its place and its column."""
    connection = connections[using]
    return [
        (place, convert, column)
        for place, column in enumerate(_field(model, name).cached_col for name in names)
        for convert in connection.ops.get_db_converters(column) + column.get_db_converters(connection)
    ]


@functools.cache
def _field(model: type[M], name: str) -> Any:
    return model._meta.pk if name == "pk" else model._meta.get_field(name)


def _locking(connection: Any, lock: Lock) -> str:
    if not (lock and connection.features.has_select_for_update):
        return ""
    return " FOR UPDATE" + " SKIP LOCKED" * (lock == "skip" and connection.features.has_select_for_update_skip_locked)


def _slots(count: int) -> str:
    return f"({', '.join(['%s'] * count)})"
