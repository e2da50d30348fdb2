import pytest
from django.contrib.staticfiles.handlers import StaticFilesHandler
from django.test.testcases import LiveServerThread
from playwright.sync_api import expect

from tests.admin.conftest import ROOT
from tests.traces import traces

pytestmark = pytest.mark.once


def strict_policy(get_response):
    def middleware(request):
        response = get_response(request)
        response["Content-Security-Policy"] = "default-src 'self'"
        return response

    return middleware


@pytest.fixture
def site(transactional_db, settings):
    """Not `live_server`, which reads the middleware once for the whole run."""
    settings.MIDDLEWARE = [f"{__name__}.strict_policy", *settings.MIDDLEWARE]
    settings.ALLOWED_HOSTS = ["127.0.0.1"]
    server = LiveServerThread("127.0.0.1", StaticFilesHandler)
    server.start()
    server.is_ready.wait()
    yield f"http://127.0.0.1:{server.port}"
    server.terminate()


def test_a_moderator_flags_redacts_and_finds_it_in_the_trail(site, page, staff, context):
    complaints = []
    page.on("console", lambda entry: "favicon" in entry.location["url"] or complaints.append(entry.text))
    page.context.add_cookies([{"name": "sessionid", "value": staff.session.session_key, "url": site}])

    assert page.goto(f"{site}{ROOT}context/").headers["content-security-policy"] == "default-src 'self'"
    page.get_by_role("link", name="Quixotic zebrafinch").click()
    page.get_by_label("Reason").press("Enter")
    page.locator("#m1").get_by_role("link", name="Flag").click()
    page.get_by_label("Reason").fill("Names a zebrafinch")
    page.get_by_role("button", name="Flag").click()
    expect(page.locator("#m1")).to_contain_text("Flagged by the moderator")

    page.get_by_role("link", name="Overview").click()
    page.get_by_role("link", name="Moderator").click()
    page.get_by_role("link", name=f"Conversation {context.pk}, #1").click()
    page.get_by_role("link", name="Redact a phrase").click()
    page.get_by_label("Phrase").fill("Zebrafinch")
    page.get_by_label("Reason").fill("Health data")
    page.get_by_role("button", name="Preview").click()
    expect(page.get_by_text("1 message would change")).to_be_visible()
    page.get_by_role("button", name="Redact").click()
    expect(page.locator("#m1 .a2a-bubble")).to_have_text("Quixotic redacted diagnosis")
    expect(page.locator("#m1")).to_contain_text("acted on")

    page.get_by_role("link", name="Who has read or changed it").click()
    expect(page.get_by_role("row", name="redacted a phrase")).to_contain_text("Health data")
    expect(page.get_by_role("row", name="flagged")).to_contain_text(staff.user.username)
    expect(page.get_by_role("row", name="archived")).to_have_count(0)
    assert traces("zebrafinch") == []
    assert complaints == []
