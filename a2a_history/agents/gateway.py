"""An agent that runs elsewhere, as an executor."""

import asyncio
import contextlib
import copy
import dataclasses
import logging
import uuid

from a2a.server.agent_execution import AgentExecutor, RequestContext
from a2a.server.events import EventQueue

from a2a_history import conf
from a2a_history.agents import database, threads
from a2a_history.agents.gateway_cards import kept_card, remote_card
from a2a_history.agents.outbox import Outbox
from a2a_history.agents.turn import Turn
from a2a_history.client import address
from a2a_history.client.exchange import Exchange
from a2a_history.client.remote import Remote
from a2a_history.conversations import remote as links
from a2a_history.errors import AgentUnavailable
from a2a_history.models import Task
from a2a_history.wire import states
from a2a_history.wire.values import Json

__all__ = ["Gateway", "remote_card"]

logger = logging.getLogger(__name__)

#: How long a cancel waits for an agent that has our message and has not yet said which task it made of it.
_NAMING_SECONDS = 2


class Gateway(AgentExecutor):
    """Forwards each turn with the credentials from settings, and with none of the caller's headers or ids."""

    def __init__(self, name: str, settings: conf.Agent) -> None:
        self._name, self._settings = name, settings
        self._address = address.digest(str(settings.url))
        self._card = kept_card(name, settings)
        #: Turns under way, by their task's key, which outlast a task that is deleted.
        self._exchanges: dict[int, Exchange] = {}

    async def execute(self, context: RequestContext, event_queue: EventQueue) -> None:
        assert isinstance(event_queue, Outbox)
        task = Turn.of(context).task
        link = await database.run(links.link_of, task, self._address)
        request = await self._request(context, link)
        async with await self._remote() as remote:
            exchange = Exchange(remote, request, streaming=True, extensions=context.requested_extensions)
            self._exchanges[task.pk] = exchange
            try:
                await _relay(exchange, task, link, event_queue)
            except AgentUnavailable as error:
                logger.warning("The agent %r failed in %s: %s", self._name, task, _kinds_of(error))
                self._card.expire()  # It may have come back at another address, or with another version.
                if exchange.state and exchange.state not in states.STOPPED:
                    threads.spawn(self._cancel_there(exchange.task_id))  # Nobody is left to read its answer.
                raise
            finally:
                if self._exchanges.get(task.pk) is exchange:
                    del self._exchanges[task.pk]

    async def cancel(self, context: RequestContext, event_queue: EventQueue) -> None:
        task = Turn.of(context).task
        if exchange := self._exchanges.get(task.pk):
            if not exchange.task_id:
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(exchange.answered.wait(), _NAMING_SECONDS)
            await self._cancel_there(exchange.task_id)
        else:
            await self._cancel_there((await database.run(links.link_of, task, self._address)).task_id)

    async def _remote(self) -> Remote:
        try:
            card = await self._card.get()
        except AgentUnavailable:
            if not (card := self._card.last):
                raise
        return Remote(str(self._settings.url), self._settings.headers, self._settings.timeout, card)

    async def _request(self, context: RequestContext, link: links.Link) -> Json:
        turn = Turn.of(context)
        # To the agent all our callers are one, so it could take a message id that two of them chose for a retry.
        message = turn.message | {"messageId": str(uuid.uuid4()), "contextId": link.context_id, "taskId": link.task_id}
        if named := message.get("referenceTaskIds"):
            message["referenceTaskIds"] = await database.run(links.their_task_ids, turn.task, self._address, named)
        modes = list(context.configuration.accepted_output_modes) if context.configuration else []
        # An agent that cannot stream is polled, so that its task has an id by which to cancel it.
        configuration = {"acceptedOutputModes": modes, "returnImmediately": True}
        return {"message": message, "configuration": configuration, "metadata": context.metadata or None}

    async def _cancel_there(self, task_id: str | None) -> None:
        if task_id is None:
            return
        try:
            async with await self._remote() as remote:
                await remote.cancel(task_id)
        except AgentUnavailable as error:
            logger.warning("The agent %r did not cancel a task: %s", self._name, error)


async def _relay(exchange: Exchange, task: Task, link: links.Link, outbox: Outbox) -> None:
    kept = None
    async with contextlib.aclosing(exchange.events()) as events:
        async for event in events:
            # An agent that names no context is offered one from the next turn on.
            exchange.context_id = exchange.context_id or str(uuid.uuid4())
            link = dataclasses.replace(link, context_id=exchange.context_id, task_id=exchange.task_id)
            if link != kept:
                await database.run(links.keep, task, kept := link)
            await outbox.put(await _as_ours(event, task))


async def _as_ours(event: Json, task: Task) -> Json:
    """The event without the agent's clock, and with our ids for the tasks that it refers to."""
    [(kind, body)] = copy.deepcopy(event).items()
    status = body.get("status", {})
    status.pop("timestamp", None)
    message = body if kind == "message" else status.get("message", {})
    theirs = message.pop("referenceTaskIds", None)
    if theirs and (ours := await database.run(links.our_task_ids, task, theirs)):
        message["referenceTaskIds"] = ours
    return {kind: body}


def _kinds_of(error: BaseException | None) -> str:
    """For the log. Not the errors' text, which may quote the conversation or a secret in a URL."""
    names = []
    while error:
        names.append(type(error).__name__)
        error = error.__cause__
    return " from ".join(names)
