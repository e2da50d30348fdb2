"""Rules that are kept in one module, and that no other may keep by hand."""

import graphlib
import re

import grimp
import pytest

from tests.support import ROOT

pytestmark = pytest.mark.once

REVISIONS = "conversations/storage/revisions.py"
#: A group of chunks never waits for a lock, and on PostgreSQL is one statement.
CHUNKS_SQL, CHUNKS = "conversations/storage/sql.py", "conversations/writing/group_commit.py"


def modules_with(pattern):
    package = ROOT / "a2a_history"
    return {str(path.relative_to(package)) for path in package.rglob("*.py") if re.search(pattern, path.read_text())}


def test_only_one_module_raises_a_revision():
    assert modules_with(r"""(revision|redaction_count)["')]* ?\+|\.(timeline_)?revision = """) == {CHUNKS_SQL}


def test_only_one_module_refuses_a_change_under_a_hold():
    # Deleting a task rewords the refusal, so that an owner cannot tell a hold from a flag.
    assert modules_with(r"raise ConversationHeld") == {REVISIONS, "conversations/retention/deletion.py"}


def test_only_the_storage_layer_locks_a_conversation():
    assert modules_with(r"Context\.objects.*select_for_update|contexts\.select_for_update") == {REVISIONS, CHUNKS}


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions and under `TYPE_CHECKING` count too."""
    graph = grimp.build_graph("a2a_history", cache_dir=None)

    graphlib.TopologicalSorter(
        {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    ).prepare()

    assert "a2a_history.agents.functions" in graph.find_modules_directly_imported_by("a2a_history.agents.loading")
