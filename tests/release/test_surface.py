import re
from pathlib import Path

import pytest

from a2a_history import errors, models
from tests.release import surface
from tests.support import ROOT

pytestmark = pytest.mark.once


def test_the_public_surface_is_the_pinned_one():
    """A line may be added, or gain an optional parameter. None may go: programs depend on it."""
    assert list(surface.lines()) == Path(__file__).with_name("surface.txt").read_text().splitlines()


def test_the_reference_names_everything_public():
    page = (ROOT / "docs/reference.md").read_text()

    assert [name for module, name, _ in surface.names() if f"`{name}`" not in page or f"`{module}`" not in page] == []


def test_the_reference_is_true_of_models_and_errors():
    rows = [re.findall(r"`(\w+)`", row) for row in (ROOT / "docs/reference.md").read_text().splitlines()]

    described = [(getattr(models, row[0]), row[1:]) for row in rows if row[1:] and row[0] in models.__all__]
    assert len(described) == 6
    assert [(model, name) for model, names in described for name in names if not hasattr(model, name)] == []
    codes = {row[0]: row[1] for row in rows if row[1:] and row[0] in errors.__all__}
    assert codes == {name: getattr(errors, name).code for name in errors.__all__ if name != "HistoryError"}
