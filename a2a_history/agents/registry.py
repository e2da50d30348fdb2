"""The agents that the settings name."""

from dataclasses import dataclass
from typing import Any

from a2a.server.agent_execution import AgentExecutor
from django.core.signals import setting_changed
from django.dispatch import receiver
from django.utils.module_loading import import_string

from a2a_history import conf
from a2a_history.agents.functions import FunctionExecutor
from a2a_history.agents.gateway.executor import Gateway
from a2a_history.agents.threads import per_process
from a2a_history.errors import NotFound, Unsupported


@dataclass(frozen=True)
class Agent:
    name: str
    settings: conf.Agent

    @property
    def can_answer(self) -> bool:
        return bool(self.settings.function or self.settings.executor or self.settings.url)

    @property
    def executor(self) -> AgentExecutor:
        """Made once in each process, and shared by all its turns."""
        executors = _executors()
        if self.name not in executors:
            executors.setdefault(self.name, self._make_executor())
        return executors[self.name]

    def _make_executor(self) -> AgentExecutor:
        if self.settings.function:
            return FunctionExecutor(import_string(self.settings.function))
        if self.settings.executor:
            found = import_string(self.settings.executor)
            executor: AgentExecutor = found if isinstance(found, AgentExecutor) else found()
            return executor
        if self.settings.url:
            return Gateway(self.name, self.settings)
        raise Unsupported(f"The agent {self.name!r} runs elsewhere. Its history is here, but it takes no messages.")


def get(name: str) -> Agent:
    try:
        return Agent(name, conf.get().agents[name])
    except KeyError:
        raise NotFound(f"There is no agent named {name!r}. Agents are named in A2A_HISTORY['AGENTS'].") from None


@per_process
def _executors() -> dict[str, AgentExecutor]:
    return {}


@receiver(setting_changed)
def _forget(*, setting: str, **kwargs: Any) -> None:
    if setting == "A2A_HISTORY":
        _executors().clear()
