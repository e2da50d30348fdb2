"""What runs each agent's turns: a function, an executor or the gateway."""

from typing import Any

from django.core.signals import setting_changed
from django.dispatch import receiver
from django.utils.module_loading import import_string

from a2a_history.agents.registry import Agent
from a2a_history.agents.runtime.responders import Responder
from a2a_history.background.threads import per_process


def responder_for(agent: Agent) -> Responder:
    """It is made once in each process, and shared by all of the agent's turns."""
    made = _responders()
    return made.get(agent.name) or made.setdefault(agent.name, _make(agent))


def _make(agent: Agent) -> Responder:
    agent.require_answers()
    # Imported here, so that a project loads only the kinds that it uses.
    if agent.settings.function:
        from a2a_history.agents.functions import FunctionResponder

        return FunctionResponder(import_string(agent.settings.function))
    if agent.settings.executor:
        from a2a_history.agents.executors import ExecutorResponder

        return ExecutorResponder.load(agent.settings.executor)
    from a2a_history.agents.gateway.responder import Gateway

    return Gateway(agent.name, agent.settings)


@per_process
def _responders() -> dict[str, Responder]:
    return {}


@receiver(setting_changed)
def _forget(*, setting: str, **kwargs: Any) -> None:
    if setting == "A2A_HISTORY":
        _responders().clear()
