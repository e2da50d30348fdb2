"""A model declares its words, and needs nothing else to be redacted, erased, held, deleted and exported."""

import io
import json
from types import SimpleNamespace

import pytest
from django.apps import apps
from django.core.management import call_command
from django.db import connection
from django.db.models import ProtectedError
from django.test import modify_settings

from a2a_history.conversations import erase, export_context, export_user, redact_message, redact_phrase
from a2a_history.conversations.moderation import staff_actions
from a2a_history.errors import ConversationHeld
from a2a_history.models import Context
from a2a_history.models.words import NOT_WORDS, declared
from tests.teams import turn
from tests.traces import traces

SECRET = "quokka"
HOLD_TEXT = {"BinaryField", "CharField", "FileField", "GenericIPAddressField", "JSONField", "SlugField", "TextField"}


@pytest.mark.once
def test_every_column_of_text_or_bytes_is_declared_as_words_or_as_not():
    wrong = []
    for model in (model for model in apps.get_app_config("a2a_history").get_models() if not model._meta.proxy):
        words = {name for words in declared() if words.model is model for name in words.columns}
        others = {name for base in model.__mro__ for name in NOT_WORDS.get(base, ())}
        fields = model._meta.concrete_fields
        columns = {field.name for field in fields if field.get_internal_type() in HOLD_TEXT and not field.choices}
        wrong += [f"{model.__name__}.{name}" for name in (columns ^ (words | others)) | (words & others)]
    assert wrong == []


@pytest.fixture
def app(transactional_db):
    with modify_settings(INSTALLED_APPS={"append": "tests.words.notes"}):
        models = list(apps.get_app_config("notes").get_models())
        with connection.schema_editor() as editor:
            for model in models:
                editor.create_model(model)
        yield SimpleNamespace(**{model.__name__: model for model in models})
        with connection.schema_editor() as editor:
            for model in models:
                editor.delete_model(model)


@pytest.fixture
def context(app, alice, bob):
    """Alice's conversation, in which Bob has words but no message."""
    context = turn(alice, "hers")
    reply = context.messages.get(seq=2)
    app.Note.objects.create(context=context, about=reply, writer=bob, subject=f"On a {SECRET}", text=f"A {SECRET}!")
    app.Bookmark.objects.create(message=reply, writer=bob, label=f"My {SECRET}")
    app.Vector.objects.create(context=context, numbers=SECRET.encode())
    assert len(traces(SECRET)) == 4
    return context


def words_in(export):
    return [record.get("words") for record in map(json.loads, "".join(export).splitlines()) if "createdAt" in record][
        :1
    ]


def test_a_phrase_is_masked_and_what_was_derived_is_dropped(app, context):
    redact_phrase(context, SECRET)
    assert traces(SECRET) == []
    assert app.Note.objects.values_list("subject", "text").get() == ("On a [redact", "A [redacted]!")
    assert not app.Vector.objects.exists()


def test_words_about_a_message_go_when_it_is_redacted_whole(app, context):
    redact_message(context.messages.get(seq=1))
    assert app.Note.objects.get().text == f"A {SECRET}!"
    redact_message(context.messages.get(seq=2))
    assert app.Note.objects.values_list("subject", "text").get() == ("", "")


@pytest.mark.parametrize("door", [erase, lambda user: user.delete()])
def test_they_are_erased_with_their_author(app, context, alice, bob, door):
    app.Note.objects.create(context=context, writer=alice, text="Another's")
    door(bob)
    assert list(app.Note.objects.values_list("text", flat=True)) == ["Another's"]
    assert app.Bookmark.objects.values_list("label", "writer").get() == ("", None)
    assert Context.objects.get().revision > context.revision


def test_a_hold_protects_them(context, bob):
    staff_actions.set_held(context, True)
    with pytest.raises(ConversationHeld):
        erase(bob)
    with pytest.raises(ProtectedError, match="legal hold"):
        bob.delete()
    with pytest.raises(ConversationHeld):
        redact_phrase(context, SECRET)
    assert len(traces(SECRET)) == 4


def test_they_go_with_their_conversation(context, api, configure):
    configure(SCOPE="tests.teams.scope_of")
    assert api.delete("/api/agents/echo/contexts/c1/").status_code == 204
    assert traces(SECRET) == []


def test_they_are_exported_to_those_who_may_see_them(context, alice, bob):
    bookmarks = {"bookmarks": [{"label": f"My {SECRET}"}]}
    notes = {"notes": [{"text": f"A {SECRET}!", "subject": f"On a {SECRET}", "seq": 2}]}
    assert words_in(export_context(context, "jsonl", for_staff=True)) == [notes | bookmarks]
    assert json.loads("".join(export_context(context)))["context"]["words"] == bookmarks
    assert "".join(export_context(context, "markdown")).count(SECRET) == 1
    assert words_in(export_user(bob)) == [bookmarks]
    assert "hers" not in "".join(export_user(bob))
    assert words_in(export_user(alice, for_staff=True)) == [None]  # An excerpt has nobody else's words.


def test_an_export_with_them_still_opens(context, alice, tmp_path):
    (path := tmp_path / "export.jsonl").write_text("".join(export_context(context, "jsonl", for_staff=True)))
    erase(alice)
    call_command("a2a_import", path, "--user=alice", stdout=io.StringIO(), stderr=io.StringIO())
    assert Context.objects.get().message_count == 2
