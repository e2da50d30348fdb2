"""Stored words leave only through the reader. The routes and methods are found here, so a new one is tried unasked."""

import ast
import hashlib
import json
from importlib import import_module
from inspect import ismodule

import pytest
from django.urls import include, path, reverse
from rest_framework.response import Response

from a2a_history.agents import File, Reasoning, ToolCall, ToolResult
from a2a_history.api.a2a.jsonrpc.dispatch import METHODS
from a2a_history.api.rest.base import ConversationView
from a2a_history.conversations import record
from a2a_history.models import Compaction, Context, Task
from a2a_history.wire import approvals
from a2a_history.wire.kinds import INSTRUCTIONS
from a2a_history.wire.steps import to_parts
from tests.rpc_client import RPC
from tests.support import ROOT, message, task
from tests.test_routes import PATTERNS

SECRETS = {"reasoning": "aardvark", "tool_calls": "basilisk", "tool_results": "capybara", "instructions": "dormouse"}
CALL = ToolCall("c1", "lookup", {"key": "basilisk"})
STEPS = [Reasoning("aardvark"), CALL, ToolResult("c1", "lookup", "capybara", files=[File(b"capybara", "a.txt")])]
SYSTEM = {"data": {"role": "system", "text": "dormouse"}, "metadata": {INSTRUCTIONS: True}}


class ThrowawayView(ConversationView):
    def get(self, request, **path):
        return Response([entry.content for entry in self.reader.transcript()])


urlpatterns = [path("api/", include("a2a_history.urls")), path("new/<agent>/<context_id>", ThrowawayView.as_view())]


def agent(turn):
    yield from (*STEPS, "Hello there")


def store(user):
    """A conversation with every kind of step, whose task "t1" waits for approval."""
    Context.objects.all().delete()
    said = [message(role="agent", parts=parts) for parts in [[SYSTEM], *map(to_parts, STEPS)]]
    asking = message(role="agent", **approvals.request([CALL]))
    context = record(task(message(), *said, state="input-required", reply=asking), agent="bot", user=user)
    Compaction.objects.create(context=context, through_seq=1, summary="capybara", facts=[])


def body():
    """One that every route and method can read."""
    said = message("Hi", contextId="c1")
    thread = [{"id": said["messageId"], "role": "user", "content": "Hi", "parts": [{"type": "text", "text": "Hi"}]}]
    ui = {"threadId": "c1", "runId": "r1", "messages": thread}
    return ui | {"contextId": "c1", "message": said, "name": "A", "includeLastTask": True, "includeArtifacts": True}


def words_of(response):
    """A stream that waits for the task's next turn is read as far as its first event."""
    if not response.streaming:
        return response.content.decode()
    text = ""
    for chunk in response.streaming_content:
        text += chunk.decode()
        if "TASK_STATE_INPUT_REQUIRED" in text[:400] or '"input-required"' in text[:400]:
            break
    response.close()
    return text


def every_door(api, bot, user, words):
    """What each route and method answers, each from the same stored conversation."""
    known = {"agent": "bot", "context_id": "c1", "seq": 3, "sha256": hashlib.sha256(b"capybara").hexdigest()}
    known |= {"tenant": "", "id": "t1", "task_id": "t1"}
    found = {}
    for name, pattern in PATTERNS.items():
        if name == "unknown":
            continue
        url = reverse(f"a2a_history:{name}", kwargs={key: known[key] for key in pattern.pattern.converters})
        for method in set(pattern.callback.view_class().allowed_methods) - {"HEAD", "OPTIONS", "DELETE"}:
            store(user)
            content = json.dumps(body() | {"id": "c1"})
            queries = [f"q={word[:-1]}" for word in words] if name == "search" else [""]
            answers = (api.generic(method, f"{url}?{query}", content, "application/json") for query in queries)
            found[f"{method} {name}"] = "".join(map(words_of, answers))
    for name in METHODS:
        store(user)
        found[name] = words_of(bot.post(name, body() | {"id": "t1"}))
    return found


def telling(found):
    return {door for door, text in found.items() if any(word in text for word in SECRETS.values())}


@pytest.mark.once
@pytest.mark.parametrize("dialect", ["classic", "logic-apps"])
def test_no_route_or_method_gives_what_is_hidden(host, api, alice, dialect):
    shown = every_door(api, host(agent, HIDE=[], CHAT_DIALECT=dialect), alice, SECRETS.values())
    hidden = every_door(api, host(agent, HIDE=list(SECRETS), CHAT_DIALECT=dialect), alice, SECRETS.values())

    assert telling(hidden) == set()
    # So the requests are ones that these answer, with the words that would otherwise leak.
    assert telling(shown) >= {
        *(f"GET {name}" for name in ("messages", "tasks", "contexts", "window", "file", "export", "search")),
        *(f"GET {name}" for name in ("a2a-task", "a2a-subscribe", "ai-sdk-history", "ag-ui-history")),
        *(f"POST {name}" for name in ("a2a-send", "a2a-stream", "a2a-cancel", "ai-sdk", "ag-ui")),
        *("GetTask", "ListTasks", "SubscribeToTask", "message/stream", "tasks/list", "contexts/list"),
    }


@pytest.mark.parametrize("hidden", list(SECRETS))
def test_a_new_route_on_the_reader_honours_hide(host, api, alice, settings, hidden):
    settings.ROOT_URLCONF = __name__
    host(agent, HIDE=[hidden])
    store(alice)

    text = api.get("/new/bot/c1").text

    assert {kind for kind, word in SECRETS.items() if word not in text} == {hidden}


def test_a_request_for_approval_loses_its_arguments_when_calls_are_hidden_later(host, api, alice):
    store(alice)
    assert "basilisk" in api.get("/api/contexts/").json()["results"][0]["preview"]

    bot = host(agent, HIDE=["tool_calls"])

    [question, request] = bot.task("t1")["status"]["message"]["parts"]
    assert (question["text"], request["data"]["id"]) == ("May I run lookup? Answer yes or no.", "c1")
    assert api.get("/api/contexts/").json()["results"][0]["preview"] == "May I run lookup?"


def ways_round_the_reader(source, namespace):
    """Where code reaches a table through a row that it holds, or reads a row's words. Imports cannot show that."""
    relations = {field.get_accessor_name() for model in (Context, Task) for field in model._meta.related_objects}
    closed = relations | {"objects", "payload", "search_text", "preview", "metadata", "hiding"}
    nodes = list(ast.walk(ast.parse(source)))
    called = {node.func for node in nodes if isinstance(node, ast.Call)}
    for node in nodes:
        if isinstance(node, ast.Attribute) and node.attr in closed and node not in called:
            owner = ast.unparse(node.value)
            if not (ismodule(namespace.get(owner)) or (owner.startswith("Reader(") and node.attr == "preview")):
                yield ast.unparse(node)


@pytest.mark.once
def test_no_view_goes_round_the_reader():
    def found_in(pattern):
        for file in ROOT.glob(f"a2a_history/{pattern}"):
            module = import_module(".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"))
            yield from ((file.name, code) for code in ways_round_the_reader(file.read_text(), vars(module)))

    assert list(found_in("api/**/*.py")) == []
    # The admin and prompts have tables of their own, but no messages.
    others = {item for folder in ("admin", "integrations", "window") for item in found_in(f"{folder}/**/*.py")}
    words = {item for item in others if item[1].endswith((".payload", "context.messages", "conversation.messages"))}
    assert words == {("pydantic_ai.py", "context.messages")}  # That context is the framework's own.
    leaky = "[row.payload for row in self.conversation.messages.all()]"
    assert set(ways_round_the_reader(leaky, {})) == {"row.payload", "self.conversation.messages"}


def test_a_title_that_is_a_request_for_approval_hides_its_arguments_too(alice, api, configure):
    request = message("", "agent") | approvals.request([ToolCall("c", "pay", {"iban": "DE89"})])
    first = message() | {"parts": [{"data": {"form": 1}}]}
    record(task(first, state="input-required", reply=request), agent="echo", user=alice)
    configure(AGENTS={"echo": {"HIDE": ["tool_calls"]}})

    urls = ["/api/contexts/", "/api/export/", "/api/agents/echo/contexts/c1/export/?format=markdown"]
    answers = [*(api.get(url).getvalue().decode() for url in urls), RPC(api, "echo").call("contexts/list")]

    assert all("May I run pay" in str(answer) and "DE89" not in str(answer) for answer in answers)
