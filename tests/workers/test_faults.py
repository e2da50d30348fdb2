import pytest

from tests.workers import faults


@pytest.mark.once
def test_a_short_fault_run_loses_doubles_and_reorders_nothing():
    counts, wrong = faults.run(320)

    assert wrong == []
    assert counts["retries"] > 0
    assert counts["completed"] > counts["failed"]
