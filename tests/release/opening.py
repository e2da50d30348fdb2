"""Migrates the database that `DATABASE_URL` names, and checks that it holds all that release 0.1 stored in it."""

import django


def main():
    from django.contrib.auth.models import User
    from django.core.management import call_command
    from rest_framework.test import APIClient

    from a2a_history import stores, window
    from a2a_history.models import AuditEntry, Calibration, Context, Flag
    from tests.rpc_client import RPC, texts

    call_command("migrate", verbosity=0)
    api = APIClient(headers={"Host": "127.0.0.1"})
    api.force_authenticate(User.objects.get())

    order = api.get("/api/agents/elsewhere/contexts/c1/").json()
    entries = api.get(f"{order['url']}messages/").json()["results"]
    assert (order["name"], order["isPinned"], order["isArchived"]) == ("Friday's order", True, True)
    assert [entry["text"] for entry in entries[:2] + entries[-1:]] == [
        "A pizza, please 🍕",
        "Which\0kind?\u2028",
        "One margherita.",
    ]
    assert b"".join(api.get(entries[0]["parts"][1]["url"]).streaming_content) == bytes(range(256))
    assert entries[0]["parts"][2]["data"] == {"n": 1, "big": 2**53 + 1}
    assert "Roses are" in b"".join(api.get("/api/export/").streaming_content).decode()  # Still streaming.

    [hit] = api.get("/api/search/?q=booking").json()["results"]
    assert "my PIN is [redacted]" in hit["snippet"]
    assert "ZX-48213" in str(window.report(Context.objects.get(context_id="long")).facts)
    assert (Flag.objects.get().reason, Calibration.objects.get().samples) == ("Off topic", 1)
    assert AuditEntry.objects.filter(reason="A secret").exists()
    assert stores.Cache("notes").get("k") == {"n": 1}
    assert stores.ContextStore().get("alice:did:example") == stores.StoredContext("c1", "t1")

    waiting = RPC(api).send("A large pizza", contextId="waiting", id="w1")  # Still known for a retry.
    done = RPC(api).send("Pepperoni", taskId=waiting["id"])
    assert texts(done)[::3] == ["A large pizza", "Got it, your large Pepperoni pizza is ready!"]
    assert len(RPC(api).call("ListTasks")["tasks"]) == 1


if __name__ == "__main__":
    django.setup()
    main()
