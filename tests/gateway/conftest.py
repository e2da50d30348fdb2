import pytest

from tests.client.conftest import any_pizzeria, pizzeria, scripted, sdk_agents

__all__ = ["any_pizzeria", "pizzeria", "scripted", "sdk_agents"]


@pytest.fixture
def gateway_to(configure, rpc):
    """Serves a remote agent under the name "remote", and gives Alice's caller for it."""

    def gateway_to(remote, **settings):
        configure(AGENTS={"remote": {"URL": remote.url, **settings}})
        return rpc.to("remote")

    return gateway_to
