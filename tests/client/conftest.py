import contextlib
import functools

import pytest

from tests.client.remotes import Scripted, SdkAgent

FLAVOURS = {
    "1.0": {},
    "0.3": {"version": "0.3.0"},
    "rest": {"binding": "HTTP+JSON"},
    "no-streams": {"streaming": False},
}


@pytest.fixture(scope="session")
def sdk_agents():
    """Starts each flavour of a2a-sdk's server once."""
    with contextlib.ExitStack() as stack:
        yield functools.cache(lambda flavour: stack.enter_context(SdkAgent(**FLAVOURS[flavour])))


@pytest.fixture
def pizzeria(sdk_agents):
    sdk_agents("1.0").forget()
    return sdk_agents("1.0")


@pytest.fixture(params=["1.0", *(pytest.param(name, marks=pytest.mark.once) for name in list(FLAVOURS)[1:])])
def any_pizzeria(request, sdk_agents):
    sdk_agents(request.param).forget()
    return sdk_agents(request.param)


@pytest.fixture
def scripted():
    with Scripted() as server:
        yield server
