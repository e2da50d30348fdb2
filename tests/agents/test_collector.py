"""The garbage collector waits for longer while many turns run, and is then as the project had it."""

import asyncio
import gc
import threading

import pytest

from a2a_history.agents.runtime import runs
from tests.support import eventually

pytestmark = pytest.mark.once


@pytest.mark.parametrize(("own", "busy"), [(700, 2400), (50_000, 50_000), (0, 0)])
def test_the_projects_threshold_is_only_ever_raised_and_comes_back(host, request, own, busy):
    before, is_over = gc.get_threshold(), threading.Event()
    request.addfinalizer(lambda: gc.set_threshold(*before))
    gc.set_threshold(own)

    async def wait(turn):
        while not is_over.is_set():
            await asyncio.sleep(0.05)

    bot = host(wait)
    for _ in range(12):
        bot.start()
    during = gc.get_threshold()
    is_over.set()

    assert during == (busy, *before[1:])
    eventually(lambda: not runs.running and gc.get_threshold() == (own, *before[1:]))
