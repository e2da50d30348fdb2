"""What each release stored, put into the database under test and brought up to date there."""

import contextlib
import gzip
import sqlite3
from pathlib import Path

import pytest
from django.contrib.auth.models import User
from django.core.management import call_command
from django.core.management.color import no_style
from django.db import connection, transaction
from django.db.migrations.loader import MigrationLoader

from a2a_history.models import Context, Message, Task, Turn
from tests.release import opening, opening_0_2
from tests.rpc_client import RPC, RPCError, state
from tests.support import eventually, transcript
from tests.versions.conftest import Chat

MIGRATIONS = {"0.1": "0001_initial", "0.2": "0002_steps_versions_and_queues"}


@pytest.fixture
def load(transactional_db, tmp_path, settings):
    """Takes the database back to a release, and fills it from one of that release's files."""
    settings.ALLOWED_HOSTS = ["127.0.0.1", "testserver"]

    def load(name):
        file, released = tmp_path / "old.sqlite3", ("a2a_history", MIGRATIONS[name[:3]])
        file.write_bytes(gzip.decompress(Path(__file__).with_name(f"database-{name}.sqlite3.gz").read_bytes()))
        old = MigrationLoader(connection).project_state(released).apps.get_app_config("a2a_history").get_models()
        models = [User, *(model for model in old if not model._meta.proxy)]
        call_command("migrate", *released, verbosity=0)
        with (
            contextlib.closing(sqlite3.connect(file)) as source,
            connection.constraint_checks_disabled(),
            transaction.atomic(),
            connection.cursor() as cursor,
        ):
            for model in models:
                copy(model, source, cursor)
            for statement in connection.ops.sequence_reset_sql(no_style(), models):
                cursor.execute(statement)

    yield load
    call_command("migrate", verbosity=0)


def copy(model, source, cursor):
    fields, table = model._meta.concrete_fields, model._meta.db_table
    columns = ", ".join(connection.ops.quote_name(field.column) for field in fields)
    for row in source.execute(f"SELECT {columns} FROM {table}"):
        is_flag = (field.get_internal_type() == "BooleanField" for field in fields)
        values = [bool(value) if flag else value for value, flag in zip(row, is_flag, strict=True)]
        cursor.execute(f"INSERT INTO {table} ({columns}) VALUES ({', '.join(['%s'] * len(values))})", values)


def files_of_tables():
    """PostgreSQL gives a table a new file when it rewrites it."""
    if connection.vendor != "postgresql":
        return None
    with connection.cursor() as cursor:
        tables = [model._meta.db_table for model in (Context, Task, Message)]
        cursor.execute("SELECT pg_relation_filenode(name::regclass) FROM unnest(%s::text[]) name", [tables])
        return cursor.fetchall()


def test_it_opens_whole_and_takes_versions(load, api_for):
    load("0.1")
    files = files_of_tables()

    opening.main()

    assert files_of_tables() == files
    assert not Message.objects.filter(is_selected=False).exists()
    chat = Chat(RPC(api_for(User.objects.get())), "waiting")
    before = chat.texts()
    chat.edit("A large pizza", "A small Margherita")
    assert chat.forks() == {"A small Margherita": ["A large pizza", "A small Margherita"]}
    chat.select("A large pizza")
    assert (chat.texts(), chat.summary["messageCount"], chat.summary["tags"]) == (before, 4, [])


def test_the_database_of_0_2_opens_whole_and_every_message_has_its_turn(load):
    load("0.2")

    opening_0_2.main()

    turns = {(turn.context_id, turn.number): turn for turn in Turn.objects.all()}
    trip = {row.seq: row for row in Message.objects.filter(context__context_id="trip")}
    questions = {row.text: trip[turns[row.context_id, row.turn].question_seq].text for row in trip.values()}
    assert [questions[f"Answer {number}"] for number in (1, 2, 3)] == ["And the trains?", *["And the boats?"] * 2]
    assert all((row.context_id, row.turn) in turns for row in Message.objects.all())


def test_what_0_2_left_waiting_queued_or_running_goes_on(load, host, rpc_for, configure):
    """In this file a team's call waits for approval, three turns wait for a worker, and a fourth has lost its own."""
    User.objects.all().delete()
    load("0.2-busy")
    call_command("migrate", verbosity=0)
    host(lambda turn: f"re: {turn.text}")
    configure(SCOPE=f"{__name__}.team", LEASE_SECONDS=2)
    alice, bob = (rpc_for(user).to("bot") for user in User.objects.order_by("username"))
    asking = Task.objects.get(context__context_id="approval").task_id

    with pytest.raises(RPCError, match="Only the person who asked"):
        bob.send("yes", taskId=asking)
    assert state(alice.send("yes", taskId=asking)) == "completed"
    eventually(lambda: alice.task(asking) and not Task.objects.filter(is_running=True).exists())

    assert transcript(context_id="queued") == ["First", "re: First"]
    assert transcript(context_id="answered") == ["A table", "For how many?", "Four", "re: Four"]
    assert transcript(context_id="regenerated") == ["Again", "re: Again"]
    assert transcript(context_id="running")[:2] == ["A poem", "Roses are red"]
    assert Context.objects.get(context_id="running").last_state == "failed"


def team(request):
    return "team:7"
