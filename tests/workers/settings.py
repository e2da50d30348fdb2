"""The demo, with agents and timings for tests that run it as real servers."""

import json
import os

from project.settings import *  # noqa: F403
from project.settings import A2A_HISTORY, DATABASES, LOGGING

NAMES = ("booking", "count", "idle", "look_up", "look_up_twice", "look_up_and_wait", "repeat", "stall", "surroundings")
A2A_HISTORY["AGENTS"] |= {name: {"FUNCTION": f"tests.workers.agents.{name}"} for name in NAMES}
A2A_HISTORY["AGENTS"]["mirror"] = {"EXECUTOR": "tests.workers.agents.Mirror"}
for agent in A2A_HISTORY["AGENTS"].values():
    agent["CELERY_QUEUE"] = os.environ.get("CELERY_QUEUE") or None
A2A_HISTORY |= json.loads(os.environ.get("OVERRIDES", "{}"))
LOGGING["loggers"]["django.server"] = {"level": "ERROR"}

if size := os.environ.get("POOL_SIZE"):
    DATABASES["default"]["OPTIONS"] = {"pool": {"min_size": 1, "max_size": int(size), "timeout": 10}}
    DATABASES["default"]["CONN_HEALTH_CHECKS"] = True
    MIDDLEWARE = ["tests.workers.hoarding.middleware", *MIDDLEWARE]  # noqa: F405
