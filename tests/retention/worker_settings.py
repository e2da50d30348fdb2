"""The demo's settings with a retention policy, for a worker in another process."""

from project.settings import *  # noqa: F403
from project.settings import A2A_HISTORY

A2A_HISTORY = A2A_HISTORY | {"RETENTION": {"DELETE_IDLE_DAYS": 30}}
