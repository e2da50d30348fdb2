"""The database tables. Those in `__all__` are public, and are for reading only.

A direct write would bypass the locks, counts and digests that keep the history consistent, so write through
`a2a_history.conversations`. Querysets are not limited to one user: filter them yourself.
"""

from a2a_history.models import search_index as search_index
from a2a_history.models.branch import Branch as Branch
from a2a_history.models.context import Context
from a2a_history.models.context import Tag as Tag
from a2a_history.models.context import Tombstone as Tombstone
from a2a_history.models.feedback import Feedback as Feedback
from a2a_history.models.frameworks import FrameworkState as FrameworkState
from a2a_history.models.jobs import Job as Job
from a2a_history.models.message import Artifact, Message
from a2a_history.models.message import FileBlock as FileBlock
from a2a_history.models.moderation import AuditEntry, Flag
from a2a_history.models.moderation import Overview as Overview
from a2a_history.models.push import PushConfig as PushConfig
from a2a_history.models.stores import StoreEntry as StoreEntry
from a2a_history.models.stores import StoreTie as StoreTie
from a2a_history.models.task import Event as Event
from a2a_history.models.task import Task
from a2a_history.models.turn import Turn as Turn
from a2a_history.models.usage import ModelRequest as ModelRequest
from a2a_history.models.window import Calibration
from a2a_history.models.window import Compaction as Compaction
from a2a_history.models.window import WindowState as WindowState

__all__ = ["Artifact", "AuditEntry", "Calibration", "Context", "Flag", "Message", "Task"]
