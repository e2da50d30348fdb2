"""What is optional costs nothing. benchmarks/startup.py has the times."""

import os
import subprocess
import sys

import pytest

from tests.support import ROOT

pytestmark = pytest.mark.once

SCRIPT = """
import sys, django
from django.conf import settings
apps = ["django.contrib." + name for name in ("admin", "auth", "contenttypes", "sessions", "messages")]
settings.configure(
    INSTALLED_APPS=[*apps, "rest_framework", "a2a_history"],
    DATABASES={{"default": {{"ENGINE": "django.db.backends.sqlite3", "NAME": {database!r}}}}},
    A2A_HISTORY={{"AGENTS": {{"bot": {{"FUNCTION": "builtins.repr"}}}}}},
    ROOT_URLCONF="a2a_history.urls",
)
django.setup()
{more}
print(*sys.modules)
"""


def imported(tmp_path, more=""):
    environment = {name: value for name, value in os.environ.items() if name != "DJANGO_SETTINGS_MODULE"}
    script = SCRIPT.format(database=str(tmp_path / "db"), more=more)
    return set(subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, env=environment, text=True).split())


def test_starting_django_loads_no_heavy_library(tmp_path):
    heavy = "a2a celery drf_spectacular genai_prices google.protobuf httpx models_dev pydantic redis tiktoken"

    assert imported(tmp_path) & {*heavy.split(), "model_bakery", "rest_framework.views"} == set()


def test_starting_django_loads_neither_the_runtime_nor_the_writer(tmp_path):
    ours = "background.supervisor conversations.transfer.exporting conversations.writing.writer stores wire.steps"

    assert imported(tmp_path) & {f"a2a_history.{name}" for name in ours.split()} == set()


def test_a_functions_turn_loads_neither_the_sdks_server_nor_celery(tmp_path):
    more = """
from django.core.management import call_command
from a2a_history.agents import send
call_command("migrate", verbosity=0, skip_checks=True)
assert send("bot", "hi", scope="ann").state == "completed"
import a2a_history.urls
"""

    assert imported(tmp_path, more) & {"a2a.server.request_handlers", "a2a.server.agent_execution", "celery"} == set()
