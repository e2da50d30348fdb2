"""The demo's settings, with its middleware and authentication, as they would be deployed."""

from project.settings import *  # noqa: F403
from project.settings import DATABASES

DEBUG = False
DATABASES["default"]["CONN_MAX_AGE"] = 600
A2A_HISTORY = {"AGENTS": {"bench": {"EXECUTOR": "benchmarks.speed.agent.Agent"}}}
