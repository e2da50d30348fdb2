"""Redaction masks what people and tools said, and never what a part is, what it pairs with or who may see it."""

import base64
import json
import random
import re

import pytest

from a2a_history.conversations import export_context, record, redact_message, redact_phrase
from a2a_history.models import Context
from a2a_history.window import prompt_for
from a2a_history.wire import approvals, kinds
from a2a_history.wire.steps import File, Reasoning, ToolCall, ToolResult, to_parts
from tests.moderation.test_running import Agent
from tests.support import ROOT, message, task
from tests.traces import traces

HIDES = [["instructions"], ["reasoning"], ["tool_calls"], ["tool_results"]]
SECRET = "zanzibarquokka"
#: Each hidden value is a run of boxes, which no phrase in these tests matches, so it can be followed through a mask.
TRACER = re.compile("□+")


def tracer(number):
    return "□" * number


def every_kind():
    """A waiting task with each kind of part, and with each key of metadata that `HIDE` looks at."""
    signed = {"anthropic": {"signature": "signed"}}
    picture = File(b"\x89PNG\0\xff function_response metadata", f"{tracer(1)}.png")
    steps = [
        Reasoning(f"thinking {tracer(2)}", opaque=signed),
        ToolCall("call_id1", "find_name", {"name": f"Nam args {tracer(3)}"}, opaque=signed),
        ToolResult("call_id1", "find_name", f"result {tracer(4)}", is_error=True, files=[picture]),
        ToolCall("call_id2", "refund_order", {"order_id": f"id {tracer(5)}"}),
    ]
    others = [
        {"data": {"role": "system", "text": f"instructions {tracer(6)}"}, "metadata": {kinds.INSTRUCTIONS: True}},
        {"text": f"thought {tracer(7)}", "metadata": {"kagent_thought": "true"}},
        {"text": "Plain text", "metadata": {"adk_thought": 0}},
        {"data": {"§": tracer(13)}, "metadata": {"note": "note"}},
        {"data": {"id": "k1", "name": "kagent", "args": {"a": tracer(8)}}, "metadata": {"type": "function_call"}},
        {"data": {"type": "missing_file", "filename": "type.png", "mediaType": "image/png"}},
        *(
            {"data": {"code": f"code {tracer(number)}"}, "metadata": {"adk_type": name}}
            for number, name in enumerate(["executable_code", "code_execution_result", "tool_call", "tool_response"], 9)
        ),
    ]
    fields = ["system", "instructions", "reasoning", "reasoning_content", "reasoning_details", "thinking_blocks"]

    def metadata(first):
        keys = ["adk_actions", "adk_grounding_metadata", "adk_thought_signature", "a2a_history/opaque"]
        imported = {key: tracer(number) for number, key in enumerate(fields, first + len(keys))}
        return {key: {"more": tracer(number)} for number, key in enumerate(keys, first)} | {"openai": imported}

    result = {"id": "k1", "name": "kagent", "response": {"result": "typed"}}
    answers = [approvals.answer_part("call_id1", True, "reason"), {"data": result, "metadata": {"type": kinds.RESULT}}]
    history = [
        message("My name is Nam, and I have a request"),
        *(message(role="agent", parts=to_parts(step), metadata={kinds.CONTINUES: True}) for step in steps),
        message(role="agent", parts=others, metadata=metadata(20)),
        message(parts=answers),
        message("In progress", "agent", metadata={kinds.PROGRESS: True}),
    ]
    asked = message(role="agent") | approvals.request(steps[-1:], with_arguments=False)
    return task(*history, state="input-required", reply=asked, metadata=metadata(40))


def outline(context):
    """Each part's kind and pairing, and each message's marks."""
    found = []
    for row in context.messages.order_by("seq"):
        marks = [row.payload.get("metadata", {}).get(key) for key in (kinds.CONTINUES, kinds.PROGRESS)]
        found.append((row.is_notice, marks, approvals.requests_in(row.payload)))
        for part in row.parts:
            data, metadata = part.get("data", {}), part.get("metadata", {})
            pairing = [data.get(key) for key in ("id", "name", "approved", "type", "role")]
            marks = [metadata.get(key) for key in (kinds.ERROR, kinds.ATTACHED, approvals.APPROVAL)]
            found.append((kinds.kind_of(part, row.payload), kinds.type_of(part), list(data), pairing, marks))
    return found


def seen_by_owner(context, configure):
    """Which of the hidden values an owner's export has, under each `HIDE`."""
    found = []
    for hide in HIDES:
        configure(AGENTS={"echo": {"HIDE": hide}})
        found.append(sorted(map(len, TRACER.findall("".join(export_context(context))))))
    return found


def phrases(seed):
    """Every key and marker in the conversation or in our source, and pieces of them, in a seeded order."""
    source = "".join(path.read_text() for path in (ROOT / "a2a_history/wire").rglob("*.py"))
    whole = {*re.findall(r'"((?:a2a_history/|adk_|kagent_)\w+)"', source)}
    whole |= {*re.findall(r'"([a-z_/]+\d?)"', json.dumps(every_kind())), "Tory", "Ada", "Nam", "ID", "0", "1"}
    chance, found = random.Random(seed), sorted(whole)
    for text in chance.choices(found, k=60):
        start = chance.randrange(len(text))
        found.append(text[start : chance.randint(start + 1, len(text))])
    return chance.sample(found, len(found))


@pytest.mark.parametrize("seed", [1, 2])
def test_each_part_keeps_its_kind_its_pairing_and_its_audience(alice, configure, seed):
    chosen = phrases(seed)
    while chosen:
        Context.objects.all().delete()
        context = record(every_kind(), agent="echo", user=alice)
        before, shown = outline(context), seen_by_owner(context, configure)
        assert len(set(map(tuple, shown))) == len(HIDES)
        some, chosen = chosen[:8], chosen[8:]
        for phrase in some:
            redact_phrase(context, phrase)
            assert outline(context) == before, phrase
        for now, earlier in zip(seen_by_owner(context, configure), shown, strict=True):
            assert set(now) - {1} == set(earlier) - {1}, some  # The picture may have gone, with its name.
            assert set(now) <= set(earlier), some


def test_a_step_that_is_redacted_whole_keeps_its_kind_its_id_and_its_audience(alice, configure):
    def steps():
        rows = context.messages.order_by("seq")
        found = [(kinds.kind_of(part, row.payload), part) for row in rows for part in row.parts]
        return [(kind, part.get("data", {}).get("id")) for kind, part in found if kind not in kinds.ANSWER]

    def shown():
        return [item["seq"] for item in json.loads("".join(export_context(context)))["messages"]]

    configure(AGENTS={"echo": {"HIDE": [name for [name] in HIDES]}})
    context = record(every_kind() | {"metadata": {}}, agent="echo", user=alice)
    before = steps(), shown()
    for row in context.messages.all():
        redact_message(row)
    assert (steps(), shown()) == before
    assert traces("□", "find_name", "signed", "order_id") == []


@pytest.mark.parametrize("phrase", ["Nam", "ID", "args", "result", "response"])
def test_the_model_still_gets_a_call_and_its_result(alice, phrase):
    steps = ToolCall("id1", "look_up", {"q": "x"}), ToolResult("id1", "look_up", "Found")
    history = [message(f"I am {phrase}"), *(message(role="agent", parts=to_parts(step)) for step in steps)]
    context = record(task(*history), agent="echo", user=alice)
    before = prompt_for(context, model="own/model").messages
    assert redact_phrase(context, phrase) == 1
    assert prompt_for(context, model="own/model").messages == [
        {"role": "user", "content": "I am [redacted]"},
        *before[1:],
    ]


def test_a_call_that_waits_keeps_the_names_of_its_parameters_and_an_answer_its_id(alice):
    call = ToolCall("id1", "refund", {"order_id": "ID 7", "Jane ID": 1})
    asked = message(role="agent") | approvals.request([call])
    history = [message("Refund"), message(role="agent", parts=to_parts(call))]
    context = record(task(*history, state="input-required", reply=asked), agent="echo", user=alice)
    redact_phrase(context, "ID")
    record(message(parts=[approvals.answer_part("id1", True)], taskId="t1", contextId="c1"), agent="echo", user=alice)
    _, made, request, answer = context.messages.order_by("seq")
    assert made.parts[0]["data"]["args"] == {"order_id": "[redacted] 7", "Jane [redacted]": 1}
    assert approvals.answers_in(answer.payload, approvals.requests_in(request.payload))["id1"].is_approved


def test_a_secret_is_masked_under_any_of_our_keys(alice):
    source = "".join(path.read_text() for path in (ROOT / "a2a_history/wire").rglob("*.py"))
    keys = {*re.findall(r'"((?:a2a_history/|adk_|kagent_)\w+)"', source), "type", "openai", f"a2a_history/{SECRET}"}
    data = dict.fromkeys(["id", "name", "approved", "role", "reason", "mediaType", SECRET], SECRET)
    marks = [{kinds.TYPE: kinds.RESULT}, {kinds.TYPE: kinds.CALL}, {approvals.APPROVAL: approvals.ANSWER}]
    parts = [
        *({"text": "Hi", "metadata": dict.fromkeys(keys, value)} for value in (SECRET, [SECRET], {"system": SECRET})),
        *({"data": data | {"response": {"result": SECRET}}, "metadata": mark} for mark in marks),
        {"data": data | {"type": "missing_file"}},
        *(
            {"url": "https://example.com", "mediaType": name}
            for name in (f"text/{SECRET}", f"text/plain; charset={SECRET}")
        ),
    ]
    context = record(task(message(parts=parts), metadata=dict.fromkeys(keys, SECRET)), agent="echo", user=alice)
    redact_phrase(context, SECRET)
    assert traces(SECRET) == []


def test_a_finished_call_loses_a_secret_even_as_a_parameters_name(alice):
    call = message(role="agent", parts=to_parts(ToolCall("c", "save", {SECRET: SECRET})))
    redact_phrase(record(task(message(), call), agent="echo", user=alice), SECRET)
    assert traces(SECRET) == []


def test_a_step_that_a_running_agent_repeats_after_its_redaction_keeps_its_kind(alice):
    agent = Agent(alice, "Who?")
    picture = {"raw": base64.b64encode(b"\xff\0" + SECRET.encode()).decode(), "metadata": {kinds.ATTACHED: True}}
    parts = [*to_parts(Reasoning(SECRET)), *to_parts(ToolResult("c", "find", SECRET)), picture]
    agent.stream(*parts)
    redact_message(agent.context.messages.get(seq=2))
    record(
        task(
            message(role="agent", parts=parts), id=agent.task.task_id, context=agent.context.context_id, state="working"
        ),
        agent="echo",
        user=alice,
    )
    assert list(map(kinds.kind_of, agent.context.messages.latest("seq").parts)) == ["reasoning", "tool_result", "file"]
    assert traces(SECRET) == []


@pytest.mark.parametrize(
    ("metadata", "phrase"), [({"type": "weather"}, "weather"), ({"adk_mood": "true"}, "mood"), ({"kind": "x"}, "kind")]
)
def test_masked_metadata_does_not_pass_for_a_marker_that_hides(alice, api, configure, metadata, phrase):
    configure(AGENTS={"echo": {"HIDE": ["tool_calls", "reasoning"]}})
    reply = message("", "agent") | {"parts": [{"data": {"city": "Oslo"}, "metadata": metadata}]}

    redact_phrase(record(task(message("hi"), reply=reply), agent="echo", user=alice), phrase)

    [part] = api.get("/api/agents/echo/contexts/c1/messages/").json()["results"][1]["parts"]
    assert (part["data"], len(part["metadata"]), phrase in str(part)) == ({"city": "Oslo"}, 1, False)


def test_a_call_that_cannot_run_again_loses_a_name_in_its_keys_though_its_task_waits(alice):
    call = {"data": {"id": "c", "name": "grade", "args": {"Schmidt": 3}}, "metadata": {"adk_type": "function_call"}}
    said = message("", "agent") | {"parts": [call]}
    waiting = task(message("hi"), said, state="input-required", reply=message("Which term?", "agent"))

    redact_phrase(record(waiting, agent="echo", user=alice), "Schmidt")

    assert traces("Schmidt") == []
