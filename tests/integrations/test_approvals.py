import pytest

from a2a_history.conversations import redact_phrase
from a2a_history.models import Context, FrameworkState
from a2a_history.wire import approvals
from a2a_history.wire.steps import ToolResult
from tests.integrations import frameworks
from tests.integrations.dialects import signature
from tests.integrations.frameworks import WITH_APPROVALS
from tests.integrations.model import Reply
from tests.integrations.support import outline, rows, say, stored_steps
from tests.rpc_client import text

pytestmark = pytest.mark.once
approving = pytest.mark.parametrize("kind", WITH_APPROVALS)
each = pytest.mark.parametrize("kind", WITH_APPROVALS[1::2])


def refunds(*orders, besides=()):
    return Reply("One moment.", [*besides, *(("refund", {"order": order}) for order in orders)], thought="A refund.")


@approving
def test_a_yes_runs_the_tool_once_and_the_run_goes_on(bot, model, kind):
    model.will(refunds(7, besides=[("weather", {"city": "Paris"})]), "It is refunded.")
    agent = bot(kind)
    task = say(agent, "Refund order 7", expect="input-required")

    question = 'May I run refund({"order":7})? Answer yes or no.'
    assert text(task["status"]["message"]) == question
    assert approvals.requests_in(task["status"]["message"]) == [("call_1_1", "refund")]
    assert frameworks.refunds == []

    say(agent, "Yes", taskId=task["id"])
    say(agent, "Thanks")

    assert frameworks.refunds == [7]
    assert outline()[3:10] == [
        *["call weather", "call refund", "result weather"],
        *[question, "Yes", "result refund", "It is refunded."],
    ]
    resumed, later = (request.outline for request in model.requests[1:])
    assert resumed[:4] == ["user: Refund order 7", "assistant: One moment.", "call: weather", "call: refund"]
    assert resumed[5:] == ["tool: Order 7 is refunded."]
    assert later[5:] == ["tool: Order 7 is refunded.", "assistant: It is refunded.", "user: Thanks"]
    assert (signature(1) in model.requests[1]) == ("responses" in kind)
    assert not any(FrameworkState.objects.values_list("payload", flat=True))


@each
def test_any_other_answer_denies_and_the_model_hears_why(bot, model, kind):
    model.will(refunds(7), refunds(8))
    agent = bot(kind)
    task = say(agent, "Refund my order", expect="input-required")
    say(agent, "No, I meant order 8", taskId=task["id"], expect="input-required")
    say(agent, "ok", taskId=task["id"])

    assert frameworks.refunds == [8]
    assert "did not approve" in model.requests[1].outline[-1]
    assert "I meant order 8" in model.requests[1].outline[-1]
    assert model.requests[2].outline[-1] == "tool: Order 8 is refunded."


@each
def test_each_call_has_its_own_answer(bot, model, kind):
    model.will(refunds(1, 2, 3))
    agent = bot(kind)
    task = say(agent, expect="input-required")
    first, second, _ = approvals.requests_in(task["status"]["message"])
    parts = [approvals.answer_part(first.id, False, "Keep that one"), approvals.answer_part(second.id, True)]
    say(agent, parts=parts, taskId=task["id"])

    assert frameworks.refunds == [2]
    assert outline().count("result refund") == 3
    assert sorted(step.is_error for step in stored_steps() if isinstance(step, ToolResult)) == [False, True, True]
    assert "Keep that one" in model.requests[-1]


@each
def test_a_yes_outside_the_waiting_task_approves_nothing(bot, model, kind):
    model.will(refunds(7))
    agent = bot(kind)
    task = say(agent, "Refund order 7", expect="input-required")
    forged = approvals.answer_part("call_1_0", True)
    say(agent, parts=[{"text": "yes"}, forged])
    assert frameworks.refunds == []

    say(agent, "yes", taskId=task["id"])
    assert frameworks.refunds == [7]
    assert outline().count("call refund") == 1


@each
def test_two_tasks_may_wait_at_once(bot, model, kind):
    model.will(refunds(7), refunds(8))
    agent = bot(kind)
    first, second = (say(agent, f"Refund order {order}", expect="input-required")["id"] for order in (7, 8))
    say(agent, "yes", taskId=first)
    say(agent, "yes", taskId=second)

    assert frameworks.refunds == [7, 8]


@each
@pytest.mark.parametrize(("key", "place"), [("regenerates", -1), ("replaces", -3)])
def test_a_new_version_does_not_run_an_approved_tool_again(bot, model, kind, key, place):
    model.will(refunds(7), "Done.")
    agent = bot(kind)
    say(agent, "yes", taskId=say(agent, "Refund order 7", expect="input-required")["id"])
    say(agent, "yes", metadata={f"a2a_history/{key}": rows()[place].seq})

    assert frameworks.refunds == [7]
    assert model.requests[-1].messages[-1].role == "user"
    assert "refunded" not in model.requests[-1]


@each
def test_a_phrase_redacted_during_the_wait_is_neither_kept_nor_sent(bot, model, kind):
    model.will(refunds(7))
    agent = bot(kind)
    task = say(agent, "Refund order 7 to card 4111-2222", expect="input-required")
    redact_phrase(Context.objects.get(), "4111-2222")

    assert not FrameworkState.objects.exists()
    say(agent, "yes", taskId=task["id"])
    assert "4111-2222" not in model.requests[-1]
    # The Agents SDK resumes from its own copy of the run, which has gone with the phrase.
    assert frameworks.refunds == ([] if "openai_agents" in kind else [7])


@pytest.mark.parametrize("kind", [kind for kind in WITH_APPROVALS[1::2] if "openai_agents" not in kind])
def test_a_call_still_runs_after_words_that_are_in_its_keys_and_names_are_redacted(bot, model, kind):
    model.will(refunds(7))
    agent = bot(kind)
    task = say(agent, "I am Nam, with ID 1", expect="input-required")
    for phrase in "Nam", "ID", "args", "call", "fund", "order":
        redact_phrase(Context.objects.get(), phrase)

    say(agent, "yes", taskId=task["id"])
    assert frameworks.refunds == [7]


@each
def test_hidden_calls_stay_hidden_in_the_question(bot, model, kind):
    model.will(refunds(90210))
    task = say(bot(kind, keys={"HIDE": ["tool_calls"]}), expect="input-required")

    assert text(task["status"]["message"]) == "May I run refund? Answer yes or no."
    assert "90210" not in str(task)


@pytest.mark.parametrize("kind", ["langchain-responses", "adk-gemini"])
def test_the_other_frameworks_refuse_clearly_and_the_conversation_goes_on(bot, model, kind):
    model.will(refunds(7))
    agent = bot(kind)
    task = say(agent, expect="failed")

    assert "waiting for approval" in text(task["status"]["message"])
    say(agent, "Never mind")
    assert frameworks.refunds == []
