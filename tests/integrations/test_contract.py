"""What every integration promises, on the real frameworks."""

import base64
import time

import pytest
from django.db import connections

from a2a_history.background import database
from a2a_history.conversations import record, redact_phrase
from a2a_history.conversations.retention.deletion import delete
from a2a_history.conversations.writing import turns
from a2a_history.models import Context, ModelRequest
from a2a_history.wire.steps import ToolCall, ToolResult
from tests.integrations import frameworks
from tests.integrations.dialects import Refusal, signature
from tests.integrations.frameworks import ALL, EACH, INSTRUCTIONS, NAMES
from tests.integrations.model import Reply
from tests.integrations.support import PICTURE, checks_the_weather, outline, rows, say, step_message, stored_steps
from tests.rpc_client import state
from tests.support import eventually, message, task

pytestmark = pytest.mark.once
every = pytest.mark.parametrize("kind", ALL)
each = pytest.mark.parametrize("kind", EACH)


@every
def test_a_run_is_stored_as_steps(bot, model, kind):
    model.will(*checks_the_weather())
    say(bot(kind), "Weather in Paris?")

    expected = ["(They want the weather.)", "Let me check.", "call weather", "result weather", "(Now I know.)"]
    if kind in ("langchain-chat", "adk-chat"):  # These pass over `reasoning_content`, which is not OpenAI's.
        expected = [line for line in expected if not line.startswith("(")]
    assert outline() == ["Weather in Paris?", *expected, "It is sunny."]
    assert len(rows()) == len(outline())
    call, result = (step for step in stored_steps() if isinstance(step, ToolCall | ToolResult))
    assert (call.id, call.arguments, result.result) == (result.id, {"city": "Paris"}, frameworks.weather("Paris"))


@each
def test_a_call_is_stored_before_its_tool_runs(bot, model, kind, monkeypatch):
    append, seen = turns.append, []

    def slowly(*args, **kwargs):
        time.sleep(0.1)
        return append(*args, **kwargs)

    monkeypatch.setattr(turns, "append", slowly)
    monkeypatch.setattr(frameworks, "report_rows", lambda: seen.extend(database.call(outline)) or 1)
    model.will(Reply("One moment.", [("report", {})]))
    say(bot(kind))

    assert seen == ["Hello", "One moment.", "call report"]


@every
def test_the_next_turn_has_the_instructions_and_every_call_and_result(bot, model, kind):
    model.will(*checks_the_weather("Paris", "Rome"))
    agent = bot(kind)
    say(agent, "Weather?")
    say(agent, "Which station?")

    lines = model.requests[-1].outline
    assert lines[:4] == ["user: Weather?", "assistant: Let me check.", "call: weather", "call: weather"]
    assert all("WX-4417" in line and str(2**60 + 1) in line for line in lines[4:6])
    assert lines[6:] == ["assistant: It is sunny.", "user: Which station?"]
    assert all(request.system.count(INSTRUCTIONS) == 1 for request in model.requests)


@each
def test_the_provider_gets_its_opaque_fields_back_until_a_redaction(bot, model, kind):
    model.will(*checks_the_weather())
    agent = bot(kind)
    say(agent, "Weather? I am at 12 Rue Cler.")
    say(agent)
    redact_phrase(Context.objects.get(), "Rue Cler")
    say(agent)

    assert [signature(1) in request for request in model.requests] == [False, True, True, False]
    if "responses" in kind:
        assert all(word in model.requests[2] for word in ("rs_1", "fc_1_0", "msg_1", "rs_2", "msg_2"))


@every
def test_a_redacted_phrase_is_not_sent_again(bot, model, kind):
    model.will(*checks_the_weather("Llanfair"))
    agent = bot(kind)
    say(agent, "Weather in Llanfair?")
    redact_phrase(Context.objects.get(), "Llanfair")
    say(agent)

    assert "Llanfair" not in model.requests[-1]
    assert "WX-4417" in model.requests[-1]


@each
def test_a_deleted_conversation_is_gone_though_its_id_is_used_again(bot, model, kind):
    model.will(*checks_the_weather())
    agent = bot(kind)
    say(agent, "Weather?")
    delete(Context.objects.get())
    say(agent, "Again")

    assert model.requests[-1].outline == ["user: Again"]


@each
def test_the_model_sees_the_selected_version_alone(bot, model, kind):
    agent = bot(kind)
    model.will(*checks_the_weather(), "First try.")
    say(agent, "Weather?")
    say(agent, "Tell a joke")
    say(agent, "Tell a story", metadata={"a2a_history/replaces": rows()[-2].seq})
    say(agent, "-", metadata={"a2a_history/regenerates": rows()[-1].seq})

    assert model.requests[-1].outline == model.requests[-2].outline
    assert model.requests[-1].outline[-2:] == ["assistant: It is sunny.", "user: Tell a story"]


@every
def test_files_reach_the_model_in_this_turn_and_the_next(bot, model, kind):
    notes = base64.b64encode(b"Gate code 5521").decode()
    parts = [{"raw": PICTURE, "mediaType": "image/png"}, {"raw": notes, "mediaType": "text/plain"}, {"text": "Look"}]
    agent = bot(kind)
    say(agent, parts=parts)
    say(agent)

    for request in model.requests:
        assert [media for item in request.messages for media in item.files] == ["image/png"]
        assert "Gate code 5521" in request


@every
def test_each_requests_usage_is_stored_by_itself(bot, model, kind):
    model.will(*checks_the_weather())
    say(bot(kind))

    name = f"{'google' if 'gemini' in kind else 'openai'}/{NAMES[kind.partition('-')[2]]}"
    stored = ModelRequest.objects.order_by("pk").values_list(
        "model", "input_tokens", "output_tokens", "cache_read_tokens"
    )
    assert list(stored) == [(name, request.tokens, 10, 5) for request in model.requests]
    assert Context.objects.get().window_state.tokens == model.requests[1].tokens


@every
def test_a_cancel_stops_the_models_stream_and_keeps_what_was_said(bot, model, kind):
    model.will(Reply("It goes on", thought="At length.", is_endless=True))
    agent = bot(kind)
    started = agent.start(contextId="c1")
    eventually(lambda: "and on" in "".join(outline()))

    assert state(agent.call("CancelTask", {"id": started["id"]})) == "canceled"
    assert model.was_cut_off.wait(20)
    say(agent, "Enough")
    assert model.requests[-1].outline[1].startswith("assistant: It goes on and on")


@each
def test_a_providers_other_errors_fail_the_turn_untold_and_unrepeated(bot, model, kind):
    def refuse(request):
        raise Refusal("Your key sk-1234 has expired.")

    model.will(refuse)
    ended = say(bot(kind), expect="failed")

    assert "sk-1234" not in str(ended)
    assert len(model.requests) == 1


@each
def test_a_history_from_elsewhere_is_continued(bot, model, kind, alice):
    steps = [
        ToolCall("a", "old", {"x": 1}),
        ToolResult("a", "old", [1]),
        ToolCall("b", "lost"),
        ToolResult("z", "odd", 2),
    ]
    said = map(step_message, steps)
    record(task(message("Welcome!", "agent"), message("Hi"), *said), agent="bot", user=alice)
    say(bot(kind), "Go on")

    lines = model.requests[0].outline
    assert lines[:4] == ["assistant: Welcome!", "user: Hi", "call: old", "tool: [1]"]
    assert "call: lost" not in lines
    assert lines[-1].endswith("Go on")


@pytest.mark.parametrize(
    ("kind", "option"),
    [("pydantic_ai-chat", "message_history"), ("openai_agents-chat", "session"), ("adk-chat", "session_service")],
)
def test_another_memory_is_refused(model, kind, option):
    module, agent = frameworks.build(kind, model.url)
    with pytest.raises(TypeError, match=f"no '{option}'"):
        module.run(None, agent, **{option: object()})


@each
def test_a_reply_that_was_overtaken_follows_its_own_question(bot, model, alice, kind):
    slow = message("slow one")
    record(task(slow, id="slow", state="working"), agent="bot", user=alice)
    record(task(message("two"), reply=message("re: two", "agent")), agent="bot", user=alice)
    record(task(slow, id="slow", reply=message("re: slow one", "agent")), agent="bot", user=alice)

    say(bot(kind), "three")

    said = [line.partition(": ")[2] for line in model.requests[-1].outline]
    assert said == ["slow one", "re: slow one", "two", "re: two", "three"]


@pytest.mark.parametrize("kind", ["pydantic_ai-chat", "openai_agents-responses", "langchain-chat"])
def test_a_tool_that_uses_the_orm_gives_its_connection_back(bot, model, kind, monkeypatch):
    used = []

    def count():
        used.append(connections["default"])
        return Context.objects.count()

    monkeypatch.setattr(frameworks, "report_rows", count)
    model.will(Reply("One moment.", [("report", {})]))
    say(bot(kind))

    assert len(used) == 1
    eventually(lambda: used[0].connection is None, timeout=30)
