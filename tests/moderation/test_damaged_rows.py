"""Release 0.2 masked our own keys and markers too. What it hid stays hidden, and its calls are still calls."""

import re

import pytest

from a2a_history.conversations import record
from a2a_history.window import prompt_for
from a2a_history.wire import approvals
from tests.moderation.test_structure import TRACER, every_kind, seen_by_owner

SPARED = (True, "function_call", "function_response", "request", "answer")


def masked(value, phrase, is_metadata=False):
    """What release 0.2 made of a value. The ids and names of calls are left, to tell a lost key from a lost value."""
    if isinstance(value, str):
        return re.sub(phrase, "[redacted]", value, flags=re.IGNORECASE)
    if not isinstance(value, dict):
        return value
    result = {}
    for key, item in value.items():
        is_spared = is_metadata and item in SPARED
        result[key if is_spared else masked(key, phrase)] = (
            item if is_spared or key in ("id", "name") else masked(item, phrase)
        )
    return result


def damage(context, *phrases):
    def of(holder, phrase):
        return {key: masked(holder[key], phrase, key == "metadata") for key in ("data", "metadata") if key in holder}

    for row in [*context.messages.all(), *context.tasks.all()]:
        for phrase in phrases:
            if hasattr(row, "payload"):
                content = (
                    row.payload | of(row.payload, phrase) | {"parts": [part | of(part, phrase) for part in row.parts]}
                )
                row.payload = content | {"metadata": content.get("metadata", {}) | {"a2a_history/redacted": "phrase"}}
            else:
                row.metadata = masked(row.metadata, phrase)
        row.save()


@pytest.mark.parametrize(
    "phrases", ["Tory", "Ada", "code", "type", "openai", "system reasoning", "tool_call", "ought", "t"]
)
def test_what_was_hidden_stays_hidden(alice, configure, phrases):
    context = record(every_kind(), agent="echo", user=alice)
    before = seen_by_owner(context, configure)
    damage(context, *phrases.split())
    for now, earlier in zip(seen_by_owner(context, configure), before, strict=True):
        assert set(now) <= set(earlier)


@pytest.mark.parametrize("phrase", ["Tory", "open", "system"])
def test_what_was_hidden_stays_out_of_a_task(rpc, alice, configure, phrase):
    context = record(every_kind(), agent="echo", user=alice)
    before = set(TRACER.findall(str(rpc.to("echo").task("t1"))))
    damage(context, phrase)
    assert set(TRACER.findall(str(rpc.to("echo").task("t1")))) == before


def test_a_task_has_its_calls_with_their_keys(rpc, alice):
    damage(record(every_kind(), agent="echo", user=alice), "args")
    assert list(rpc.to("echo").task("t1")["history"][2]["parts"][0]["data"]) == ["id", "name", "args"]


@pytest.mark.parametrize("phrases", ["Nam", "ID", "args", "sponse", "sult", "prove"])
def test_calls_results_and_approvals_are_read_as_what_they_were(alice, phrases):
    def read():
        made = prompt_for(context, model="own/model").messages
        calls = [
            (call["id"], call["function"]["name"], "□" in call["function"]["arguments"])
            for item in made
            for call in item.get("tool_calls", ())
        ]
        results = [(item["tool_call_id"], "{" in item["content"]) for item in made if item["role"] == "tool"]
        rows = list(context.messages.order_by("seq"))
        answers = approvals.answers_in(rows[-3].payload, [approvals.ApprovalRequest("call_id1", "")])
        return calls, results, approvals.requests_in(rows[-1].payload), answers["call_id1"].is_approved

    context = record(every_kind(), agent="echo", user=alice)
    before = read()
    damage(context, *phrases.split())
    assert (read(), all(before)) == (before, True)
