import contextlib
import json

import httpx
import pytest

from tests.rpc_client import RPC
from tests.servers import serving


@pytest.fixture
def worker(transactional_db, api_key, alice):
    """Starts a server, and gives Alice's caller for it, with the server as `.server`."""
    with contextlib.ExitStack() as stack:

        def worker(kind="runserver", *, agent="count", overrides=(), **options):
            options |= {"settings": "tests.workers.settings", "OVERRIDES": json.dumps(dict(overrides))}
            server = stack.enter_context(serving(kind, **options))
            client = httpx.Client(base_url=server.url, headers={"X-API-Key": api_key(alice)}, timeout=60)
            rpc = RPC(stack.enter_context(client), agent)
            rpc.server = server
            return rpc

        yield worker


@pytest.fixture
def signal(tmp_path):
    """The file that ends the `count` agent."""
    return tmp_path / "signal"
