"""Remote agents' cards, which each process keeps in memory."""

import asyncio
import contextlib
import logging
import math
import time

from a2a_history import conf
from a2a_history.background.threads import per_process
from a2a_history.client.remote import Remote
from a2a_history.errors import AgentUnavailable
from a2a_history.wire.values import Json

logger = logging.getLogger(__name__)

_FRESH_SECONDS = 300
#: Anyone may ask for a card, so an agent that is down or slow is not tried each time, nor waited for long.
_RETRY_SECONDS, _WAIT_SECONDS = 5, 3
#: The fields that our card copies. The agent's addresses, security schemes and signatures would be wrong for us.
_DESCRIPTIVE = (
    "name",
    "description",
    "version",
    "provider",
    "documentationUrl",
    "iconUrl",
    "defaultInputModes",
    "defaultOutputModes",
)


class CachedCard:
    """The last card that an agent gave. Everyone who finds it stale shares one request for the next."""

    def __init__(self, name: str, settings: conf.AgentSettings) -> None:
        self.name, self.settings = name, settings
        self.last: Json = {}
        self.failed_at = self._fetched_at = -math.inf
        self._fetching: asyncio.Task[Json] | None = None

    async def get(self) -> Json:
        if time.monotonic() - self._fetched_at < _FRESH_SECONDS:
            return self.last
        if self._fetching is None or self._fetching.done():
            self._fetching = asyncio.create_task(self._fetch())
            self._fetching.add_done_callback(self._note_failure)
        return await asyncio.shield(self._fetching)

    def expire(self) -> None:
        self._fetched_at = -math.inf

    async def _fetch(self) -> Json:
        async with Remote(str(self.settings.url), self.settings.headers, self.settings.timeout) as remote:
            self.last, self._fetched_at = await remote.fetch_card(), time.monotonic()
        return self.last

    def _note_failure(self, fetching: "asyncio.Task[Json]") -> None:
        if not fetching.cancelled() and (error := fetching.exception()):
            self.failed_at = time.monotonic()
            logger.warning("The card of the agent %r could not be fetched: %s", self.name, error)


def cached_card(name: str, settings: conf.AgentSettings) -> CachedCard:
    cards = _cards()
    if name not in cards or cards[name].settings is not settings:
        cards[name] = CachedCard(name, settings)
    return cards[name]


async def remote_card(name: str, settings: conf.AgentSettings) -> Json:
    """The fields that our card copies from the agent's. While the agent is down they come from its last card, if any.

    It never fails, because a client needs a card even to read history.
    """
    cached = cached_card(name, settings)
    if time.monotonic() - cached.failed_at > _RETRY_SECONDS:
        with contextlib.suppress(AgentUnavailable, TimeoutError):
            await asyncio.wait_for(cached.get(), _WAIT_SECONDS)
    card = cached.last
    skills = [{key: skill[key] for key in skill if key != "securityRequirements"} for skill in card.get("skills", [])]
    capabilities = {key: value for key, value in card.get("capabilities", {}).items() if key == "extensions"}
    return {key: card[key] for key in _DESCRIPTIVE if key in card} | {"skills": skills, "capabilities": capabilities}


@per_process
def _cards() -> dict[str, CachedCard]:
    return {}
