"""Running agents: in Django, behind it, or in an a2a-sdk server of their own that stores its history here."""

from a2a_history.agents.adapter import HistoryExecutor
from a2a_history.agents.lifespan import with_lifespan
from a2a_history.agents.store import DjangoTaskStore
from a2a_history.agents.stream import DjangoEventStream
from a2a_history.agents.turn import Turn

__all__ = ["DjangoEventStream", "DjangoTaskStore", "HistoryExecutor", "Turn", "with_lifespan"]
