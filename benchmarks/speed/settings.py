"""The demo's settings, with its middleware and authentication, as they would be deployed."""

import os

from project.settings import *  # noqa: F403
from project.settings import DATABASES

_CONNECTIONS = {
    # What asyncpg does unasked.
    "prepared": {"CONN_MAX_AGE": 600, "OPTIONS": {"server_side_binding": True, "prepare_threshold": 5}},
    "persistent": {"CONN_MAX_AGE": 600},
    "pool": {"OPTIONS": {"pool": {"max_size": 20}}, "CONN_HEALTH_CHECKS": True},
}

DEBUG = False
DATABASES["default"] |= _CONNECTIONS[os.environ["BENCHMARK_CONNECTIONS"]]
A2A_HISTORY = {"AGENTS": {"bench": {"EXECUTOR": "benchmarks.speed.agent.Agent"}}}
