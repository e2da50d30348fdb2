"""An action takes only what its confirmation showed, whatever has come to match since."""

import pytest

from a2a_history.conversations import flag
from a2a_history.models import Context, Message
from tests.admin.conftest import LIST, QUEUE, notes

SEARCH = f"{LIST}?q=zebrafinch"


def ask_about_all(staff, action, row, url=SEARCH):
    """The fields with which a browser would answer the confirmation of "Select all"."""
    asked = staff.act(action, row, url=url, select_across="1", index="0")
    return dict(asked.context["hidden"]) | {"post": "yes", "reason": "Asked"}


@pytest.mark.parametrize("action", ["erase_owners", "delete_selected"])
def test_someone_who_matches_only_after_the_question_is_spared(staff, context, chat, bob, action):
    answer = ask_about_all(staff, action, context)
    latecomer = chat("A zebrafinch too", "c2", bob)
    staff.post(SEARCH, answer)
    assert list(Context.objects.all()) == [latecomer]


def test_a_message_that_is_flagged_only_after_the_question_is_not_redacted(staff, context):
    question, reply = context.messages.order_by("seq")
    answer = ask_about_all(staff, "redact", flag(question), QUEUE)
    flag(reply)
    staff.post(QUEUE, answer)
    assert [row.text for row in Message.objects.order_by("seq")] == ["[redacted]", "Noted."]


def test_asking_again_for_a_missing_reason_adds_nobody(staff, context, chat, bob):
    answer = ask_about_all(staff, "erase_owners", context)
    latecomer = chat("A zebrafinch too", "c2", bob)
    again = staff.post(SEARCH, answer | {"reason": ""})
    staff.post(SEARCH, answer | dict(again.context["hidden"]))
    assert list(Context.objects.all()) == [latecomer]


@pytest.mark.parametrize("spoil", ["drop", "alter", "borrow"])
def test_an_answer_without_its_own_list_is_asked_again(staff, context, spoil):
    answer = ask_about_all(staff, "delete_selected", context)
    shown = answer.pop("shown")
    lists = {"alter": f"x{shown}", "borrow": ask_about_all(staff, "erase_owners", context)["shown"]}
    response = staff.post(SEARCH, answer | ({"shown": lists[spoil]} if spoil in lists else {}))
    assert ("Yes, I’m sure" in response.text, Context.objects.count()) == (True, 1)


def test_thousands_of_rows_fit_in_one_confirmation(staff, context, chat):
    Context.objects.bulk_create(Context(scope="s", agent="echo", context_id=str(n)) for n in range(2500))
    answer = ask_about_all(staff, "delete_selected", context, LIST)
    latecomer = chat(id="late")
    assert notes(staff.post(LIST, answer, follow=True)) == ["2501 conversations were deleted."]
    assert list(Context.objects.all()) == [latecomer]
