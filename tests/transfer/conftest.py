import io
import json
from typing import NamedTuple

import pytest
from django.core.management import CommandError, call_command


class Outcome(NamedTuple):
    output: str
    problems: list[str]
    #: What the command failed with, if it did.
    failure: str


@pytest.fixture
def a2a_import(alice, tmp_path):
    """Runs the command, as Alice with the agent "elsewhere", on bytes, text, or records that it writes as lines."""

    def run(content=None, *, source=None, fails=False, **options):
        if source is None:
            if isinstance(content, list):
                content = "".join(json.dumps(record) + "\n" for record in content)
            source = tmp_path / "history.jsonl"
            source.write_bytes(content if isinstance(content, bytes) else content.encode())
        options = {"user": "alice", "agent": "elsewhere"} | options
        arguments = [f"--{name}={value}" for name, value in options.items() if value is not None]
        output, errors, failure = io.StringIO(), io.StringIO(), ""
        try:
            call_command("a2a_import", str(source), *arguments, stdout=output, stderr=errors)
        except CommandError as error:
            failure = str(error)
        assert bool(failure) == fails, (failure, errors.getvalue())
        return Outcome(output.getvalue(), errors.getvalue().splitlines(), failure)

    return run


@pytest.fixture
def a2a_export(alice):
    def run(*arguments, user="alice"):
        output = io.StringIO()
        call_command("a2a_export", "--user", user, *arguments, stdout=output)
        return output.getvalue()

    return run
