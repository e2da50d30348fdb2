import pytest
from rest_framework.test import APIClient

from tests.rest.support import C1, LIST, refusal


@pytest.mark.parametrize(
    ("url", "field"),
    [
        (f"{LIST}?limit=0", "limit"),
        (f"{LIST}?limit=ten", "limit"),
        (f"{LIST}?archived=perhaps", "archived"),
        (f"{LIST}?pinned=perhaps", "pinned"),
        (f"{LIST}?updatedAfter=yesterday", "updatedAfter"),
        (f"{LIST}?createdAfter=0001-01-01T00:00:00%2B08:00", "createdAfter"),
        (f"{C1}messages/?after=-1", "after"),
        (f"{C1}export/?format=pdf", "format"),
        ("/api/search/?q=", "q"),
        (f"/api/search/?q={'x' * 201}", "q"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_bad_parameter_is_named(api, say, url, field):
    say()
    response = api.get(url)
    error = response.json()["error"]
    assert (refusal(response), list(error["fields"])) == ((400, "invalid"), [field])
    assert error["message"].startswith(f"{field}: ")


@pytest.mark.parametrize(
    ("body", "expected", "cause"),
    [
        ("{", (400, "invalid"), "not valid JSON"),
        (b"\xff", (400, "invalid"), "not valid JSON"),
        ("[]", (400, "invalid"), "object"),
        ("null", (400, "invalid"), "object"),
        ('{"name": 7, "isPinned": true}', (400, "invalid"), "name"),
        ('{"isArchived": 0}', (400, "invalid"), "isArchived"),
        (f'{{"name": "{"x" * 256}", "isPinned": true}}', (400, "limit_exceeded"), "255"),
        (f'{{"name": "{"x" * 1000}"}}', (413, "limit_exceeded"), "1000"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_a_bad_body_is_refused_with_its_cause_and_changes_nothing(api, say, configure, body, expected, cause):
    configure(LIMITS={"REQUEST_BYTES": 1000})
    say()
    before = api.get(C1).json()
    response = api.patch(C1, body, content_type="application/json")
    assert refusal(response) == expected
    assert cause in response.json()["error"]["message"]
    assert api.get(C1).json() == before


def test_the_frameworks_refusals_have_the_same_shape(api, say):
    say()
    assert refusal(api.post(LIST)) == refusal(api.put(C1.replace("c1", "c2"))) == (405, "method_not_allowed")
    assert refusal(api.patch(C1, {"name": "x"}, format="multipart")) == (415, "unsupported_media_type")
    assert refusal(APIClient(headers={"X-API-Key": "wrong"}).get(LIST)) == (401, "not_authenticated")


@pytest.mark.parametrize("path", ["echo/contexts/a%2Fb/", "a b/contexts/c1/", "echo/contexts/c1/messages/x/report/"])
def test_a_path_that_no_route_matches_is_refused_in_that_shape_too(api, path):
    assert refusal(api.get(f"/api/agents/{path}")) == (404, "not_found")


def test_a_stranger_is_told_from_a_user_without_permission_whatever_the_status(api, configure, alice):
    configure(
        AUTHENTICATION_CLASSES=["rest_framework.authentication.SessionAuthentication"],
        PERMISSION_CLASSES=["rest_framework.permissions.IsAdminUser"],
    )
    assert refusal(api.get(LIST)) == (403, "not_authenticated")
    api.force_login(alice)
    assert refusal(api.get(LIST)) == (403, "permission_denied")
