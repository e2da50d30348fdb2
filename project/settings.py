"""The demo's settings. It needs no environment; docs/settings.md lists the variables that it reads."""

import os
import secrets
from pathlib import Path
from typing import Any

import dj_database_url

BASE_DIR = Path(__file__).resolve().parent.parent
DATA_DIR = Path(os.environ.get("DATA_DIR", BASE_DIR / ".data"))
DATA_DIR.mkdir(mode=0o700, parents=True, exist_ok=True)


def _kept_secret(path: Path) -> str:
    if not path.exists():
        path.write_text(secrets.token_urlsafe(50))
    return path.read_text()


SECRET_KEY = os.environ.get("SECRET_KEY") or _kept_secret(DATA_DIR / "secret-key")
DEBUG = os.environ.get("DEBUG", "1") == "1"
ALLOWED_HOSTS = ["127.0.0.1", "localhost", "[::1]"]

INSTALLED_APPS = [
    "django.contrib.admin",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "rest_framework",
    "rest_framework.authtoken",
    "drf_spectacular_sidecar",
    "a2a_history",
    "project",
]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
]
ROOT_URLCONF = "project.urls"
WSGI_APPLICATION = "project.wsgi.application"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [BASE_DIR / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ],
        },
    },
]
STATIC_URL = "static/"
STATICFILES_DIRS = [BASE_DIR / "templates" / "static"]
LOGIN_URL = "login"
LOGIN_REDIRECT_URL = LOGOUT_REDIRECT_URL = "/"
TIME_ZONE = "UTC"
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "handlers": {"console": {"class": "logging.StreamHandler"}},
    "loggers": {"a2a_history": {"handlers": ["console"], "level": "WARNING"}},
}

DATABASES = {"default": dj_database_url.config(default=f"sqlite:///{DATA_DIR / 'db.sqlite3'}")}

if REDIS_URL := os.environ.get("REDIS_URL"):
    CACHES = {
        "default": {
            "BACKEND": "django_redis.cache.RedisCache",
            "LOCATION": REDIS_URL,
            "OPTIONS": {"SOCKET_CONNECT_TIMEOUT": 1, "SOCKET_TIMEOUT": 2},
        },
    }

CELERY_BROKER_URL = REDIS_URL or "redis://127.0.0.1:6379/0"
CELERY_BEAT_SCHEDULE_FILENAME = str(DATA_DIR / "celerybeat-schedule")

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "a2a_history.api.authentication.APIKeyAuthentication",
        "rest_framework.authentication.SessionAuthentication",
    ],
}

_agents: dict[str, dict[str, Any]] = {
    "pizza": {
        "EXECUTOR": "project.agents.pizza.Pizza",
        "CARD": {"description": "Takes pizza orders, and asks for what it still needs to know."},
        "CHAT_DIALECT": os.environ.get("CHAT_DIALECT", "classic"),
    },
    "echo": {
        "FUNCTION": "project.agents.echo.echo",
        "CARD": {"description": "Streams your words back, slowly enough to stop or reload in the middle."},
    },
    "clock": {
        "FUNCTION": "project.agents.clock.clock",
        "CARD": {"description": "Tells the time in a city. It reasons and calls a tool, with no API key."},
    },
}
if os.environ.get("OPENAI_BASE_URL"):
    _agents["assistant"] = {
        "FUNCTION": "project.agents.assistant.assistant",
        "CARD": {"description": "A language model that never runs out of context."},
    }
if REMOTE_AGENT_URL := os.environ.get("REMOTE_AGENT_URL"):
    _agents["remote"] = {"URL": REMOTE_AGENT_URL}
for _agent in _agents.values():
    _agent["CELERY_QUEUE"] = os.environ.get("CELERY_QUEUE") or None

A2A_HISTORY = {"AGENTS": _agents, "LIMITS": {"TURN_SECONDS": 300}}
