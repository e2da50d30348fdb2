"""Chunks of many turns share a statement, and no turn is the worse for it."""

import asyncio
import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection, connections, transaction
from django.db.backends.utils import CursorWrapper

from a2a_history.agents.runtime import chunk_groups
from a2a_history.background.supervisor import Supervisor
from a2a_history.conversations import redact_phrase
from a2a_history.conversations.access.callers import Caller
from a2a_history.conversations.moderation import staff_actions
from a2a_history.conversations.retention import deletion
from a2a_history.conversations.writing import group_commit, turns
from a2a_history.models import Context, Event, Task
from tests.rpc_client import state, streamed_text
from tests.support import eventually, message, transcript

has_row_locks = pytest.mark.skipif(connection.vendor == "sqlite", reason="SQLite locks the whole database")


def piece(text, **flags):
    return {"artifactUpdate": {"artifact": {"artifactId": "a", "parts": [{"text": text}]}, **flags}}


def streaming_turn(user, context_id):
    task = turns.admit(Caller.of(agent="echo", user=user), message("hi", contextId=context_id)).task
    turns.append(task, 1, [piece("one ")])
    return task


def chunk(task, text):
    return group_commit.chunk_of(task, [piece(text, append=True)], "a")


@contextlib.contextmanager
def locked(*context_ids):
    """As a long redaction would hold them, on another connection."""
    is_held, is_over = threading.Event(), threading.Event()

    def hold():
        with transaction.atomic():
            for pk in list(Context.objects.filter(context_id__in=context_ids).values_list("pk", flat=True)):
                Context.objects.select_for_update().get(pk=pk)
            is_held.set()
            is_over.wait(120)
        connections.close_all()

    with ThreadPoolExecutor(1) as pool:
        holding = pool.submit(hold)
        assert is_held.wait(60)
        try:
            yield
        finally:
            is_over.set()
        holding.result()


def test_a_group_stores_any_text_and_tells_pollers(alice, django_assert_max_num_queries):
    texts = ["a\0b", "'%s\\\"", "日本語 🎉", "\u2028\\u0000"]
    tasks = [streaming_turn(alice, f"c{number}") for number in range(len(texts))]
    revisions = dict(Context.objects.values_list("pk", "revision"))

    with django_assert_max_num_queries(1 if connection.vendor == "postgresql" else 7):
        assert all(group_commit.store([chunk(task, text) for task, text in zip(tasks, texts, strict=True)]))

    assert [transcript(pk=task.context_id)[1] for task in tasks] == [f"one {text}" for text in texts]
    assert all(row.revision > revisions[row.pk] for row in Context.objects.all())


def hide(task):
    staff_actions.flag(task.context.messages.first(), reason="Look")
    deletion.delete(task.context)


@pytest.mark.parametrize(
    "interfere",
    [
        turns.cancel,
        lambda task: redact_phrase(task.context, "secret"),
        lambda task: deletion.delete(task.context),
        hide,
        lambda task: Task.objects.filter(pk=task.pk).update(turn=2),
        lambda task: group_commit.store([chunk(task, "first try")]),
    ],
    ids=["cancel", "redaction", "deletion", "hiding", "a later turn", "a repeat"],
)
def test_a_group_leaves_out_a_task_that_has_changed_and_stores_the_others(alice, interfere):
    changed, other = streaming_turn(alice, "c1"), streaming_turn(alice, "c2")
    chunks = [chunk(changed, "secret"), chunk(other, "two")]

    interfere(changed)

    assert [event and event.task_id for event in group_commit.store(chunks)] == [None, other.pk]
    assert not any("secret" in str(event.payload) for event in Event.objects.all())
    assert transcript(context_id="c2") == ["hi", "one two"]


def test_the_chunks_of_turns_that_stream_together_are_committed_together(host, monkeypatch):
    sizes, store = [], group_commit.store
    monkeypatch.setattr(chunk_groups._writer(), "_function", lambda chunks: sizes.append(len(chunks)) or store(chunks))

    async def speak(turn):
        for number in range(10_000):
            yield f"{turn.text}{number} "
            await asyncio.sleep(0.005)
            if max(sizes, default=0) >= 4:
                return

    bot = host(speak)
    streams = {name: bot.send_streaming(name, contextId=name) for name in "abcdefgh"}

    for name, events in streams.items():
        words = streamed_text(list(events)).split()
        assert words == [f"{name}{number}" for number in range(len(words))] == transcript(context_id=name)[1].split()
    assert max(sizes) >= 4


@has_row_locks
def test_locked_conversations_hold_up_no_other_and_lose_nothing(host):
    go = threading.Event()

    def speak(turn):
        yield "one "
        go.wait(60)
        yield "two"

    bot, names = host(speak), [f"c{number}" for number in range(6)]  # More than there are database threads.
    streams = [bot.send_streaming("hi", contextId=name) for name in names]
    eventually(lambda: all(transcript(context_id=name)[1:] for name in names))

    with locked(*names):
        go.set()
        assert streamed_text(list(bot.send_streaming("hi", contextId="free"))) == "one two"
        assert {transcript(context_id=name)[1] for name in names} == {"one "}

    assert [streamed_text(list(events)) for events in streams] == ["one two"] * 6


def test_a_group_that_fails_costs_its_turns_nothing(host, monkeypatch):
    failures = []
    monkeypatch.setattr(chunk_groups._writer(), "_function", lambda chunks: failures.append(chunks) or 1 / 0)

    def speak(turn):
        yield "one "
        eventually(lambda: transcript()[1:])
        yield "two "
        eventually(lambda: failures)
        yield "three"

    events = list(host(speak).send_streaming("hi"))

    assert (streamed_text(events), state(events[-1]["statusUpdate"])) == ("one two three", "completed")


def test_a_short_turn_takes_two_transactions_and_is_not_read_back(host, monkeypatch):
    async def answer(turn):
        return "Done"

    monkeypatch.setattr(Supervisor, "sweep_if_due", lambda supervisor: None)
    bot = host(answer)
    bot.send(contextId="c1")
    statements, execute = [], CursorWrapper._execute

    def count(self, sql, *arguments):
        if "a2a_history" in sql and not _is_heartbeat():
            statements.append(sql)
        return execute(self, sql, *arguments)

    monkeypatch.setattr(CursorWrapper, "_execute", count)
    answered = bot.send(contextId="c1")
    monkeypatch.undo()

    assert len(statements) <= {"postgresql": 8, "mysql": 14, "sqlite": 16}[connection.vendor], statements
    assert not statements[-1].startswith("SELECT")
    assert answered == bot.task(answered["id"])


def _is_heartbeat():
    return threading.current_thread().name == "a2a-history-supervisor"
