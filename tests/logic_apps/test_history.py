from datetime import UTC, datetime

import pytest
from django.utils import translation

from a2a_history.conversations import record
from a2a_history.models import Context, Message
from tests.logic_apps.client import Chat, sidebar
from tests.rpc_client import RPC
from tests.support import message, task


@pytest.fixture
def chat(api):
    return Chat(RPC(api, "elsewhere"), "c1")


@pytest.fixture
def keep(alice):
    return lambda *payloads: [record(payload, agent="elsewhere", user=alice) for payload in payloads]


@pytest.mark.parametrize(
    ("instant", "shown"),
    [
        ("2025-03-04T00:05:06.999Z", "3/4/2025 12:05:06 AM"),
        ("2025-11-24T12:00:00Z", "11/24/2025 12:00:00 PM"),
        ("2025-01-01T01:30:00+02:00", "12/31/2024 11:30:00 PM"),
        ("0001-01-01T08:00:00Z", "1/1/0001 8:00:00 AM"),
    ],
)
def test_times_are_american_and_in_utc_whatever_the_locale(chat, keep, settings, instant, shown):
    settings.TIME_ZONE, settings.USE_TZ = "Asia/Tokyo", False
    keep(task(message()) | {"status": {"state": "completed", "timestamp": instant}})

    with translation.override("ar"):
        assert chat.tasks()[0]["status"]["timestamp"] == shown


def test_the_client_sorts_messages_of_one_second_into_their_true_order(chat, keep):
    said = [message(str(number), role) for number, role in enumerate(["user", "agent"] * 4)]
    late, early = ({"status": {"state": "completed", "timestamp": f"{year}-01-01T00:00:00Z"}} for year in (2025, 2024))
    keep(task(*said[:4]) | late, task(*said[4:6], id="t2") | early, task(*said[6:], id="t3") | early)
    Message.objects.update(created_at=datetime(2025, 1, 1, tzinfo=UTC))

    assert chat.reopen() == list("01234567")
    assert [item["id"] for item in chat.tasks()] == ["t1", "t2", "t3"]


def test_times_that_already_sort_rightly_are_left_alone(chat, keep):
    keep(*(task(message(), message("hi", "agent"), id=id) for id in ("t1", "t2")))
    Message.objects.update(created_at=datetime(2025, 1, 1, tzinfo=UTC))

    times = {item["metadata"]["timestamp"] for listed in chat.tasks() for item in listed["history"]}
    assert times == {"1/1/2025 12:00:00 AM"}


@pytest.mark.parametrize(
    "payload",
    [
        task(state="submitted"),
        task(message(), state="working"),
        task(message(metadata={"timestamp": "yesterday"})),
        task(message(parts=[{"data": [1, 2]}, {"url": "https://example.com/a"}, {"raw": "aGk="}])),
        task(state="working", artifacts=[{"artifactId": "a", "parts": [{"text": "So far"}]}]),
        message(contextId="c1"),
    ],
    ids=["empty", "unanswered", "own timestamp", "no text", "streaming", "no task"],
)
def test_any_stored_conversation_has_every_field_that_the_client_requires(chat, keep, payload):
    keep(payload)

    assert [item["lastTask"]["id"] for item in sidebar(chat.rpc)] == [item["id"] for item in chat.tasks()]


def test_a_conversation_without_words_has_no_name_rather_than_a_null_one(chat, keep):
    keep(task(state="submitted"))

    assert "name" not in sidebar(chat.rpc)[0]


def test_reused_ids_are_made_distinct(chat, keep):
    keep(*(task(id=id, artifacts=[{"artifactId": "result", "parts": [{"text": id}]}]) for id in ("t1", "t2")))

    assert len({item["history"][0]["messageId"] for item in chat.tasks()}) == 2


def test_a_files_name_and_url_stay_inside_its_link(chat, keep):
    keep(task(message(parts=[{"url": "https://example.com/a b) ![x](y", "filename": "a](b)\n<i>"}])))

    assert chat.reopen() == [r"[a\](b) \<i\>](https://example.com/a%20b%29%20!%5Bx%5D%28y)"]


def test_what_the_dialect_lists_can_be_recorded_again(chat, keep, bob):
    keep(task(message("Hi"), message("Hello", "agent")), task(message("More"), id="t2", state="working"))
    for listed in chat.tasks():
        record(listed, agent="elsewhere", user=bob)

    assert [row.text for row in Context.objects.get(user=bob).messages.order_by("seq")] == ["Hi", "Hello", "More"]


def test_history_calls_need_only_the_cookie_and_the_browsers_origin(alice, keep, client):
    keep(task(message()))
    client.force_login(alice)
    client.handler.enforce_csrf_checks = True

    changed = RPC(client, "elsewhere").call(
        "context/update", {"Id": "c1", "Name": "A"}, {"Origin": "http://testserver"}
    )
    assert changed["name"] == "A"


def test_the_card_has_what_the_client_requires(client, db):
    card = client.get("/api/agents/elsewhere/.well-known/agent-card.json").json()

    assert card["url"] == "http://testserver/api/agents/elsewhere"
    assert all(card[key] and type(card[key]) is str for key in ("protocolVersion", "name", "description", "version"))
    assert card["capabilities"]["streaming"] is True
    assert card["defaultInputModes"] == card["defaultOutputModes"] == ["text/plain"]
    assert [sorted(skill) for skill in card["skills"]] == [["description", "id", "name", "tags"]]
