"""The usual mistakes of someone who is setting the app up. Every door says what to do."""

import contextlib
import io
import json
import sys

import pytest
from django.core import checks
from django.core.exceptions import PermissionDenied
from django.core.management import CommandError, call_command
from django.db import connection
from django.db.migrations.recorder import MigrationRecorder
from django.http import Http404
from rest_framework.authtoken.models import Token
from rest_framework.test import APIClient
from rest_framework.throttling import UserRateThrottle

from a2a_history import conversations, window
from a2a_history.models import Context
from a2a_history.stores import default_store
from tests import services
from tests.rpc_client import RPC, RPCError, state, streamed_text
from tests.support import message, task

C1 = "/api/agents/pizza/contexts/c1/"
JSON_ROUTES = ("contexts/c1/", "tasks", "ag-ui/c1")


class Throttle(UserRateThrottle):
    rate = "1000/min"


def pk_as_scope(request):
    return request.user.pk


def no_scope(request):
    return None


def not_a_member(request):
    raise PermissionDenied("Join a team first.")


def no_such_team(request):
    raise Http404("Join a team first.")


def over_http(client, agent="pizza"):
    """What each API's refusals say."""
    said = []
    for method in ("SendMessage", "message/stream", "contexts/list"):
        with pytest.raises(RPCError) as caught:
            RPC(client, agent).call(method, {"message": message()})
        said.append(caught.value.message)
    said += [client.get(f"/api/agents/{agent}/{route}").json()["error"]["message"] for route in JSON_ROUTES]
    return [*said, client.get(f"/api/agents/{agent}/ai-sdk/c1/stream").content.decode()]


@pytest.fixture
def commands(tmp_path):
    (path := tmp_path / "tasks.json").write_text(json.dumps(task(message())))
    return [
        ["a2a_import", path, "--user=alice", "--agent=pizza"],
        ["a2a_export", "--user=alice"],
        ["a2a_erase", "--user=alice", "--noinput"],
        ["a2a_prune"],
    ]


def run(words):
    """As from a shell, where the checks run first."""
    call_command(*words, skip_checks=False, stdout=(output := io.StringIO()))
    return output.getvalue()


def refusals(commands):
    for words in commands:
        with pytest.raises(CommandError) as caught:
            run(words)
        yield str(caught.value)


@contextlib.contextmanager
def out_of_reach(model, column=None, *, is_migrated=False):
    """Makes a table, or one column of it, look as it does before its migration."""
    table, recorder = model._meta.db_table, MigrationRecorder(connection)
    app, name = max(key for key in recorder.applied_migrations() if key[0] == model._meta.app_label)
    there, back = f"{table} RENAME TO away", f"away RENAME TO {table}"
    if column:
        there, back = f"{table} RENAME COLUMN {column} TO away", f"{table} RENAME COLUMN away TO {column}"
    connection.cursor().execute(f"ALTER TABLE {there}")
    if not is_migrated:
        recorder.record_unapplied(app, name)
    try:
        yield
    finally:
        connection.cursor().execute(f"ALTER TABLE {back}")
        if not is_migrated:
            recorder.record_applied(app, name)


@pytest.mark.parametrize("column", [None, "revision"], ids=["new", "upgraded"])
def test_missing_migrations_are_named(rpc, api, alice, commands, configure, column):
    conversations.record(task(message(), id="t0", context="c0"), agent="pizza", user=alice)
    configure(RETENTION={"ARCHIVE_IDLE_DAYS": 0})
    with out_of_reach(Context, column):
        said = [*over_http(api), *refusals(commands)]
        response = api.get("/api/contexts/")

    assert set(said) == {"The database lacks migrations. Run `python manage.py migrate`."}
    assert (response.status_code, response.json()["error"]["code"]) == (503, "not_ready")


def test_so_are_those_of_an_app_that_we_rely_on(rpc, api):
    with out_of_reach(Token):
        assert all("manage.py migrate" in said for said in over_http(api))


def test_another_fault_of_the_database_is_not_blamed_on_migrations(rpc, api):
    with out_of_reach(Context, is_migrated=True):
        with pytest.raises(RPCError, match="details are in its log"):
            rpc.call("contexts/list")
        api.raise_request_exception = False
        assert api.get(C1).status_code == 500


@pytest.mark.once
@pytest.mark.parametrize(
    ("keys", "number"),
    [
        ({"SCOPE": "shop.nowhere"}, "E003"),
        ({"AUTHENTICATION_CLASSES": ["shop.nowhere"]}, "E003"),
        ({"PERMISSION_CLASSES": ["shop.nowhere"]}, "E003"),
        ({"THROTTLE_CLASSES": ["shop.nowhere"]}, "E003"),
        ({"nowhere": 1}, "E001"),
    ],
)
def test_a_wrong_setting_leads_to_the_check_that_explains_it(rpc, api, commands, configure, caplog, keys, number):
    configure(**keys)

    for said in over_http(api):
        assert said == f"The settings have a mistake (a2a_history.{number}). Run `python manage.py check` to see it."
    assert "shop" in caplog.text or "nowhere" in caplog.text
    assert all("nowhere" in said and "HINT" in said for said in refusals(commands))


@pytest.mark.once
@pytest.mark.parametrize(
    "agent", [{"FUNCTION": "shop.nowhere"}, {"EXECUTOR": "shop.Nowhere"}, {"EXECUTOR": "project.agents.echo.echo"}]
)
def test_an_agent_with_a_wrong_path_refuses_sends_and_serves_history(rpc, configure, agent):
    configure(AGENTS={"pizza": agent})

    with pytest.raises(RPCError, match=r"manage\.py check"):
        rpc.send()
    assert rpc.call("contexts/list") == []


@pytest.mark.once
@pytest.mark.parametrize(("function", "words"), [("pk_as_scope", "['SCOPE'] returns"), ("no_scope", "has no scope")])
def test_a_scope_that_is_not_a_string_is_explained(rpc, api, configure, function, words):
    configure(SCOPE=f"{__name__}.{function}")

    assert all(words in said for said in over_http(api))


@pytest.mark.once
def test_without_rest_framework_the_commands_name_it_and_a_running_server_still_answers(rpc, api, commands, settings):
    settings.INSTALLED_APPS = [name for name in settings.INSTALLED_APPS if name != "rest_framework"]

    assert all("Add 'rest_framework' to INSTALLED_APPS" in said for said in refusals(commands))
    rpc.send(contextId="c1")
    assert api.get(C1, headers={"Accept": "text/html"}).json()["id"] == "c1"


@pytest.mark.once
@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("a2a_history.api.authentication.APIKeyAuthentication", "X-API-Key header"),
        ("rest_framework.authentication.TokenAuthentication", "Authorization: Token <key>"),
        ("rest_framework.authentication.SessionAuthentication", "log in"),
        ("rest_framework.authentication.BasicAuthentication", "name and password"),
        ("rest_framework.authentication.RemoteUserAuthentication", "RemoteUserAuthentication"),
    ],
)
def test_a_caller_without_credentials_is_told_which_to_send(db, configure, kind, words):
    configure(AUTHENTICATION_CLASSES=[kind])

    assert all(words in said for said in over_http(APIClient()))


@pytest.mark.once
def test_an_unknown_agent_is_told_where_agents_are_named(rpc, api, commands):
    card = api.get("/api/agents/piza/.well-known/agent-card.json").json()["error"]["message"]

    for said in [*over_http(api, "piza"), card, run([*commands[0], "--agent=piza"])]:
        assert "'piza'" in said
        assert "A2A_HISTORY['AGENTS']" in said


@pytest.fixture(scope="module")
def stopped_redis():
    with services.Redis() as server:
        server.stop()
        yield server.url


@pytest.fixture
def redis_down(stopped_redis, settings):
    settings.CACHES = {"default": {"BACKEND": "django_redis.cache.RedisCache", "LOCATION": stopped_redis}}


@pytest.mark.once
def test_chat_and_history_work_while_redis_is_down(redis_down, rpc, api, commands, configure, caplog):
    configure(STORE={"BACKEND": "redis"}, THROTTLE_CLASSES=[f"{__name__}.Throttle"])
    with pytest.raises(Exception, match="refused"):
        default_store().get("a")

    assert state(rpc.send("A margherita", contextId="c1")) == "completed"
    assert streamed_text(list(rpc.to("echo").send_streaming("Still here"))) == "Still here"
    assert len(rpc.call("tasks/list", {"id": "c1"})) == 1
    assert len(api.get("/api/search/?q=margherita").json()["results"]) >= 2
    conversations.redact_phrase(Context.objects.get(context_id="c1"), "margherita")
    assert api.delete(C1).status_code == 204
    for words in commands:
        run(words)
    assert not Context.objects.exists()
    assert "Redis is unreachable" in caplog.text


@pytest.mark.once
def test_sessions_that_need_redis_are_warned_of_and_the_hint_mends_them(redis_down, rpc, alice, settings, configure):
    configure(LIMITS={"TURN_SECONDS": 60})

    def warnings():
        return [item.id for item in checks.run_checks(tags=["a2a_history"], include_deployment_checks=True)]

    (login := APIClient()).force_login(alice)
    (client := APIClient()).cookies = login.cookies
    settings.SESSION_ENGINE = "django.contrib.sessions.backends.cached_db"

    assert warnings() == ["a2a_history.W003"]
    assert all("Redis cannot be reached" in said for said in over_http(client))
    settings.CACHES = {"default": settings.CACHES["default"] | {"OPTIONS": {"IGNORE_EXCEPTIONS": True}}}
    assert warnings() == []
    assert state(RPC(client).send("A margherita")) == "completed"


@pytest.mark.once
def test_without_sqlalchemy_the_import_names_its_extra(alice, monkeypatch):
    monkeypatch.setitem(sys.modules, "sqlalchemy", None)

    with pytest.raises(CommandError, match=r"install a2a-sdk\[sql\]"):
        run(["a2a_import", "sqlite:///tasks.db", "--user=alice", "--agent=pizza"])


@pytest.mark.once
def test_without_tiktoken_a_prompt_is_fitted_by_estimate(db, monkeypatch):
    monkeypatch.setitem(sys.modules, "tiktoken", None)
    messages = [{"role": "user", "content": "A margherita, please. " * 20}]
    estimate = window.estimate_tokens(messages, model="openai/gpt-4o")

    assert window.fit(messages, model="openai/gpt-4o", window=estimate + estimate // 15).tokens == estimate


@pytest.mark.once
@pytest.mark.parametrize("scope", ["not_a_member", "no_such_team"])
def test_a_scope_functions_own_refusal_reaches_each_api_in_its_format(api, configure, scope):
    configure(SCOPE=f"{__name__}.{scope}")

    assert set(over_http(api)) == {"Join a team first."}
