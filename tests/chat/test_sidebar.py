import pytest
from playwright.sync_api import expect

from a2a_history.models import Context
from tests.chat.support import choose, messages, titles

pytestmark = pytest.mark.once


def test_chats_are_renamed_pinned_archived_restored_and_deleted(open_page, keep):
    keep("c1", "Older")
    keep("c2", "Newer")
    page = open_page("/?agent=parrot&chat=c1")

    choose(page, "Older", "Rename")
    page.keyboard.type("Plans\n")
    expect(page.get_by_role("heading", level=1)).to_have_text("Plans")
    choose(page, "Plans", "Pin")
    expect(titles(page)).to_have_text(["Plans", "Newer"])
    choose(page, "Newer", "Archive")
    expect(titles(page)).to_have_text(["Plans"])

    page.reload()
    expect(titles(page)).to_have_text(["Plans"])
    page.get_by_role("radio", name="Archived").check()
    choose(page, "Newer", "Restore")
    expect(page.get_by_text("No chats here yet.")).to_be_visible()
    page.get_by_role("radio", name="Chats").check()

    choose(page, "Newer", "Delete")
    page.keyboard.press("Escape")
    choose(page, "Plans", "Delete")
    page.get_by_role("dialog").get_by_role("button", name="Delete").click()
    expect(titles(page)).to_have_text(["Newer"])
    expect(page.get_by_role("heading", level=1)).to_have_text("New chat")
    assert [context.context_id for context in Context.objects.all()] == ["c2"]


def test_search_marks_the_match_and_opens_the_chat_at_it(open_page, keep):
    keep("c1", "🍕🍕 Crème brûlée", *["Filler"] * 60)
    keep("c2", "Something else")
    page = open_page()
    expect(titles(page)).to_have_count(2)

    page.keyboard.press("Control+k")
    page.keyboard.type("creme")
    expect(page.locator("nav mark")).to_have_text(["Crème"])
    page.locator("nav a").click()
    expect(messages(page).filter(has_text="brûlée")).to_be_in_viewport()

    page.get_by_role("searchbox").fill("absent")
    expect(page.get_by_text("Nothing matches.")).to_be_visible()


def test_more_chats_load_on_scroll(open_page, keep):
    for number in range(25):
        keep(f"c{number}", f"Chat {number}")
    page = open_page()
    expect(titles(page)).to_have_count(20)

    titles(page).last.scroll_into_view_if_needed()

    expect(titles(page)).to_have_text([f"Chat {number}" for number in reversed(range(25))])


def test_a_chat_with_any_id_opens_and_survives_a_reload(open_page, keep):
    ids = ["a/b", "..", "50% + ?#&é"]
    for id in ids:
        keep(id, f"In {id}")
    page = open_page()

    for id in ids:
        page.get_by_role("link", name=f"In {id}").click()
        page.reload()
        expect(messages(page)).to_have_text([f"In {id}"])


def test_on_a_phone_the_list_is_a_drawer_and_nothing_overflows(open_page, keep):
    keep("c1", "w" * 300, f"```\n{'w' * 300}\n```")
    page = open_page(viewport={"width": 360, "height": 640})
    expect(page.get_by_role("navigation")).to_be_hidden()

    page.get_by_role("button", name="Show conversations").click()
    page.locator("nav a").click()

    expect(messages(page)).to_have_count(2)
    expect(page.get_by_role("navigation")).to_be_hidden()
    assert page.evaluate("[document.body.scrollWidth, scroller.scrollWidth]") == [360, 360]
