"""A history that is loaded a page at a time."""

import pytest
from django.db.models.signals import post_init

from a2a_history.conversations import record
from a2a_history.models import Message, Task, Turn
from tests.support import message, task

pytestmark = pytest.mark.parametrize("route", ["ai-sdk", "ag-ui"])


def get(api, route, **query):
    return api.get(f"/api/agents/bot/{route}/c1", query)


def every_page(api, route, limit):
    pages = [get(api, route, limit=limit).json()]
    while pages[0]["before"]:
        pages.insert(0, get(api, route, limit=limit, before=pages[0]["before"]).json())
    return [page["messages"] for page in pages]


def chat(user, numbers):
    for number in numbers:
        record(task(message(f"q{number}"), id=f"t{number}", reply=message("a", "agent")), agent="bot", user=user)


@pytest.mark.parametrize("limit", [1, 2, 3, 50])
def test_the_pages_together_are_the_whole_history(host, api, alice, route, limit):
    bot = host(lambda turn: f"re {turn.text}")
    record(message("Welcome", "agent", contextId="c1"), agent="bot", user=alice)
    slow = message("slow")
    record(task(slow, id="slow", state="working"), agent="bot", user=alice)
    for text in "ab":
        bot.send(text, contextId="c1", id="reused")
    record(task(slow, id="slow", reply=message("re slow", "agent")), agent="bot", user=alice)
    bot.send("c", contextId="c1")
    bot.send(contextId="c1", metadata={"a2a_history/regenerates": Message.objects.latest("seq").seq})
    record(message("loose", contextId="c1"), agent="bot", user=alice)
    record(message("re loose", "agent", contextId="c1"), agent="bot", user=alice)
    record(message("A post", "agent", contextId="c1"), agent="bot", user=alice)
    Message.objects.filter(pk=Message.objects.latest("seq").pk).update(turn=None)

    whole, pages = get(api, route).json(), every_page(api, route, limit)

    assert list(whole) == ["messages"]
    texts = [item.get("content") or item["parts"][0]["text"] for item in whole["messages"]]
    asked = ["slow", "a", "b", "c", "loose"]
    assert texts == ["Welcome", *(said for text in asked for said in (text, f"re {text}")), "A post"]
    assert [item for page in pages for item in page] == whole["messages"]
    assert len(pages) == -(-len(asked) // limit)


def test_a_page_reads_no_more_rows_of_a_longer_conversation(host, api, alice, route):
    host(lambda turn: "a")

    def rows_read(**query):
        read = []

        def note(sender, **_):
            read.append(sender)

        post_init.connect(note)
        assert len(get(api, route, limit=2, **query).json()["messages"]) == 4
        post_init.disconnect(note)
        return [read.count(model) for model in (Message, Task, Turn)]

    chat(alice, range(8))
    short = rows_read(), rows_read(before=9)
    chat(alice, range(8, 30))

    assert (rows_read(), rows_read(before=21)) == short


@pytest.mark.parametrize("query", [{"limit": 0}, {"limit": "many"}, {"before": -1}, {"before": 10**30}])
def test_a_bad_parameter_is_refused_by_name(host, api, alice, route, query):
    host(lambda turn: "a")
    chat(alice, [1])

    response = get(api, route, **query)

    assert (response.status_code, next(iter(query)) in response.text) == (400, True)


def test_an_unknown_conversation_has_one_empty_page(host, api, route):
    host(lambda turn: "a")

    assert get(api, route, limit=5).json() == {"messages": [], "before": None}
