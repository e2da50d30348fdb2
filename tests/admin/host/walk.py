"""Run in a process of its own, since apps and the user model cannot be changed in one that has started."""

import html
import re
import sys

import django
from django.apps import apps
from django.core.management import call_command
from django.test import Client

from tests.support import message, task


def main():
    django.setup()
    from a2a_history import conversations
    from a2a_history.models import Context, Flag
    from tests.hosts.members.models import Member

    call_command("check", fail_level="ERROR")
    call_command("migrate", run_syncdb=True, verbosity=0)
    owner = Member.objects.create(address="ann@example.com")
    Context.objects.create(pk=5000, scope="s", agent="echo", context_id="c0")  # Keys now have a thousands separator.
    context = conversations.record(task(message("I am Ann Smith")), agent="echo", user=owner)
    conversations.redact_phrase(context, "Smith")
    conversations.flag(context.messages.get())
    assert context.messages.get().text == "I am Ann [redacted]"
    if not apps.is_installed("django.contrib.admin"):
        assert "a2a_history.admin" not in sys.modules
        return

    call_command("collectstatic", interactive=False, verbosity=0, ignore_patterns=["rest_framework"])
    client = Client()
    client.force_login(Member.objects.create(address="boss@example.com", is_staff=True, is_superuser=True))
    client.post(f"/back/office/a2a_history/context/{context.pk}/change/", {"reason": "Ticket 1"})
    pages = crawl(client, "/back/office/a2a_history/")
    assert all(any(part in url for url in pages) for part in ("/flag/", "/redact/", "overview", "auditentry", "owner="))
    listing = "/back/office/a2a_history/context/"
    assert "I am Ann" in client.get(listing, {"q": "ANN@example.com"}).text
    assert "I am Ann" in client.get(listing, {"owner": owner.pk}).text
    assert "I am Ann" not in client.get(listing, {"owner": "no-uuid"}).text

    [chosen] = re.findall(r'name="conversation" value="(.*?)"', pages[f"{listing}{context.pk}/change/"])[-1:]
    client.post(listing, {"action": "erase_owners", "_selected_action": chosen, "post": "yes", "reason": "Asked"})
    assert (Context.objects.count(), Flag.objects.count()) == (1, 0)


def crawl(client, root):
    """Every page that links lead to, by URL."""
    pages, waiting = {}, {root}
    while waiting:
        response = client.get(url := waiting.pop(), follow=True)
        assert response.status_code == 200, url
        pages[url] = response.text
        assert not re.search(r"<style|\sstyle=|\son\w+=|<script(?![^>]* src=)|href=\"/admin/", response.text), url
        waiting |= {html.unescape(link) for link in re.findall(rf'href="({root}[^"#]*)', response.text)} - pages.keys()
    return pages


if __name__ == "__main__":
    main()
