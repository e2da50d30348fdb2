from playwright.sync_api import expect


def say(page, text):
    expect(page.get_by_role("button", name="Send")).to_be_enabled()
    page.get_by_role("textbox", name="Message").fill(text)
    page.keyboard.press("Enter")


def messages(page):
    return page.locator(".message > div")


def titles(page):
    return page.locator("nav a strong")


def choose(page, title, action):
    page.locator(".row", has_text=title).get_by_role("button", name="Options").click()
    page.locator("#menu").get_by_role("button", name=action).click()
