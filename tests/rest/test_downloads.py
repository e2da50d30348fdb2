import json

import pytest
from rest_framework.test import APIClient

from a2a_history.models import AuditEntry
from tests.rest.support import C1, chunk, file_part, refusal, results
from tests.support import message, task


@pytest.fixture
def attach(api, say):
    """Stores a file, and gives its part as the API shows it."""

    def attach(content=b"bytes", **fields):
        say(parts=[file_part(content, **fields)])
        return results(api, f"{C1}messages/")[-1]["parts"][0]

    return attach


@pytest.mark.parametrize("size", [0, 5, 2_500_000])
def test_a_file_downloads_whole(api, attach, size):
    content = (bytes(range(251)) * 10_000)[:size]
    part = attach(content, filename="menü.pdf", mediaType="application/pdf")
    response = api.get(part["url"])
    assert (response.getvalue(), int(response["Content-Length"]), part["size"]) == (content, size, size)
    assert response["Content-Type"] == "application/pdf"
    assert response["Content-Disposition"] == "attachment; filename*=utf-8''men%C3%BC.pdf"
    assert api.get(part["url"], headers={"If-None-Match": response["ETag"]}).status_code == 304


@pytest.mark.parametrize(
    "media_type",
    ["text/html", "image/svg+xml", "text/javascript", "text/css", "image/png, text/html", "image/png\r\nX: y", "é"],
)
def test_a_file_cannot_run_on_our_origin(api, attach, media_type):
    response = api.get(attach(b"<script>alert(1)</script>", filename='../a"\r\n.html', mediaType=media_type)["url"])
    assert response["Content-Type"] == "application/octet-stream"
    assert response["Content-Disposition"] == r'attachment; filename=".._a\"__.html"'
    assert response["X-Content-Type-Options"] == "nosniff"
    assert "sandbox" in response["Content-Security-Policy"]


def test_a_file_is_its_owners_and_its_conversations_alone(api, api_for, attach, say, bob):
    url = attach()["url"]
    say(user=bob)
    say(context="c2")
    assert refusal(api_for(bob).get(url, headers={"If-None-Match": "*"})) == (404, "not_found")
    assert refusal(api.get(url.replace("/c1/", "/c2/"))) == (404, "not_found")
    assert refusal(api.get(f"{C1}files/%00/")) == (404, "not_found")
    assert refusal(APIClient().get(url)) == (401, "not_authenticated")


def test_a_file_in_a_streaming_artifact_is_there_until_the_artifact_is_replaced(api, store):
    store(task(message(), state="working"))
    store(chunk("Here:"))
    store(chunk(None, parts=[file_part(b"draft")], append=True))
    url = results(api, f"{C1}messages/")[-1]["parts"][1]["url"]
    assert api.get(url).getvalue() == b"draft"
    store(chunk("Never mind."))
    assert refusal(api.get(url)) == (404, "not_found")


def test_a_conversation_exports_as_json_or_markdown(api, say, alice):
    say("A pizza, please")
    as_json, as_markdown = api.get(f"{C1}export/"), api.get(f"{C1}export/?format=markdown")
    assert json.loads(as_json.getvalue())["messages"][0]["message"]["parts"] == [{"text": "A pizza, please"}]
    assert "A pizza, please" in as_markdown.getvalue().decode()
    assert as_markdown["Content-Type"] == "text/markdown; charset=utf-8"
    assert as_markdown["Content-Disposition"].endswith('.md"')
    assert list(AuditEntry.objects.values_list("action", "actor_key")) == [("export", str(alice.pk))] * 2


def test_everything_that_a_user_owns_exports_as_json_lines(api, say, bob):
    say(context="mine")
    say(context="mine too", scope="another tenant", agent="pizza")
    say(context="theirs", user=bob)
    lines = [json.loads(line) for line in api.get("/api/export/").getvalue().splitlines()]
    assert [line["contextId"] for line in lines if line["type"] == "message"] == ["mine", "mine too"]


def visitor_scope(request):
    return request.headers.get("X-Visitor")


def test_an_anonymous_visitor_exports_and_reports_within_their_scope(configure, say):
    configure(SCOPE=f"{__name__}.visitor_scope", PERMISSION_CLASSES=[])
    say("mine", user=None, scope="v1")
    say("theirs", user=None, scope="v2")
    visitor = APIClient(headers={"X-Visitor": "v1"})
    exported = visitor.get("/api/export/").getvalue()
    assert (b"mine" in exported, b"theirs" in exported) == (True, False)
    assert visitor.post(f"{C1}messages/1/report/").status_code == 204
