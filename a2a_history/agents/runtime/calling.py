"""Calling an agent's own code, which may block, hang, or raise anything."""

import asyncio
import logging

from a2a_history.agents.runtime.outbox import Outbox
from a2a_history.agents.runtime.responders import Assignment, Responder
from a2a_history.background.threads import AgentThreads

logger = logging.getLogger(__name__)

#: How long an agent may take over hearing of a cancel.
CANCEL_SECONDS = 5


async def ask_to_cancel(responder: Responder, assignment: Assignment, outbox: Outbox) -> None:
    try:
        async with asyncio.timeout(CANCEL_SECONDS):
            await AgentThreads(outbox.task.agent).run(responder.cancel(assignment, outbox))
    except (Exception, SystemExit, asyncio.CancelledError) as error:
        if is_own_cancellation(error):
            raise
        logger.warning("An executor did not cancel %s, which is canceled all the same: %r", outbox.task, error)


def is_own_cancellation(error: BaseException) -> bool:
    """Any other `CancelledError` came from something that the agent awaited, and is its own failure."""
    task = asyncio.current_task()
    return isinstance(error, asyncio.CancelledError) and task is not None and task.cancelling() > 0
