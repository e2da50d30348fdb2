"""A legal hold protects everything in a conversation, and not only its messages."""

import pytest
from django.core.management import CommandError
from django.db.models import ProtectedError

from a2a_history.conversations.moderation import staff_actions
from a2a_history.errors import ConversationHeld
from a2a_history.models import Context
from tests.retention.test_erasure import DOORS, MARKER
from tests.teams import turn
from tests.traces import traces

URL = "/api/agents/echo/contexts/c1/"
ACTS = {
    "rating": lambda api: api.put(f"{URL}messages/2/feedback/", {"rating": "up", "comment": MARKER}, "json"),
    "name": lambda api: api.patch(URL, {"name": MARKER}, "json"),
    "report": lambda api: api.post(f"{URL}messages/2/report/", {"reason": MARKER}, "json"),
}


@pytest.mark.parametrize("door", DOORS)
@pytest.mark.parametrize("act", ACTS)
def test_a_teammate_who_never_wrote_in_it_is_erased_only_after_its_release(configure, api, alice, bob, act, door):
    configure(SCOPE="tests.teams.scope_of")
    held = turn(bob, "his")
    turn(alice, "own", context="c2")
    assert ACTS[act](api).status_code < 300
    staff_actions.set_held(held, True)

    with pytest.raises({"python": ConversationHeld, "command": CommandError}.get(door, ProtectedError), match="hold"):
        DOORS[door](alice)
    assert (len(traces(MARKER)), Context.objects.count()) == (1, 2)

    staff_actions.set_held(held, False)
    DOORS[door](alice)
    assert (traces(MARKER), list(Context.objects.all())) == ([], [held])


def test_the_admin_says_why_it_cannot_delete_them(configure, api, alice, bob, admin_client):
    configure(SCOPE="tests.teams.scope_of")
    staff_actions.set_held(held := turn(bob, "his"), True)
    ACTS["rating"](api)
    page = admin_client.post(f"/admin/auth/user/{alice.pk}/delete/", {"post": "yes"})
    assert f"Conversation {held.pk} (legal hold)" in page.text
