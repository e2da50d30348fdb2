"""The agents that the settings name, and a call to one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from django.core.signals import setting_changed
from django.dispatch import receiver
from django.utils.module_loading import import_string

from a2a_history import conf
from a2a_history.background.threads import per_process
from a2a_history.conversations.access.callers import Caller
from a2a_history.errors import NotFound, Unsupported

if TYPE_CHECKING:
    from a2a_history.agents.runtime.jobs import Responder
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

    def responder(self) -> "Responder":
        """What runs this agent's turns. It is made once in each process, and shared by all of them."""
        made = _responders()
        return made.get(self.name) or made.setdefault(self.name, self._make_responder())

    def _make_responder(self) -> "Responder":
        self.require_answers()
        # Imported here, so that a project loads only the kinds that it uses.
        if self.settings.function:
            from a2a_history.agents.functions import FunctionResponder

            return FunctionResponder(import_string(self.settings.function))
        if self.settings.executor:
            from a2a_history.agents.executors import ExecutorResponder

            return ExecutorResponder.load(self.settings.executor)
        from a2a_history.agents.gateway.responder import Gateway

        return Gateway(self.name, self.settings)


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


@per_process
def _responders() -> dict[str, "Responder"]:
    return {}


@receiver(setting_changed)
def _forget(*, setting: str, **kwargs: Any) -> None:
    if setting == "A2A_HISTORY":
        _responders().clear()
