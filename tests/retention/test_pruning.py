import io
import threading
from datetime import timedelta

import pytest
from django.core.management import call_command
from django.db import connection
from model_bakery import baker

from a2a_history import tasks
from a2a_history.conversations import record
from a2a_history.conversations.access.callers import Caller
from a2a_history.conversations.moderation import staff_actions
from a2a_history.conversations.queries import reading
from a2a_history.conversations.retention import deletion
from a2a_history.conversations.storage.transactions import lock, write
from a2a_history.conversations.writing import owner_edits, turns
from a2a_history.models import Context, Event, StoreEntry, Tombstone
from a2a_history.stores import Cache
from a2a_history.wire import times
from tests.support import message, task
from tests.traces import traces


def ago(days):
    return times.now() - timedelta(days=days)


@pytest.fixture
def idle(alice):
    """Makes a conversation that has been idle for some days."""

    def make(id, days, agent="echo", **fields):
        context = record(task(message(id), id=id, context=id), agent=agent, user=alice)
        Context.objects.filter(pk=context.pk).update(idle_since=ago(days), updated_at=ago(days), **fields)
        return context

    return make


def states():
    return {context.context_id: "archived" if context.is_archived else "open" for context in Context.objects.all()}


def prune(*arguments):
    output = io.StringIO()
    call_command("a2a_prune", *arguments, stdout=output)
    return output.getvalue().splitlines()


def test_no_conversation_expires_unless_configured(idle):
    idle("old", 9000)
    idle("shelved", 9000, archived_at=ago(8000))
    prune()
    assert states() == {"old": "open", "shelved": "archived"}


def test_idle_conversations_are_archived_and_later_deleted(idle, configure):
    configure(RETENTION={"ARCHIVE_IDLE_DAYS": 30, "DELETE_IDLE_DAYS": 90})
    quiet = [idle("fresh", 29), idle("quiet", 31), idle("quokkas", 91)][1]
    assert prune()[:2] == ["Conversations deleted: 1", "Conversations archived: 1"]
    assert states() == {"fresh": "open", "quiet": "archived"}
    assert Context.objects.get(pk=quiet.pk).revision > quiet.revision
    assert traces("quokkas") == []


def test_archived_conversations_are_deleted_by_how_long_they_have_been_archived(idle, configure):
    configure(RETENTION={"DELETE_ARCHIVED_DAYS": 10})
    idle("never archived", 100)
    idle("lately", 100, archived_at=ago(9))
    idle("long ago", 100, archived_at=ago(11))
    prune()
    assert set(states()) == {"never archived", "lately"}


def test_an_agents_policy_replaces_only_the_keys_that_it_has(idle, configure):
    agents = {"brief": {"RETENTION": {"DELETE_IDLE_DAYS": 1}}, "lasting": {"RETENTION": {"DELETE_IDLE_DAYS": None}}}
    configure(RETENTION={"ARCHIVE_IDLE_DAYS": 3, "DELETE_IDLE_DAYS": 10}, AGENTS=agents)
    for agent, days in ("brief", 2), ("lasting", 20), ("echo", 2), ("retired", 20):
        idle(agent, days, agent)
    prune()
    assert states() == {"lasting": "archived", "echo": "open"}


@pytest.mark.parametrize(("days", "left"), [(0, 0), (0.5, 0), (10**9, 1)])
def test_any_number_of_days_will_do(idle, configure, days, left):
    configure(RETENTION={"DELETE_IDLE_DAYS": days})
    idle("c", 1)
    prune()
    assert len(states()) == left


@pytest.mark.parametrize("key", ["ARCHIVE_IDLE_DAYS", "DELETE_IDLE_DAYS"])
def test_held_flagged_running_and_pinned_conversations_are_spared(idle, configure, key):
    configure(RETENTION={key: 1})
    idle("held", 5, is_held=True)
    idle("pinned", 5, is_pinned=True)
    staff_actions.flag(idle("flagged", 5).messages.get())
    idle("running", 5).tasks.update(state="working", is_running=True)
    prune()
    assert states() == dict.fromkeys(["held", "pinned", "flagged", "running"], "open")


def test_a_setting_lets_pinned_conversations_expire(idle, configure):
    configure(RETENTION={"DELETE_IDLE_DAYS": 1, "SPARE_PINNED": False})
    idle("pinned", 5, is_pinned=True)
    prune()
    assert states() == {}


def test_what_its_owner_deleted_goes_once_staff_are_done_with_it(idle):
    context = idle("c", 0, is_pinned=True)
    flag = staff_actions.flag(context.messages.get())
    deletion.delete(context)
    prune()
    assert Context.objects.exists()
    staff_actions.resolve(flag, is_upheld=False)
    prune()
    assert not Context.objects.exists()


def test_a_restored_conversation_is_not_archived_straight_back(idle, configure):
    configure(RETENTION={"ARCHIVE_IDLE_DAYS": 1})
    owner_edits.update(idle("c", 5, archived_at=ago(4)), is_archived=False)
    prune()
    assert states() == {"c": "open"}


def test_an_imported_conversation_is_idle_from_its_import(idle, configure, alice, tmp_path):
    configure(RETENTION={"DELETE_IDLE_DAYS": 30, "DELETE_ARCHIVED_DAYS": 30})
    idle("c", 400, archived_at=ago(300))
    with (tmp_path / "export").open("w") as file:
        call_command("a2a_export", "--user=alice", stdout=file)
    prune()
    assert states() == {}
    call_command("a2a_import", file.name, "--user=alice", verbosity=0)
    prune()
    assert states() == {"c": "archived"}


@pytest.fixture
def leftovers(idle, alice, configure):
    """Two conversations that are due, and one of each kind of leftover beside one that must stay."""
    configure(RETENTION={"ARCHIVE_IDLE_DAYS": 30, "DELETE_IDLE_DAYS": 90})
    idle("quiet", 31)
    idle("gone", 91)
    for id, days in ("abandoned", 1), ("running", -1):
        row = turns.admit(Caller.of(agent="echo", user=alice), message(contextId=id)).task
        row.turns.update(due_at=ago(days))
    settled = idle("settled", 0).tasks.get()
    for owner, version, days in (settled, 1, 2), (settled, 2, 0), (row, 99, 2):
        Event.objects.create(task=owner, version=version, payload={"task": {}}, created_at=ago(days))
    Cache("c").set("expired", 1)
    StoreEntry.objects.update(expires_at=ago(1))
    Cache("c").set("fresh", 1)
    baker.make(Tombstone, digest=iter(["1", "-1"]), expires_at=iter([ago(1), ago(-1)]), _quantity=2, _bulk_create=True)


def test_a_dry_run_shows_the_counts_of_a_real_one_and_changes_nothing(leftovers):
    _, *counts = prune("--dry-run")
    assert [line[-3:] for line in counts] == [": 1"] * 6
    assert prune() == counts
    assert [line[-3:] for line in prune()] == [": 0"] * 6


def test_the_sweep_task_removes_leftovers_and_no_conversation(leftovers):
    assert set(tasks.sweep().values()) == {1}
    assert set(states().values()) == {"open"}
    assert len(states()) == 5
    assert Context.objects.get(context_id="abandoned").last_state == "failed"
    assert (Cache("c").get("fresh"), Tombstone.objects.get().digest) == (1, "-1")


def test_old_events_that_hold_an_unfinished_reply_are_kept(alice):
    record(task(state="working"), agent="echo", user=alice)
    for text, append in ("Roses ", False), ("are red", True):
        update = {"taskId": "t1", "append": append, "artifact": {"artifactId": "a", "parts": [{"text": text}]}}
        context = record(update, agent="echo", user=alice)
    Event.objects.update(created_at=ago(30))
    prune()
    assert [row.text for row in reading.up_to_date(reading.transcript(context))] == ["Roses are red"]


class Pruner(threading.Thread):
    def run(self):
        try:
            self.counts = tasks.prune()
        finally:
            connection.close()


@pytest.mark.django_db(transaction=True)
def test_two_runs_at_once_share_the_work(idle, configure):
    configure(RETENTION={"ARCHIVE_IDLE_DAYS": 1, "DELETE_IDLE_DAYS": 10})
    write(lambda: [idle(str(number), 20 if number < 110 else 5) for number in range(120)])
    runs = [Pruner(), Pruner()]
    [run.start() for run in runs]
    [run.join() for run in runs]
    assert [sum(run.counts[name] for run in runs) for name in ("deleted", "archived")] == [110, 10]
    assert list(states().values()) == ["archived"] * 10


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("key", ["ARCHIVE_IDLE_DAYS", "DELETE_IDLE_DAYS"])
@pytest.mark.parametrize("change", ["message", "flag"])
def test_a_conversation_that_changes_after_it_was_chosen_is_spared(idle, configure, alice, key, change):
    configure(RETENTION={key: 1})
    context, has_chosen = idle("c", 5), threading.Event()

    def notice_choice(execute, sql, *arguments):
        result = execute(sql, *arguments)
        if "idle_since" in sql:
            has_chosen.set()
        return result

    class Watched(Pruner):
        def run(self):
            with connection.execute_wrapper(notice_choice):
                super().run()

    def work():
        lock(pk=context.pk)
        if change == "message":
            record(message(contextId="c"), agent="echo", user=alice)
        else:
            staff_actions.flag(context.messages.get())
        run.start()
        assert has_chosen.wait(20)

    run = Watched()
    write(work)
    run.join()
    assert (run.counts["deleted"], states()) == (0, {"c": "open"})


def test_a_task_that_works_elsewhere_is_spared_until_it_has_been_silent_for_a_day(alice, configure):
    configure(RETENTION={"DELETE_IDLE_DAYS": 0})
    record(task(message(), state="working"), agent="elsewhere", user=alice)

    assert tasks.prune()["deleted"] == 0
    Context.objects.update(idle_since=times.now() - timedelta(hours=25))
    assert tasks.prune()["deleted"] == 1
