"""A very long message takes bounded memory, and keeps no other turn waiting. `benchmarks.large` has the full size."""

import json
import threading
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from a2a_history import conversations, window
from a2a_history.conversations.queries import search, search_words, updates
from a2a_history.conversations.reader import hits
from a2a_history.conversations.storage import transactions
from a2a_history.models import Context, Event, Message, Task
from a2a_history.window.counting import weights
from a2a_history.wire import blocks, json_pieces
from benchmarks.large import agents
from benchmarks.large.messages import SHAPES, request, words
from tests.rpc_client import state, text
from tests.support import message, task

SIZE = 1_000_000
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
)


def peak_of(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def found(query):
    return search.matching(Message.objects.all(), query).count()


@pytest.mark.once
@pytest.mark.parametrize(
    ("shape", "agent", "times"),
    # A streamed reply is also read back from its events, and psycopg copies each parameter that it sends.
    [("one word", agents.echo, 10), ("data", agents.echo, 10), ("words", agents.echo_in_chunks, 14)],
)
def test_an_echoed_message_is_stored_and_read_back_in_bounded_memory(host, api, monkeypatch, shape, agent, times):
    monkeypatch.setattr(search_words, "_MOST_SEEN", 2000)  # The one part of the memory that does not follow the size.
    host(agent).send("Whatever is imported on first use is not counted.")
    body, headers = request(SHAPES[shape](SIZE), "c1"), {"A2A-Version": "1.0"}

    answer, peak = peak_of(lambda: api.post("/api/agents/bot", body, content_type="application/json", headers=headers))

    assert state(answer.json()["result"]["task"]) == "completed"
    assert peak < times * len(body)
    for path in ("contexts/c1/messages/", "ai-sdk/c1"):
        api.get(f"/api/agents/bot/{path}")
        page, peak = peak_of(lambda path=path: api.get(f"/api/agents/bot/{path}"))
        assert len(body) < len(page.content) < peak < 10 * len(body)


@pytest.mark.parametrize("shape", ["words", "chinese", "one word"])
def test_no_step_takes_all_of_a_long_text_in_one_call(alice, monkeypatch, shape):
    """Such a call would hold the interpreter's lock, and make a list of all its tokens."""
    [part], lengths = SHAPES[shape](250_000), []

    def noting(function):
        return lambda text: lengths.append(len(text)) or function(text)

    monkeypatch.setattr(search_words, "fold", noting(search_words.fold))
    monkeypatch.setattr(weights, "character_pairs", noting(weights.character_pairs))

    conversations.record(message(part["text"] + " quokka", contextId="c1"), agent="echo", user=alice)
    snippet = next(hits.for_staff({row.pk: row for row in Context.objects.all()}, "quokka")).snippet
    window.estimate_tokens([{"role": "user", "content": part["text"]}], model="openai/gpt-4o")

    assert snippet.text.endswith(" quokka")
    assert blocks.SIZE <= max(lengths) < 2 * blocks.SIZE


@pytest.mark.parametrize("agent", [agents.echo, agents.echo_in_chunks])
def test_another_users_turn_ends_while_a_long_text_is_tokenised(host, rpc_for, bob, monkeypatch, agent):
    bot, other, tokenised, meanwhile = host(agent), rpc_for(bob).to("bot"), search._tokenised, []

    def pausing(said):
        if len(said) > 200_000:
            thread = threading.Thread(target=lambda: meanwhile.append(state(other.send())))
            thread.start()
            thread.join(30)
            meanwhile.append(thread.is_alive())
        return tokenised(said)

    monkeypatch.setattr(search, "_tokenised", pausing)
    # Chunks that are stored together are tokenised too, so there may be more pauses than texts.
    assert state(bot.send(words(250_000))) == "completed"
    assert meanwhile == ["completed", False] * max(2, len(meanwhile) // 2)


def test_more_long_texts_than_are_prepared_for_one_transaction_are_all_stored_once(transactional_db, alice):
    history = [message(f"{'x' * 200_000} quokka{number}") for number in range(transactions._MOST_PREPARED + 2)]
    conversations.record(task(*history), agent="echo", user=alice)
    assert found("quokka") == Message.objects.count() == len(history)


def test_a_long_text_is_stored_for_search_without_its_repeats_and_loses_no_match(alice):
    filler = "Call c++ now, or later. " * 10_000
    conversations.record(message(f"{filler}می روم {filler}e-mail {filler}", contextId="c1"), agent="echo", user=alice)
    assert len(Message.objects.get().search_text) < 3 * blocks.SIZE
    assert [found(query) for query in ("c++ LATER", "e-mail", "می\u200cروم", "mail-e")] == [1, 1, 1, 0]


def test_a_long_reply_is_stored_once_and_reaches_a_follower_in_another_process(host):
    said = "x" * 1_100_000
    assert text(host(lambda turn: said).send()["status"]["message"]) == said
    assert said not in str(list(Event.objects.values_list("payload")))
    *_, last = updates.since(Task.objects.get(), 1)
    assert text(last.payload["statusUpdate"]["status"]["message"]) == said


@given(st.text("ab 1-é\u0301\u200cか\u3099北京\u1112\u1161\u11abßﬁ", max_size=60) | st.just("x" * 100))
def test_tokens_and_snippets_are_the_same_wherever_blocks_end(said):
    whole = search_words.snippet(said, "b北")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "SIZE", 7)
        assert [token for some in search_words.tokens_in_blocks(said) for token in some] == search_words.tokens(said)
        assert search_words.snippet(said, "b北") == whole


@given(JSON, st.booleans())
def test_json_in_pieces_is_the_same_as_in_one(value, is_sorted):
    encoder = json.JSONEncoder(separators=(",", ":"), sort_keys=is_sorted, ensure_ascii=is_sorted)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "SIZE", 3)
        patch.setattr(json_pieces, "_ITEMS_AT_ONCE", 2)
        patch.setattr(json_pieces.is_short, "__defaults__", (30,))
        assert "".join(json_pieces.pieces([value, "é" * 40], encoder)) == encoder.encode([value, "é" * 40])
