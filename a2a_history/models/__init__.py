"""The tables. Read them freely; write them only through `a2a_history.conversations`, which keeps the promises."""

from a2a_history.models import search_index  # noqa: F401 - for its receiver
from a2a_history.models.context import Context, Tombstone
from a2a_history.models.message import Artifact, FileBlock, Message
from a2a_history.models.moderation import *  # noqa: F403
from a2a_history.models.stores import *  # noqa: F403
from a2a_history.models.task import Event, Task
from a2a_history.models.window import *  # noqa: F403

__all__ = ["Artifact", "Context", "Event", "FileBlock", "Message", "Task", "Tombstone"]
