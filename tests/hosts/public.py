"""A project with no admin, whose visitors chat without logging in."""

from tests.hosts.common import *  # noqa: F403
from tests.hosts.common import A2A_HISTORY

ROOT_URLCONF, API_PATH = "a2a_history.urls", ""
TEMPLATES = []
A2A_HISTORY = A2A_HISTORY | {
    "PERMISSION_CLASSES": ["rest_framework.permissions.AllowAny"],
    "SCOPE": "tests.hosts.parts.visitor",
}
