"""Tokens and cost: stored, shown and limited."""

import subprocess
import sys
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
from django.core.management import call_command
from django.db import OperationalError

from a2a_history import errors
from a2a_history.agents import Usage, send
from a2a_history.conversations import erase, export_user
from a2a_history.conversations.retention import pruning
from a2a_history.conversations.usage import prices, recording
from a2a_history.models import Context, Message, ModelRequest, Task
from tests.admin.conftest import ROOT, page_of, staff, staff_with  # noqa: F401
from tests.rpc_client import RPCError, state
from tests.support import doc_blocks

URL = "/api/agents/bot/contexts/c1/"
KNOWN = Usage(model="openai/gpt-4o", input_tokens=1000, output_tokens=100, cache_read_tokens=400)
UNKNOWN = Usage(model="acme/small", input_tokens=30, output_tokens=3)


def using(*requests):
    return lambda turn: ["Hello", *requests]


@pytest.mark.once
@pytest.mark.parametrize(
    ("fields", "dollars"),
    [
        # A million tokens of gpt-4o-2024-08-06 cost $2.50 in, $1.25 from the cache, and $10 out.
        ({"model": "openai/gpt-4o-2024-08-06"}, "0.0035"),
        ({"model": "gpt-4o-2024-08-06"}, "0.0035"),
        ({"model": "openai/gpt-4o-2024-08-06", "cache_read_tokens": 400}, "0.003"),
        ({"model": "acme/small", "cost": 0.1}, "0.1"),
        ({"model": "acme/small", "cost": 0}, "0"),
        ({"model": "ollama/gpt-4o"}, None),
        ({"model": "openai/gpt-0"}, None),
        ({"model": ""}, None),
        ({"model": "openai/gpt-4o", "cache_read_tokens": 5000}, None),
    ],
)
def test_a_price_is_the_lists_or_the_given_one_or_unknown(fields, dollars):
    assert prices.cost_of(Usage(input_tokens=1000, output_tokens=100, **fields)) == (dollars and Decimal(dollars))


@pytest.mark.once
def test_the_price_list_is_not_loaded_at_start_up():
    code = "import django, sys; django.setup(); import project.urls; sys.exit('genai_prices' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_each_request_is_stored_and_its_owner_sees_tokens_but_no_cost(host, api):
    events = list(host(using(KNOWN, UNKNOWN)).send_streaming(contextId="c1"))

    stored = ModelRequest.objects.order_by("pk").values_list("model", "input_tokens", "cache_read_tokens", "cost")
    assert list(stored) == [("openai/gpt-4o", 1000, 400, Decimal("0.003")), ("acme/small", 30, 0, None)]
    assert api.get(URL).json()["usage"] == {"inputTokens": 1030, "outputTokens": 103}
    shown = [str(events), api.get(URL).text, api.get("/api/export/").getvalue().decode()]
    assert not any(word in text for text in shown for word in ("cost", "0.003", "gpt-4o"))


def test_the_guides_agent_reports_its_usage(host):
    exec(doc_blocks("docs/usage.md")[0], names := {})
    host(names["metered"]).send()

    assert ModelRequest.objects.get().cost == Decimal("0.00252")


def test_an_export_carries_the_tokens(host, alice, api, tmp_path):
    host(using(KNOWN)).send(contextId="c1")
    (file := tmp_path / "alice.jsonl").write_text("".join(export_user(alice)))
    erase(alice)

    call_command("a2a_import", str(file), user="alice", verbosity=0)

    assert api.get(URL).json()["usage"] == {"inputTokens": 1000, "outputTokens": 100}


def test_the_admin_shows_each_turn_the_conversation_and_the_charts(host, staff):  # noqa: F811
    def twice(turn):
        if turn.text == "first":
            turn.ask("More?")
        return [KNOWN if turn.text == "first" else UNKNOWN]

    bot = host(twice)
    bot.send("second", taskId=bot.send("first")["id"])

    page = " ".join(staff.text(page_of(Context.objects.get())).split())
    for words in ("Turn 1", "1,000 tokens in (400 from the cache)", "Cost: $0.00300", "Turn 2", "Cost: unknown"):
        assert words in page
    assert "<dd>at least $0.00300</dd>" in page
    overview = staff.get(f"{ROOT}overview/?days=7")
    usage = overview.context["usage"]
    assert [bar["count"] for bar in usage["tokens"]["bars"]] == [0] * 6 + [1133]
    assert [[(name, total.tokens) for name, total in table["rows"]] for table in usage["tables"]] == [
        [("bot", 1133)],
        [("openai/gpt-4o", 1100), ("acme/small", 33)],
    ]
    assert "1 request has no price" in overview.text


def test_the_daily_limit_refuses_the_next_turn_of_that_scope_alone(host, configure, api, alice, bob):
    bot = host(using(KNOWN))
    configure(LIMITS={"TOKENS_PER_DAY": 2200})
    first = bot.send(id="m1", contextId="c1")
    assert state(bot.send(contextId="c1")) == "completed"
    assert bot.send(id="m1", contextId="c1")["id"] == first["id"]  # A retry is no new turn.
    api.delete(URL)

    with pytest.raises(RPCError, match="used 2,200 tokens today, and the daily limit is 2,200"):
        bot.to("echo").send()
    with pytest.raises(errors.TooManyTokens):
        send("bot", "Hi", user=alice)
    assert not Message.objects.exists()
    assert send("bot", "Hi", user=bob).state == "completed"


@pytest.mark.parametrize("use_tz", [True, False])
def test_the_day_ends_at_the_projects_midnight(host, configure, settings, alice, monkeypatch, use_tz):
    settings.USE_TZ, settings.TIME_ZONE = use_tz, "Asia/Tokyo"
    host(using(KNOWN)).send()
    configure(LIMITS={"TOKENS_PER_DAY": 1})
    midnight = datetime(2040, 1, 1, 15, tzinfo=UTC)
    monkeypatch.setattr("a2a_history.wire.times.now", lambda: midnight + timedelta(hours=23))

    ModelRequest.objects.update(created_at=midnight)
    pruning.sweep()
    with pytest.raises(errors.TooManyTokens, match="2040-01-02T15:00:00Z"):
        send("bot", "Hi", user=alice)
    ModelRequest.objects.update(created_at=midnight - timedelta(seconds=1))
    assert send("bot", "Hi", user=alice).state == "completed"


def test_usage_outlasts_erasure_and_is_then_nobodys(host, alice):
    host(using(KNOWN)).send()
    task = Task.objects.get()
    erase(alice)
    recording.record(task, UNKNOWN)  # As from a turn that was still running.
    ModelRequest.objects.update(created_at=datetime(2020, 1, 1, tzinfo=UTC))

    pruning.sweep()

    assert list(ModelRequest.objects.values_list("context", "task", "scope_digest")) == [(None, None, None)] * 2


def test_a_request_counts_once_though_the_answer_to_its_commit_is_lost(host, monkeypatch):
    write, losses = recording.write, [OperationalError("The connection was lost.")]

    def write_and_lose_the_answer(work):
        write(work)
        if losses:
            raise losses.pop()

    monkeypatch.setattr(recording, "write", write_and_lose_the_answer)
    used = Usage(model="m", input_tokens=7)

    host(lambda turn: [used, used, "Done"]).send()

    assert (losses, ModelRequest.objects.count(), Context.objects.get().input_tokens) == ([], 2, 14)
