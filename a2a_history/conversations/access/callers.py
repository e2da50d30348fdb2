"""Who is writing to or reading which agent."""

import re
from dataclasses import dataclass
from typing import Any

from django.contrib.auth import get_user_model

from a2a_history import compatibility
from a2a_history.conf import MAX_ID_LENGTH
from a2a_history.errors import InvalidInput
from a2a_history.models.context import MAX_AGENT_LENGTH, Context
from a2a_history.wire.values import clean_text

AGENT_NAME = re.compile(rf"\w[\w.-]{{0,{MAX_AGENT_LENGTH - 1}}}")


@dataclass(frozen=True)
class Caller:
    agent: str
    scope: str
    #: The Django user who owns what this caller starts and is the author of what it sends, if there is one.
    user: Any = None
    #: Tells the people of a scope apart, even those who have no row of ours. Empty for an anonymous visitor.
    key: str = ""

    @classmethod
    def of(cls, *, agent: str, user: Any, scope: str | None = None) -> "Caller":
        key = str(getattr(user, "pk", None) or "")[:MAX_ID_LENGTH]
        return cls(checked_agent(agent), checked_scope(scope, user), user if is_saved(user) else None, key)

    @property
    def user_id(self) -> Any:
        return None if self.user is None else self.user.pk

    @property
    def where(self) -> dict[str, str]:
        """The filter for this caller's conversations or tasks."""
        return {"scope": self.scope, "agent": self.agent}


def checked_agent(name: str) -> str:
    if not isinstance(name, str) or not AGENT_NAME.fullmatch(name):
        raise InvalidInput(f"An agent's name is up to {MAX_AGENT_LENGTH} letters, digits, '_', '-' and '.'.")
    return name


def checked_scope(scope: str | None, user: Any) -> str:
    """The scope, or by default the user's own."""
    if scope is None and has_own_scope(user):
        return f"user:{user.pk}"
    if scope is None:
        raise InvalidInput("A conversation needs a saved user or a scope.")
    if not isinstance(scope, str) or not 0 < len(scope) <= MAX_ID_LENGTH or clean_text(scope) != scope:
        raise InvalidInput(f"A scope is a string of 1 to {MAX_ID_LENGTH} characters.")
    return scope


def is_private(context: Context) -> bool:
    """Whether a conversation is in its owner's own scope, where everything is theirs."""
    return context.user_id is not None and (context.scope or context.former_scope) == f"user:{context.user_id}"


def is_saved(user: Any) -> bool:
    """Whether a conversation can point at this user. One made from a token alone has a key, but no row of ours."""
    return isinstance(user, get_user_model()) and has_own_scope(user)


def has_own_scope(user: Any) -> bool:
    return getattr(user, "pk", None) is not None and not compatibility.are_users_per_tenant()
