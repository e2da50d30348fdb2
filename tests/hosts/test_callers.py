"""Callers and routers that a host may have."""

import threading

import pytest
from rest_framework.test import APIClient
from rest_framework_simplejwt.tokens import AccessToken

from a2a_history.models import Context, Message
from tests.rpc_client import RPC, RPCError, state

pytestmark = pytest.mark.filterwarnings("ignore:The HMAC key")

request_state = threading.local()


def by_token(request):
    return f"idp:{request.user.id}"


@pytest.mark.parametrize(("scope", "expected"), [("tests.hosts.test_callers.by_token", "idp:{}"), (None, "user:{}")])
def test_a_user_made_from_a_token_alone_has_a_scope_and_owns_nothing(rpc, configure, alice, scope, expected):
    stateless = "rest_framework_simplejwt.authentication.JWTStatelessUserAuthentication"
    configure(AUTHENTICATION_CLASSES=[stateless], SCOPE=scope)
    token = AccessToken()
    token["user_id"] = number = alice.pk + 1000
    api = APIClient(headers={"Authorization": f"Bearer {token}"})

    assert state(RPC(api).send("Pepperoni", contextId="c1")) == "completed"

    url, seq = "/api/agents/pizza/contexts/c1/", Message.objects.latest("seq").seq
    assert list(Context.objects.values_list("scope", "user")) == [(expected.format(number), None)]
    assert api.patch(url, {"name": "Lunch"}, format="json").status_code == 200
    assert api.put(f"{url}messages/{seq}/feedback/", {"rating": "up"}, format="json").status_code == 200
    assert api.post(f"{url}messages/{seq}/report/", {"reason": "Cold"}, format="json").status_code < 300
    assert b"Pepperoni" in api.get("/api/export/").getvalue()
    assert api.delete(url).status_code == 204


class ByRequest:
    """Sends requests to the one real database, and all that has no request to another."""

    def db_for_write(self, model, **hints):
        return "default" if getattr(request_state, "tenant", None) else "control"


def test_a_router_that_goes_by_the_request_is_refused(rpc, settings, monkeypatch):
    task_id = rpc.send("A pizza")["id"]
    monkeypatch.setattr("a2a_history.background.supervisor.Supervisor.sweep_if_due", lambda supervisor: None)
    monkeypatch.setattr(request_state, "tenant", "acme", raising=False)
    settings.DATABASE_ROUTERS = [ByRequest()]

    for method, params in ("SendMessage", None), ("SubscribeToTask", {"id": task_id}), ("CancelTask", {"id": task_id}):
        with pytest.raises(RPCError, match="DATABASE_ROUTERS"):
            rpc.call(method, params) if params else rpc.send()
