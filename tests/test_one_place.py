"""Rules that are kept in one module, and that no other may keep by hand."""

import re

import pytest

from tests.support import ROOT

pytestmark = pytest.mark.once

REVISIONS = "conversations/storage/revisions.py"
#: These still raise revisions themselves.
NOT_YET = {
    "conversations/storage/sql.py",
    "conversations/usage/recording.py",
    "conversations/writing/changes.py",
    "conversations/writing/group_commit.py",
    "conversations/writing/titles.py",
}


def modules_with(pattern):
    package = ROOT / "a2a_history"
    return {str(path.relative_to(package)) for path in package.rglob("*.py") if re.search(pattern, path.read_text())}


def test_only_one_module_raises_a_revision():
    assert modules_with(r"""(revision|redaction_count)["')]* ?\+|\.(timeline_)?revision = """) - NOT_YET == set()


def test_only_one_module_refuses_a_change_under_a_hold():
    # Deleting a task rewords the refusal, so that an owner cannot tell a hold from a flag.
    assert modules_with(r"raise ConversationHeld") == {REVISIONS, "conversations/retention/deletion.py"}


def test_only_the_storage_layer_locks_a_conversation():
    assert modules_with(r"Context\.objects.*select_for_update|contexts\.select_for_update") - NOT_YET == {REVISIONS}
