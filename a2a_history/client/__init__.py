"""Calls agents that run elsewhere, and goes on with the same conversation after a restart."""

from a2a_history.client.connections import AsyncConnection, Connection, aconnect, connect
from a2a_history.client.replies import Reply, Update

__all__ = ["AsyncConnection", "Connection", "Reply", "Update", "aconnect", "connect"]
