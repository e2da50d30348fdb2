"""Sending a message to a task whose last turn is still running."""

from collections.abc import Awaitable, Callable

from a2a_history import conf
from a2a_history.agents.runtime import followers
from a2a_history.conversations.writing import turns
from a2a_history.conversations.writing.turns import Admission
from a2a_history.errors import Unsupported
from a2a_history.wire.states import State

#: How long a message waits for an agent that may just have got its authorization elsewhere, before it takes over.
_GRACE_SECONDS = 5


async def admit_in_turn(attempt: Callable[..., Awaitable[Admission]]) -> Admission:
    """A task takes one turn at a time, so a message for one that is running waits its turn."""
    takes_over = has_waited = False
    while True:
        try:
            return await attempt(takes_over=takes_over, has_waited=has_waited)
        except turns.TaskBusy as busy:
            task = busy.task
        is_paused = task.state == State.AUTH_REQUIRED
        seconds = _GRACE_SECONDS if is_paused else conf.get().lease_seconds * 1.5
        has_ended = await followers.wait_for(task, seconds=seconds, until_any_stop=not is_paused)
        if not (has_ended or is_paused):
            raise Unsupported("The agent is still working on this task's last message. Wait, or cancel it.")
        takes_over, has_waited = not has_ended, True
