"""Whenever a conversation is deleted during an export, the download is refused or is well-formed to its end."""

import json
from itertools import count

import pytest
from django.db import connection

from a2a_history.conversations import record
from a2a_history.conversations.retention import deletion
from a2a_history.conversations.transfer import row_pages
from a2a_history.models import Context, Tombstone
from tests.admin.conftest import LIST
from tests.support import message, task

URL = "/api/agents/echo/contexts/doomed/export/"
DOORS = {
    "one as JSON": lambda api, staff, pks: api.get(URL),
    "one as Markdown": lambda api, staff, pks: api.get(URL, {"format": "markdown"}),
    "everything": lambda api, staff, pks: api.get("/api/export/"),
    "admin, one": lambda api, staff, pks: staff.post(LIST, {"action": "export_json", "_selected_action": pks[1]}),
    "admin, JSON": lambda api, staff, pks: staff.post(LIST, {"action": "export_json", "_selected_action": pks}),
    "admin, Markdown": lambda api, staff, pks: staff.post(LIST, {"action": "export_markdown", "_selected_action": pks}),
}


def conversations(user):
    Context.objects.all().delete()
    Tombstone.objects.all().delete()
    first = record(message("The first", contextId="first"), agent="echo", user=user)
    for id in "abc":
        question = message(parts=[{"raw": "aGk=", "filename": "hi.txt"}])
        doomed = record(task(question, id=id, context="doomed"), agent="echo", user=user)
    last = record(message("The last", contextId="last"), agent="echo", user=user)
    return [first.pk, doomed.pk, last.pk]


class DeleteBeforeQuery:
    def __init__(self, pk, number):
        self.pk, self.left = pk, number

    def __call__(self, execute, sql, *args):
        self.left -= sql.startswith("SELECT") and "a2a_history" in sql
        if self.left == 0:
            self.left = -1
            deletion.destroy_all(Context.objects.filter(pk=self.pk))
        return execute(sql, *args)


def assert_well_formed(text, content_type, has_others):
    assert ("The first" in text and "The last" in text) == has_others
    if content_type == "application/json":
        assert "messages" in json.loads(text)
    elif content_type == "application/jsonl":
        records = list(map(json.loads, text.splitlines()))
        tasks = {record["taskId"] for record in records if record["type"] == "task"}
        assert records[-1] == {"type": "end"}
        assert {record["taskId"] for record in records if "taskId" in record} == tasks


@pytest.mark.parametrize("door", DOORS)
def test_a_download_is_never_cut_off(api, admin_client, alice, monkeypatch, door):
    monkeypatch.setattr(row_pages, "_PAGE", 2)
    for number in count(1):
        pks = conversations(alice)
        with connection.execute_wrapper(deleter := DeleteBeforeQuery(pks[1], number)):
            response = DOORS[door](api, admin_client, pks)
            if response.streaming:
                assert_well_formed(response.getvalue().decode(), response["Content-Type"], "one" not in door)
            else:
                assert response.status_code in (302, 404)
        if deleter.left > 0:  # The export ended before that query.
            assert response.streaming
            break
