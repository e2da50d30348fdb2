"""The agents that the settings name, and a call to one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from a2a_history import conf
from a2a_history.conversations.access.callers import Caller
from a2a_history.errors import NotFound, Unsupported

if TYPE_CHECKING:
    from a2a_history.conversations.push.configs import Registration


@dataclass(frozen=True)
class Agent:
    """An entry of `AGENTS`."""

    name: str
    settings: conf.AgentSettings

    @property
    def can_answer(self) -> bool:
        """False for an agent that runs in another service, and only stores its history here."""
        return bool(self.settings.function or self.settings.executor or self.settings.url)

    def require_answers(self) -> None:
        if not self.can_answer:
            raise Unsupported(f"The agent {self.name!r} runs elsewhere. Its history is here, but it takes no messages.")


@dataclass(frozen=True)
class Call:
    """Who is calling which agent, and with what HTTP headers."""

    agent: Agent
    caller: Caller
    #: They hold the caller's credentials, which must not show in an error report.
    headers: Mapping[str, str] = field(default_factory=dict, repr=False)
    extensions: frozenset[str] = frozenset()
    #: A webhook that came with the message, to be stored with it.
    push: "Registration | None" = field(default=None, repr=False)


def get(name: str) -> Agent:
    try:
        return Agent(name, conf.get().agents[name])
    except KeyError:
        raise NotFound(f"There is no agent named {name!r}. Agents are named in A2A_HISTORY['AGENTS'].") from None
