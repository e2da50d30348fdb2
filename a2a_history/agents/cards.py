"""Agent cards: the JSON documents in which A2A agents describe themselves."""

import json

from a2a_history import compatibility
from a2a_history.agents.registry import Agent
from a2a_history.background import database, threads
from a2a_history.wire.values import Json


def local(agent: Agent) -> Json:
    """The card from settings, as A2A 1.0 JSON, without the interfaces and security that depend on the request."""
    return _completed(agent, {})


def card_for(agent: Agent) -> Json:
    """The same, but for a gateway it starts from the remote agent's card, and may wait a moment for that."""
    if agent.settings.url and not compatibility.green_threads():
        from a2a_history.agents.gateway.cards import remote_card  # It loads a2a-sdk's client.

        return _completed(agent, threads.spawn(remote_card(agent.name, agent.settings)).result())
    return local(agent)


def required_extensions(agent: Agent, *, is_sending: bool) -> set[str]:
    """The URIs of the extensions that a call must name.

    Those of a remote agent are required only to send a message, since we answer every other call ourselves.
    """
    card = agent.settings.card
    if is_sending and agent.settings.url:
        database.release()  # Its card may take a moment.
        card = card_for(agent)
    return {item.get("uri", "") for item in card.get("capabilities", {}).get("extensions", ()) if item.get("required")}


def _completed(agent: Agent, base: Json) -> Json:
    """`base`, overridden by the agent's `CARD`, with our capabilities and every field that clients require."""
    card: Json = base | json.loads(json.dumps(dict(agent.settings.card), default=str))  # It may hold lazy translations.
    name = card.get("name") or agent.name
    description = card.get("description") or f"The {name} agent."
    skill = {"id": agent.name, "name": name, "description": description, "tags": ["chat"]}
    defaults = {"version": "1.0.0", "defaultInputModes": ["text/plain"], "defaultOutputModes": ["text/plain"]}
    ours = {"streaming": True, "pushNotifications": bool(agent.settings.push_hosts), "extendedAgentCard": False}
    return (
        card
        | {key: card.get(key) or value for key, value in defaults.items()}
        | {"name": name, "description": description, "capabilities": card.get("capabilities", {}) | ours}
        | {"skills": [skill | item for item in card.get("skills") or [{}]]}
    )
