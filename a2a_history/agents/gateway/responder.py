"""Forwards turns to a remote agent, and relays its events."""

import asyncio
import contextlib
import copy
import dataclasses
import logging
import uuid
from collections.abc import AsyncGenerator

from a2a_history import conf
from a2a_history.agents.gateway import history
from a2a_history.agents.gateway.cards import CachedCard, cached_card
from a2a_history.agents.runtime.outbox import Outbox
from a2a_history.agents.runtime.responders import Assignment
from a2a_history.background import database
from a2a_history.background.threads import in_background
from a2a_history.client import address
from a2a_history.client.exchange import Exchange
from a2a_history.client.remote import Remote
from a2a_history.conversations.writing import remote as links
from a2a_history.errors import AgentUnavailable
from a2a_history.models import Task
from a2a_history.wire import states
from a2a_history.wire.parts import REGENERATES, REPLACES
from a2a_history.wire.states import State
from a2a_history.wire.values import Json

logger = logging.getLogger(__name__)

#: How long a caller's cancel waits for the agent's, which goes on afterwards.
_CANCEL_SECONDS = 3


class Gateway:
    """Forwards each turn with the credentials from settings, and never the caller's headers, ids or tenant."""

    def __init__(self, name: str, settings: conf.AgentSettings) -> None:
        self._card = cached_card(name, settings)
        #: Turns under way, by their task's key. They know the agent's ids even when the task has been deleted.
        self._relays: dict[int, _Relay] = {}

    async def respond(self, assignment: Assignment, outbox: Outbox) -> None:
        task = assignment.turn.task
        relay = self._relays[task.pk] = _Relay(self._card, assignment)
        try:
            await relay.forward(assignment, outbox)
        except BaseException:
            if outbox.state == State.AUTH_REQUIRED or outbox.is_superseded:
                relay.stop_listening()  # Our task's next turn finds the agent's as it then is.
            else:
                relay.withdraw()  # Nobody is left to read the agent's answer.
            raise
        finally:
            if self._relays.get(task.pk) is relay:
                del self._relays[task.pk]

    async def cancel(self, assignment: Assignment, outbox: Outbox) -> None:
        outbox.end(State.CANCELED)  # Whatever the agent says, or fails to say.
        relay = self._relays.get(assignment.turn.task.pk) or _Relay(self._card, assignment)
        await asyncio.wait([relay.withdraw()], timeout=_CANCEL_SECONDS)


class _Relay:
    """Connects one of our tasks to the remote agent's task that does its work."""

    def __init__(self, card: CachedCard, assignment: Assignment) -> None:
        self._card, self._task, self._extensions = card, assignment.turn.task, assignment.call.extensions
        self._address = address.digest(str(card.settings.url))
        self._exchange: Exchange | None = None
        self._saved_ids: tuple[str, str | None] | None = None
        self._work: asyncio.Task[None] | None = None
        self._withdrawal: asyncio.Task[None] | None = None

    async def forward(self, assignment: Assignment, outbox: Outbox) -> None:
        # Shielded, because a message that is on its way can only be canceled once the agent has named its task.
        self._work = in_background(self._forward(assignment, outbox))
        try:
            await asyncio.shield(self._work)
        except AgentUnavailable as error:
            logger.warning("The agent %r failed in %s: %s", self._card.name, self._task, _class_names(error))
            self._card.expire()  # It may have come back at another address, or with another version.
            raise

    def stop_listening(self) -> None:
        """Stop forwarding, and leave the agent's task as it is."""
        if self._work and not self._withdrawal:
            self._work.cancel()

    def withdraw(self) -> "asyncio.Task[None]":
        """Stop forwarding, and ask the agent, once, to cancel its task."""
        self._withdrawal = self._withdrawal or in_background(self._withdraw())
        return self._withdrawal

    async def _forward(self, assignment: Assignment, outbox: Outbox) -> None:
        link = await self._link()
        request = await self._request(assignment, link)
        was_paused = bool(
            assignment.task_before and states.read(assignment.task_before["status"]["state"]) == State.AUTH_REQUIRED
        )
        async with await self._remote() as remote:
            if self._withdrawal:
                return
            exchange = self._exchange = Exchange(remote, request, streaming=True, awaits_authorization=was_paused)
            await self._relay(exchange, exchange.events(), link, outbox)
            if exchange.state == State.AUTH_REQUIRED and not self._withdrawal:
                # The agent has hung up, so we do too. It may still go on, once it has its grant by another way.
                outbox.close_streams()
                await self._relay(exchange, exchange.after_authorization(), link, outbox)

    async def _relay(self, exchange: Exchange, events: AsyncGenerator[Json], link: links.Link, outbox: Outbox) -> None:
        async with contextlib.aclosing(events):
            async for event in events:
                if self._withdrawal:
                    return
                # An agent that names no context is offered one from the next turn on.
                exchange.context_id = exchange.context_id or str(uuid.uuid4())
                if (ids := (exchange.context_id, exchange.task_id)) != self._saved_ids:
                    self._saved_ids = ids
                    link = dataclasses.replace(link, context_id=exchange.context_id, task_id=exchange.task_id)
                    await database.run(links.keep, self._task, link)
                await outbox.put(await _as_ours(event, self._task))

    async def _withdraw(self) -> None:
        exchange = self._exchange
        if self._work and exchange and not exchange.task_id:
            await asyncio.wait([self._work])  # It returns at the agent's first event.
        try:
            task_id = exchange.task_id if exchange else (await self._link()).task_id
            if task_id and not (exchange and exchange.state in states.TERMINAL):
                async with await self._remote() as remote:
                    await remote.cancel(task_id)
        except (AgentUnavailable, *database.OUTAGE) as error:
            logger.warning("The agent %r did not cancel %s: %s", self._card.name, self._task, error)
        finally:
            if self._work:
                self._work.cancel()

    async def _link(self) -> links.Link:
        return await database.run(links.link_of, self._task, self._address)

    async def _remote(self) -> Remote:
        try:
            card = await self._card.get()
        except AgentUnavailable:
            if not (card := self._card.last):
                raise
        settings = self._card.settings
        return Remote(str(settings.url), settings.headers, settings.timeout, card, self._extensions)

    async def _request(self, assignment: Assignment, link: links.Link) -> Json:
        turn = assignment.turn
        # The agent sees all our callers as one. If two chose the same message id, it would take the second for a retry.
        message: Json = turn.message | {
            "messageId": str(uuid.uuid4()),
            "contextId": link.context_id,
            "taskId": link.task_id,
        }
        if metadata := message.get("metadata"):  # These name our messages, and would mean others to the agent.
            message["metadata"] = {key: metadata[key] for key in metadata if key not in (REPLACES, REGENERATES)}
        if named := message.get("referenceTaskIds"):
            message["referenceTaskIds"] = await database.run(links.their_task_ids, turn.task, self._address, named)
        earlier = await history.parts_for(turn, self._card.settings, is_new_context=not link.context_id)
        message["parts"] = [*earlier, *turn.parts]
        modes = assignment.params.get("configuration", {}).get("acceptedOutputModes", [])
        # An agent that cannot stream is polled, so that its task has an id by which to cancel it.
        configuration = {"acceptedOutputModes": modes, "returnImmediately": True}
        return {
            "message": message,
            "configuration": configuration,
            "metadata": assignment.params.get("metadata") or None,
        }


async def _as_ours(event: Json, task: Task) -> Json:
    """The event without the agent's clock, and with our ids for the tasks that it refers to."""
    [(kind, body)] = copy.deepcopy(event).items()
    status = body.get("status", {})
    status.pop("timestamp", None)
    body.pop("final", None)
    message = body if kind == "message" else status.get("message", {})
    theirs = message.pop("referenceTaskIds", None)
    if theirs and (ours := await database.run(links.our_task_ids, task, theirs)):
        message["referenceTaskIds"] = ours
    return {kind: body}


def _class_names(error: BaseException | None) -> str:
    """An error and its causes, for the log. Their text may quote the conversation, or a secret in a URL."""
    names = []
    while error:
        names.append(type(error).__name__)
        error = error.__cause__
    return " from ".join(names)
