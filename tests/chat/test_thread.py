import re

import pytest
from playwright.sync_api import expect

from a2a_history.conversations import record
from a2a_history.models import Context, Task, WindowState
from tests.chat.support import choose, messages, say, titles
from tests.support import message, task

pytestmark = pytest.mark.once
MARKUP = "<img src=x onerror=\"document.title='broken'\">"
#: Going offline leaves a response that has begun alone.
BREAK_NEXT_STREAM = """() => {
  const original = fetch;
  window.fetch = async (url, options) => {
    const response = await original(url, options);
    if (options.method !== "POST") return response;
    window.fetch = original;
    const start = (stream) => void (window.breakStream = () => stream.error(new TypeError("network error")));
    return new Response(response.body.pipeThrough(new TransformStream({ start })), response);
  };
}"""


def test_a_visitor_logs_in_orders_a_pizza_by_keyboard_and_logs_out(open_page):
    page = open_page()
    page.get_by_role("button", name="Log out").click()
    page.get_by_label("Username").fill("alice")
    page.get_by_label("Password").fill("secret")
    page.keyboard.press("Enter")
    expect(page.get_by_role("radio", name="pizza", exact=True)).to_be_checked()

    for text, reply in [("I want a pizza", "What kind"), ("Hawaiian", "is ready"), ("A margherita", "Margherita")]:
        say(page, text)
        expect(page.locator(".message:last-child.agent")).to_contain_text(reply)

    expect(messages(page)).to_have_count(6)
    expect(titles(page)).to_have_text(["I want a pizza"])
    assert (Context.objects.count(), Task.objects.count()) == (1, 2)
    assert page.evaluate("localStorage.length + sessionStorage.length") == 0


def test_a_reload_and_a_second_browser_pick_up_a_reply_in_the_middle(open_page, go_on):
    page = open_page()
    page.get_by_role("radio", name="halting").check()
    say(page, "Go")
    expect(messages(page)).to_have_text(["Go", "The first half,"])

    page.reload()
    pages = [page, open_page(page.url)]
    for each in pages:
        expect(each.get_by_role("button", name="Stop")).to_be_visible()
        expect(messages(each)).to_have_text(["Go", "The first half,"])
    go_on()

    for each in pages:
        expect(each.get_by_role("button", name="Send")).to_be_enabled()
        expect(messages(each)).to_have_text(["Go", "The first half, and the second."])


def test_a_reply_goes_on_by_itself_after_its_stream_has_dropped(open_page, go_on):
    page = open_page("/?agent=halting")
    page.evaluate(BREAK_NEXT_STREAM)
    say(page, "Go")
    expect(messages(page)).to_have_text(["Go", "The first half,"])

    page.context.set_offline(True)
    page.evaluate("breakStream()")
    expect(page.locator("#state")).to_have_text("Reconnecting…")
    page.context.set_offline(False)
    expect(page.get_by_role("button", name="Stop")).to_be_visible()
    go_on()

    expect(messages(page)).to_have_text(["Go", "The first half, and the second."])
    expect(page.get_by_role("alert")).to_have_count(0)


def test_a_message_sent_again_after_a_lost_response_is_stored_once(open_page):
    def lose_response(route):
        route.fetch()
        route.abort()

    page, said = open_page("/?agent=parrot"), []
    for text in ("First", "Later"):
        page.route("**/agents/parrot", lose_response, times=1)
        say(page, text)
        expect(page.get_by_role("alert")).to_contain_text("cannot be reached")
        page.get_by_role("button", name="Send").click()
        expect(messages(page)).to_have_text(said := [*said, text, text])
    say(page, "Later")

    expect(messages(page)).to_have_text([*said, "Later", "Later"])
    assert (Context.objects.count(), Task.objects.count()) == (1, 3)


def test_stop_ends_the_task_and_keeps_the_reply_so_far(open_page, go_on):
    page = open_page("/?agent=halting")
    say(page, "Go")
    expect(messages(page)).to_have_text(["Go", "The first half,"])

    page.get_by_role("button", name="Stop").click()

    expect(page.locator("#state")).to_have_text("Stopped")
    expect(messages(page)).to_have_text(["Go", "The first half,"])
    assert Task.objects.get().state == "canceled"


def test_a_reply_does_not_follow_the_user_into_another_chat(open_page, go_on, keep):
    keep("other", "Elsewhere")
    page = open_page("/?agent=halting")
    say(page, "Go")
    expect(messages(page)).to_have_count(2)

    page.get_by_role("link", name="Elsewhere").click()
    go_on()
    expect(messages(page)).to_have_text(["Elsewhere"])
    page.go_back()

    expect(messages(page)).to_have_text(["Go", "The first half, and the second."])


def test_markup_stays_text_everywhere(open_page):
    page = open_page("/?agent=parrot")
    say(page, MARKUP)
    expect(messages(page)).to_have_text([MARKUP, MARKUP])
    expect(titles(page)).to_have_text([MARKUP])
    page.get_by_role("searchbox").fill("onerror")

    expect(page.locator("nav mark")).to_have_text(["onerror", "onerror"])
    expect(page.locator("img[src=x]")).to_have_count(0)
    expect(page).to_have_title(f"{MARKUP} · A2A History")


def test_an_attachment_is_sent_shown_and_downloaded(open_page):
    page = open_page("/?agent=parrot")
    contents = {"<b>.txt": bytes(range(256)), "mistake.txt": b"a", "空": b""}
    files = [{"name": name, "mimeType": "text/plain", "buffer": content} for name, content in contents.items()]
    page.locator("#files").set_input_files(files)
    page.get_by_role("button", name="Remove mistake.txt").click()
    say(page, "See this")

    links = page.locator(".message a[href]")
    expect(links).to_have_text(["<b>.txt", "空"])
    assert [page.request.get(link.get_attribute("href")).body() for link in links.all()] == [contents["<b>.txt"], b""]


def test_a_file_elsewhere_is_never_loaded_and_only_a_web_address_is_a_link(open_page, alice):
    parts = [{"url": "javascript:alert(1)"}, {"url": "https://example.com/a.png", "mediaType": "image/png"}]
    record(task(message(role="agent", parts=[*parts, {"data": {"n": 1}}])), agent="parrot", user=alice)

    page = open_page("/?agent=parrot&chat=c1")

    expect(page.locator(".message pre")).to_have_text('{ "n": 1 }')
    expect(page.locator(".message [href^=javascript], .message img")).to_have_count(0)
    expect(page.locator(".message a[href]")).to_have_count(1)


def test_a_refused_message_says_why_and_comes_back_to_the_box(open_page, keep):
    keep("c1", "Hello")
    page = open_page("/?agent=parrot&chat=c1")
    expect(messages(page)).to_have_count(1)
    Context.objects.update(is_locked=True)

    say(page, "Precious words")

    expect(page.get_by_role("alert")).to_contain_text("locked")
    expect(page.get_by_role("textbox", name="Message")).to_have_value("Precious words")
    expect(messages(page)).to_have_text(["Hello"])


def test_an_unknown_chat_says_so_and_takes_no_message(open_page):
    page = open_page("/?agent=parrot&chat=absent")

    expect(page.get_by_role("alert")).to_contain_text("no such conversation")
    expect(page.get_by_role("button", name="Send")).to_be_disabled()


def test_the_history_of_an_agent_that_runs_elsewhere_shows_with_its_unfinished_reply(open_page, alice):
    so_far = {"artifactId": "a", "parts": [{"text": "So far"}]}
    record(task(message("Hi"), state="working", artifacts=[so_far]), agent="elsewhere", user=alice)

    page = open_page("/?agent=elsewhere&chat=c1")

    expect(page.locator("#thread:not([aria-busy=true]) .message > div")).to_have_text(["Hi", "So far"])
    expect(page.get_by_role("textbox", name="Message")).to_be_hidden()


def test_a_lost_connection_is_told_and_a_refresh_recovers(open_page, keep):
    keep("c1", "Hello")
    page = open_page()
    expect(titles(page)).to_have_count(1)
    page.context.set_offline(True)
    page.get_by_role("link", name="Hello").click()
    expect(page.get_by_role("alert")).to_contain_text("cannot be reached")

    page.context.set_offline(False)
    page.get_by_role("button", name="Refresh").click()

    expect(messages(page)).to_have_text(["Hello"])
    expect(page.get_by_role("alert")).to_have_count(0)


def test_an_expired_session_leads_to_the_login(open_page, keep, client):
    keep("c1", "Hello")
    page = open_page()
    expect(titles(page)).to_have_count(1)
    client.logout()

    choose(page, "Hello", "Pin")

    expect(page).to_have_url(re.compile("/login/"))


def test_a_long_chat_opens_at_its_end_with_its_gauge_and_pages_back(open_page, keep):
    keep("c1", *map(str, range(60)))
    WindowState.objects.create(context=Context.objects.get(), tokens=1000, limit=4000)

    page = open_page("/?agent=parrot&chat=c1")

    expect(page.locator("#gauge")).to_have_text("25% of context")
    expect(messages(page)).to_have_count(50)
    expect(messages(page).last).to_be_in_viewport()
    page.get_by_role("button", name="Show earlier messages").click()
    expect(messages(page)).to_have_text(list(map(str, range(60))))


def test_the_api_docs_call_the_api_with_nothing_from_another_site(open_page):
    page = open_page("/docs/#/")
    page.get_by_text("List the agents").click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()

    expect(page.locator(".live-responses-table")).to_contain_text("parrot")
