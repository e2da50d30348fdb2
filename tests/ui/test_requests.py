"""The routes themselves, with no library: what they refuse, and threads that came in by other ways."""

import json

import pytest
from rest_framework.test import APIClient
from rest_framework.throttling import UserRateThrottle

from a2a_history.agents import Usage
from a2a_history.conversations import record
from a2a_history.conversations.moderation import redaction
from a2a_history.models import Context, Message, Task
from tests.agents.scripts import Script
from tests.support import eventually, message, task, transcript
from tests.ui import agents

ROUTES = ("ai-sdk", "ag-ui")


class OnceADay(UserRateThrottle):
    rate = "1/day"


def body(route, text="a", id="m1", **more):
    if route == "ag-ui":
        return {
            "threadId": "c1",
            "runId": f"run-{id}",
            "messages": [{"id": id, "role": "user", "content": text}],
        } | more
    return {"id": "c1", "messages": [{"id": id, "role": "user", "parts": [{"type": "text", "text": text}]}]} | more


def post(client, route, content, **options):
    return client.post(f"/api/agents/bot/{route}", content, format="json", **options)


def events(response):
    assert response.status_code == 200, response.content
    lines = response.getvalue().decode().splitlines()
    return [json.loads(line.removeprefix("data: ")) for line in lines if line.startswith("data: {")]


def said(response):
    return "".join(event.get("delta", "") for event in events(response))


def history(client, route):
    return client.get(f"/api/agents/bot/{route}/c1").json()["messages"]


@pytest.fixture(autouse=True)
def bot(host):
    return host(agents.numbering())


def test_the_ai_sdks_stream_has_its_header_and_its_end(api):
    response = post(api, "ai-sdk/", body("ai-sdk"))

    assert response["x-vercel-ai-ui-message-stream"] == "v1"
    assert response.getvalue().endswith(b'{"type":"finish","finishReason":"stop"}\n\ndata: [DONE]\n\n')


@pytest.mark.parametrize("route", ROUTES)
def test_a_request_that_is_sent_again_gets_the_first_answer(api, route):
    first = events(post(api, route, body(route)))

    assert events(post(api, route, body(route))) == first
    assert transcript() == ["a", "1: a"]


def test_an_edit_that_is_sent_again_gets_the_first_answer(api):
    said(post(api, "ag-ui", body("ag-ui")))
    edit = body("ag-ui", "b", runId="edit")

    assert [said(post(api, "ag-ui", edit)) for _ in range(2)] == ["2: b"] * 2


@pytest.mark.parametrize("route", ROUTES)
def test_a_retry_of_an_earlier_turn_in_a_task_gets_that_turn_alone(api, host, route):
    host(lambda turn: turn.ask(f"{turn.text}?"))
    assert [said(post(api, route, body(route, text, text))) for text in "aba"] == ["a?", "b?", "a?"]


@pytest.mark.parametrize("route", ROUTES)
def test_a_client_may_send_its_last_message_alone(api, route):
    said(post(api, route, body(route)))
    second = body(route, "b", "m2")

    alone = {"id": "c1", "message": second["messages"][0]} if route == "ai-sdk" else second

    assert said(post(api, route, alone)) == "2: a|1: a|b"


def test_an_ag_ui_edit_may_have_a_new_id(api):
    said(post(api, "ag-ui", body("ag-ui")))
    start = history(api, "ag-ui")
    said(post(api, "ag-ui", body("ag-ui", "b", "m2")))

    edit = body("ag-ui", "c", "m3")

    assert said(post(api, "ag-ui", edit | {"messages": start + edit["messages"]})) == "3: a|1: a|c"


@pytest.mark.parametrize("route", ROUTES)
def test_a_regeneration_from_a_page_that_missed_a_redaction_brings_nothing_back(api, route):
    said(post(api, route, body(route, "zanzibar")))
    redaction.redact_phrase(Context.objects.get(), "zanzibar")

    reply = said(post(api, route, body(route, "zanzibar", trigger="regenerate-message", runId="another")))

    assert reply.startswith("2: ")
    assert "zanzibar" not in reply + str([row.payload for row in Message.objects.all()])


def test_a_clients_metadata_marks_nothing(api):
    said(post(api, "ai-sdk", body("ai-sdk")))
    sent = body("ai-sdk", "b", "m2")
    sent["messages"][0]["metadata"] = {"a2a_history/replaces": 1}
    sent["messages"][0]["parts"].append({"type": "data-x", "data": {}, "metadata": {"adk_type": "function_response"}})

    said(post(api, "ai-sdk", sent))

    assert transcript()[:3] == ["a", "1: a", "b"]
    assert "metadata" not in str(Message.objects.get(message_id="m2").payload)


def user(**fields):
    return {"messages": [{"id": "m1", "role": "user", **fields}]}


@pytest.mark.parametrize(
    ("route", "change", "reason"),
    [
        ("ai-sdk", {"id": None}, "body.id is required"),
        ("ai-sdk", {"id": "x" * 300}, "body.id has 300 characters"),
        ("ai-sdk", {"trigger": "other"}, "body.trigger must be"),
        ("ai-sdk", {"messages": "a"}, "body.messages must be a list"),
        ("ai-sdk", {"messages": []}, "no message with the role 'user'"),
        ("ai-sdk", {"messages": [{"role": "system"}]}, "no message with the role 'user'"),
        ("ai-sdk", user(parts=[{"type": "text", "text": ""}]), "is empty"),
        ("ai-sdk", user(parts=[{"type": "text", "text": 1}]), "body.messages[0].parts[0].text must be a string"),
        ("ai-sdk", user(parts=[{"type": "tool-pay"}]), "body.messages[0].parts[0].type must be"),
        ("ai-sdk", user(parts=[{"type": "file", "url": "data:;base64,!"}]), "base64 is not valid"),
        ("ai-sdk", user(parts=[{"type": "text", "text": "a"}] * 5000), "the limit is"),
        ("ag-ui", {"threadId": 1}, "body.threadId must be a string"),
        ("ag-ui", user(content=""), "is empty"),
        ("ag-ui", user(content=1), "body.messages[0].content must be a list"),
        ("ag-ui", user(content=[{"type": "image", "source": {"type": "file", "value": "f"}}]), "'data' or 'url'"),
        ("ag-ui", user(content=[{"type": "image", "source": {"type": "data", "value": "!"}}]), "not valid base64"),
        ("ag-ui", {"resume": [{}]}, "body.resume[0].interruptId is required"),
    ],
)
def test_bad_input_is_refused_by_name(api, route, change, reason):
    response = post(api, route, body(route) | change)

    assert response.status_code == 400
    assert reason in response.text
    assert not Context.objects.exists()


@pytest.mark.parametrize("approval", ["approval.2.c1", "approval.99999999999.c1", "other"])
def test_an_approval_that_was_never_asked_for_is_refused(api, approval):
    said(post(api, "ag-ui", body("ag-ui")))

    response = post(api, "ag-ui", body("ag-ui", resume=[{"interruptId": approval, "status": "resolved"}]))

    assert (response.status_code, response.json()["error"]["code"]) == (409, "task_finished")


def test_a_run_may_drop_its_interrupts_and_say_something_else(api, host):
    host(Script(agents.refunding))
    interrupts = events(post(api, "ag-ui", body("ag-ui")))[-1]["outcome"]["interrupts"]
    resume = [{"interruptId": item["id"], "status": "cancelled", "payload": {"approved": True}} for item in interrupts]
    thread = history(api, "ag-ui") + body("ag-ui", "Never mind", "m2")["messages"]

    assert said(post(api, "ag-ui", body("ag-ui", messages=thread, resume=resume))).endswith("Refunded 0.")
    assert [item["content"] for item in history(api, "ag-ui") if item["role"] == "user"] == ["a", "Never mind"]


@pytest.mark.parametrize("route", ROUTES)
def test_a_thread_with_nothing_new_is_refused(api, route):
    said(post(api, route, body(route)))

    response = post(api, route, body(route, messages=history(api, route)))

    assert response.status_code == 400
    assert "no new user message" in response.text


@pytest.mark.parametrize("route", ROUTES)
def test_the_projects_rules_hold(api, alice, configure, route):
    assert post(APIClient(), route, body(route)).status_code == 401
    assert api.post(f"/api/agents/nobody/{route}", body(route), format="json").status_code == 404
    assert api.post(f"/api/agents/elsewhere/{route}", body(route), format="json").status_code == 409
    assert api.post(f"/api/agents/bot/{route}", "{}", content_type="text/plain").status_code == 415
    browser = APIClient(enforce_csrf_checks=True)
    browser.force_login(alice)
    assert post(browser, route, body(route), headers={"Origin": "http://other.example"}).status_code == 403
    assert post(browser, f"{route}/c1/stop", None, headers={"Origin": "http://other.example"}).status_code == 403
    assert said(post(browser, route, body(route), headers={"Origin": "http://testserver"})) == "1: a"

    configure(LIMITS={"REQUEST_BYTES": 1000})
    assert post(api, route, body(route, "a" * 1000)).status_code == 413


@pytest.mark.parametrize("route", ROUTES)
def test_a_throttle_says_when_to_come_back(api, configure, settings, route):
    settings.CACHES = {"default": {"BACKEND": "django.core.cache.backends.locmem.LocMemCache", "LOCATION": route}}
    configure(THROTTLE_CLASSES=[f"{__name__}.OnceADay"])
    said(post(api, route, body(route)))

    response = post(api, route, body(route, "b", "m2"))

    assert response.status_code == 429
    assert int(response["Retry-After"]) > 0
    assert response["Content-Type"] == {"ai-sdk": "text/plain; charset=utf-8", "ag-ui": "application/json"}[route]


def test_a_recorded_conversation_opens_and_each_of_its_questions_can_be_edited(api, alice):
    lines = [message("Hello", "agent"), message("a", id="1"), message("A", "agent"), message("b", id="1")]
    record(task(*lines), agent="bot", user=alice)

    thread = history(api, "ag-ui")
    assert [(item["role"], item["content"]) for item in thread] == [
        ("assistant", "Hello"),
        ("user", "a"),
        ("assistant", "A"),
        ("user", "b"),
    ]
    assert len({item["id"] for item in thread}) == 4
    thread[-1]["content"] = "c"

    assert said(post(api, "ag-ui", body("ag-ui", messages=thread))) == "1: Hello|a|A|c"


def test_turns_that_ran_at_once_are_shown_one_after_the_other(api, halting):
    first = post(api, "ai-sdk", body("ai-sdk"))
    second = post(api, "ai-sdk", body("ai-sdk", "b", "m2"))
    eventually(lambda: Message.objects.filter(is_partial=True).count() == 2)
    halting.go_on.set()
    ids = [events(response)[0]["messageId"] for response in (first, second)]

    thread = history(api, "ai-sdk")

    assert [item["id"] for item in thread] == ["m1", ids[0], "m2", ids[1]]
    assert thread[1]["parts"] == thread[3]["parts"]


def test_stop_leaves_a_task_that_waits_for_the_user(api, host):
    host(lambda turn: turn.ask("Which?"))
    said(post(api, "ai-sdk", body("ai-sdk")))

    assert post(api, "ai-sdk/c1/stop", None).json() == {"stopped": False}
    assert Task.objects.get().state == "input-required"


@pytest.mark.parametrize("route", ROUTES)
def test_the_history_takes_no_query_for_each_turn(api, route, django_assert_max_num_queries):
    for number in range(12):
        said(post(api, route, body(route, "a", f"m{number}")))

    with django_assert_max_num_queries(8):
        assert len(history(api, route)) == 24


@pytest.mark.parametrize("route", ROUTES)
def test_a_spent_daily_limit_is_a_429_as_it_is_over_a2a(api, host, configure, route):
    host(lambda turn: [Usage(model="openai/gpt-4o", input_tokens=9, output_tokens=1), "Hello"])
    configure(LIMITS={"TOKENS_PER_DAY": 10})
    said(post(api, route, body(route)))

    response = post(api, route, body(route, "b", "m2"))

    assert (response.status_code, b"the daily limit is 10" in response.content) == (429, True)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("outcome", ["refused", "invalid", "retry"])
def test_a_send_that_starts_no_turn_leaves_the_selected_version(host, api, route, outcome):
    bot = host(agents.numbering())
    said(post(api, route, body(route)))
    first = body(route, "b", "m2")
    first["messages"][:0] = history(api, route)
    said(post(api, route, first))
    bot.send(contextId="c1", metadata={"a2a_history/regenerates": Message.objects.order_by("seq")[1].seq})
    selected, again = transcript(), first | {"messages": [*first["messages"][:-1], *body(route, "c", "m3")["messages"]]}
    Context.objects.update(is_locked=outcome == "refused")
    answered = first | {"messages": [*first["messages"], {"id": "x", "role": "assistant", "parts": []}]}

    response = post(api, route, {"refused": again, "invalid": answered, "retry": first}[outcome])

    assert said(response) == "2: a|1: a|b" if outcome == "retry" else response.status_code >= 400
    assert transcript() == selected == ["a", "3: a"]


def test_a_first_message_with_custom_metadata_from_a_page_without_history_is_added(host, api):
    host(lambda turn: turn.text.upper())
    said(post(api, "ai-sdk", body("ai-sdk")))
    fresh = body("ai-sdk", "b", "m2")
    fresh["messages"][0]["metadata"] = {"custom": {}}

    said(post(api, "ai-sdk", fresh))

    assert transcript() == ["a", "A", "b", "B"]
