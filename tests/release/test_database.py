import gzip
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT


@pytest.mark.once
def test_the_database_of_release_0_1_still_opens(tmp_path):
    """The file is never made again: later releases reach it by their migrations."""
    database = tmp_path / "db.sqlite3"
    database.write_bytes(gzip.decompress(Path(__file__).with_name("database-0.1.sqlite3.gz").read_bytes()))
    environment = os.environ | {"DATABASE_URL": f"sqlite:///{database}", "DJANGO_SETTINGS_MODULE": "project.settings"}

    run = subprocess.run(
        [sys.executable, "-m", "tests.release.opening"], cwd=ROOT, env=environment, capture_output=True
    )

    assert run.returncode == 0, run.stderr.decode()
