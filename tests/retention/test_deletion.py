import pytest

from a2a_history.conversations import record
from a2a_history.conversations.access.callers import Caller
from a2a_history.conversations.moderation import staff_actions
from a2a_history.conversations.retention import deletion
from a2a_history.conversations.writing import turns
from a2a_history.errors import ConversationHeld
from a2a_history.models import Context, Message, Task
from tests.support import message, task

SAID = task(message("hello", id="m1"), reply=message("hi", "agent", id="m2"))
KEEPERS = {
    "held": lambda context: staff_actions.set_held(context, True),
    "flagged": lambda context: staff_actions.flag(context.messages.first()),
}


@pytest.fixture
def context(alice):
    return record(SAID, agent="elsewhere", user=alice)


def test_deleting_removes_one_conversation_and_no_other(context, bob):
    other = record(SAID, agent="elsewhere", user=bob)
    deletion.delete(context)
    deletion.delete(context)
    assert list(Context.objects.all()) == [other]
    assert set(Message.objects.values_list("context", flat=True)) == {other.pk}


@pytest.mark.parametrize("payload", [SAID, message("loose", contextId="c1")], ids=["task", "message"])
def test_a_late_write_does_not_bring_a_conversation_back(alice, payload):
    deletion.delete(record(payload, agent="elsewhere", user=alice))
    assert record(payload, agent="elsewhere", user=alice) is None
    assert not Context.objects.exists()


@pytest.mark.parametrize("keep", KEEPERS.values(), ids=KEEPERS)
def test_staff_keep_what_its_owner_deletes_under_review(context, alice, keep):
    keep(context)
    deletion.delete(context)
    context.refresh_from_db()
    assert (context.scope, context.former_scope, context.messages.count()) == (None, f"user:{alice.pk}", 2)
    assert record(SAID, agent="elsewhere", user=alice) is None

    fresh = record(task(message("again"), id="t2"), agent="elsewhere", user=alice)
    assert [row.text for row in fresh.messages.all()] == ["again"]


def test_hiding_a_conversation_cancels_its_turn_and_frees_its_idempotency_key(alice):
    caller = Caller.of(agent="echo", user=alice)
    first = turns.admit(caller, message(contextId="c1"), idempotency_key="key").task
    staff_actions.set_held(first.context, True)
    deletion.delete(first.context)
    assert Task.objects.values_list("state", "turns__due_at").get() == ("canceled", None)
    assert turns.admit(caller, message(contextId="c1"), idempotency_key="key").task.context != first.context


def test_staff_can_delete_a_flagged_conversation(context):
    KEEPERS["flagged"](context)
    deletion.destroy_all(Context.objects.all())
    assert not Context.objects.exists()


def test_staff_cannot_delete_under_a_hold_placed_since_they_looked(context):
    KEEPERS["held"](context)
    with pytest.raises(ConversationHeld, match=f"Conversation {context.pk} is under a legal hold"):
        deletion.destroy_all(Context.objects.all())
    assert context.messages.count() == 2
