"""Talking to agents, and going on where the last connection stopped."""

import json
import sys

import pytest
from asgiref.sync import async_to_sync

from a2a_history.client import aconnect, connect
from a2a_history.errors import InvalidInput
from a2a_history.stores import ContextStore, RedisContextStore, StoredContext, default_store
from tests.client.remotes import card, refusal
from tests.support import database_url, eventually, free_port, message, running, task

pytestmark = pytest.mark.django_db


def streamed(connection, text):
    return "".join(update.text for update in connection.stream(text))


@pytest.mark.parametrize("say", [lambda connection, text: connection.send(text).text, streamed])
def test_each_new_connection_goes_on_with_the_order(any_pizzeria, say):
    connections, answers = [], []
    for text in ("pizza", "large", "olive", "count", "bare"):
        connections.append(connect(any_pizzeria.url, scope="user:1"))
        answers.append(say(connections[-1], text))

    assert answers == ["Size?", "Topping?", "One large olive pizza.", "one two three", "Just this."]
    assert [connection.resumed for connection in connections] == [False, True, True, True, True]
    assert len({connection.context_id for connection in connections}) == 1


def test_a_reply_has_its_state_its_ids_and_only_this_turns_parts(pizzeria):
    connection = connect(pizzeria.url, scope="s")
    connection.send("pizza")
    reply = connection.send("large")
    assert (reply.state, reply.parts) == ("input-required", [{"data": 2}, {"text": "Topping?"}])
    assert (reply.context_id, reply.task_id) == (connection.context_id, connection.last_task_id)


def test_files_and_data_are_sent_as_parts(any_pizzeria):
    parts = [{"raw": "AP8=", "filename": "a.bin", "mediaType": "application/octet-stream"}, {"data": {"n": 1}}]
    assert connect(any_pizzeria.url, scope="s").send(parts).parts == parts


def test_the_async_twin_does_the_same(pizzeria):
    @async_to_sync
    async def order():
        first = await (await aconnect(pizzeria.url, scope="s")).send("pizza")
        connection = await aconnect(pizzeria.url, scope="s")
        second = "".join([update.text async for update in connection.stream("large")])
        await connection.reset()
        with pytest.raises(RuntimeError, match="aconnect"):
            connect(pizzeria.url, scope="s")
        return first.text, second, (await aconnect(pizzeria.url, scope="s")).resumed

    assert order() == ("Size?", "Topping?", False)


def test_the_pointer_is_saved_before_a_streams_first_update_is_seen(pizzeria):
    connection = connect(pizzeria.url, scope="s")
    updates = connection.stream("wait")
    next(updates)
    assert connect(pizzeria.url, scope="s").last_task_id == pizzeria.executor.received[0]["taskId"]
    updates.close()
    assert connection.send("hello").text == "hello"


def test_reset_starts_afresh(pizzeria):
    connection = connect(pizzeria.url, scope="s")
    first = connection.send("pizza")
    connection.reset()
    assert (connection.context_id, connection.last_task_id, default_store().keys()) == (None, None, [])
    assert connection.send("large").context_id != first.context_id


def test_an_agent_that_has_forgotten_the_task_starts_another_in_the_same_context(any_pizzeria):
    connection = connect(any_pizzeria.url, scope="s")
    first = connection.send("pizza")
    any_pizzeria.forget()
    second = connection.send("large")
    assert (second.text, second.context_id) == ("large", first.context_id)
    assert second.task_id != first.task_id


@pytest.mark.once
def test_spellings_of_a_url_share_a_pointer_and_other_agents_and_scopes_do_not(scripted):
    scripted.answers = [{"task": task()}]
    url = scripted.url + "/a~b"
    connect(url, scope="s").send("hello")
    same = [url + "/", url + "#x", url.replace("http", "HTTP"), url.replace("~", "%7e"), f"{scripted.url}/x/../a~b"]
    same += [url + "/.well-known/agent-card.json", url.replace("//", "//name:secret@")]
    assert [connect(spelling, scope="s").resumed for spelling in same] == [True] * len(same)
    others = [(scripted.url + "/A~b", "s"), (url + "?v=2", "s"), (url, "S"), (url, "s "), (url, None)]
    assert [connect(other, scope=scope).resumed for other, scope in others] == [False] * len(others)


@pytest.mark.once
@pytest.mark.parametrize(("scope", "key"), [("user:7", "user:7:did:did:web:a.test"), (None, "did:did:web:a.test")])
def test_an_agent_known_by_did_shares_its_pointer_with_typescript(scripted, redis, scope, key):
    redis.set(f"aletheia:ctx:{key}", '{"contextId":"c1","taskId":"finished"}')
    scripted.answers = [task(id="finished"), {"task": task(id="t2")}]
    connect(scripted.url, scope=scope, did="did:web:a.test", store=RedisContextStore(redis)).send("hello")

    assert (scripted.messages[0]["contextId"], "taskId" in scripted.messages[0]) == ("c1", False)
    assert redis.get(f"aletheia:ctx:{key}") == b'{"contextId":"c1","taskId":"t2"}'


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"url": "agent.test"}, "http://"),
        ({"url": "http://127.0.0.1:port"}, "port"),
        ({"did": "web:a.test"}, "not a DID"),
        ({"did": "did:x:did:did:y"}, "not a DID"),  # Its key would be that of did:y in the scope "s:did:did:x".
        ({"scope": 7}, "string"),
        ({"timeout": 0}, "timeout"),
    ],
)
def test_bad_arguments_name_their_cause(scripted, arguments, cause):
    with pytest.raises(InvalidInput, match=cause):
        connect(**{"url": scripted.url, "scope": "s"} | arguments)


@pytest.mark.once
def test_a_store_that_is_down_fails_no_send(pizzeria, settings, configure, caplog):
    location = f"redis://127.0.0.1:{free_port()}"
    settings.CACHES = {"default": {"BACKEND": "django_redis.cache.RedisCache", "LOCATION": location}}
    configure(STORE={"BACKEND": "redis"})
    connection = connect(pizzeria.url, scope="s")
    assert [connection.send(text).text for text in ("pizza", "large")] == ["Size?", "Topping?"]
    assert "The store failed to set" in caplog.text


@pytest.mark.once
def test_the_context_id_is_kept_when_an_answer_has_none(scripted):
    scripted.answers = [{"message": message("a", "agent", contextId="c1")}, {"message": message("b", "agent")}]
    connection = connect(scripted.url, scope="s")
    assert [connection.send("hi").context_id for _ in range(3)] == ["c1"] * 3


@pytest.mark.once
def test_ids_that_the_agent_refuses_are_dropped_one_by_one(scripted):
    pointers = ContextStore()
    pointers.set("s:did:did:web:a", StoredContext("old", "gone"))
    scripted.answers = [refusal(-32601), refusal(-32001), refusal(-32602, "Unknown contextId"), {"task": task()}]
    assert connect(scripted.url, scope="s", did="did:web:a").send("hi").context_id == "c1"
    sent = [(item.get("contextId"), item.get("taskId")) for item in scripted.messages]
    assert sent == [("old", "gone"), ("old", None), (None, None)]


@pytest.mark.once
def test_an_agent_from_before_0_3_is_found_at_its_older_path(scripted):
    older = json.dumps(card(scripted.url, "0.2.5"))
    scripted.card = lambda http: http.reply(older, 200 if http.path == "/.well-known/agent.json" else 404)
    scripted.answers = [
        {"kind": "message", "messageId": "m", "role": "agent", "parts": [{"kind": "text", "text": "a"}]}
    ]
    assert connect(scripted.url, scope="s").send([{"data": {"n": 42}}]).text == "a"
    assert (scripted.calls[0]["method"], repr(scripted.messages[0]["parts"][0]["data"])) == (
        "message/send",
        "{'n': 42}",
    )


ORDERING = """
import json, pathlib, sys, time, django
from django.test import override_settings
django.setup()
from a2a_history.client import connect
with override_settings(**json.loads(sys.argv[1])):
    reply = connect(sys.argv[2], scope="user:1").send("pizza")
pathlib.Path(sys.argv[3]).write_text(reply.text)
time.sleep(90)
"""


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("backend", ["database", pytest.param("redis", marks=pytest.mark.once)])
def test_another_process_goes_on_with_the_order_of_one_that_was_killed(
    pizzeria, redis, settings, configure, backend, tmp_path
):
    configure(STORE={"BACKEND": backend})
    chosen = json.dumps({"A2A_HISTORY": settings.A2A_HISTORY, "CACHES": settings.CACHES})
    environment = {"DATABASE_URL": database_url(), "DJANGO_SETTINGS_MODULE": "tests.settings"}
    with running(sys.executable, "-c", ORDERING, chosen, pizzeria.url, tmp_path / "reply", **environment) as process:
        eventually((tmp_path / "reply").exists, timeout=90)
        process.kill()

    connection = connect(pizzeria.url, scope="user:1")
    assert [connection.send(text).text for text in ("large", "olive")] == ["Topping?", "One large olive pizza."]
