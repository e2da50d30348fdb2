"""The least that a project has."""

from tests.settings import DATABASES, PASSWORD_HASHERS, SECRET_KEY, TEMPLATES  # noqa: F401

ALLOWED_HOSTS = ["127.0.0.1", "shop.example"]
INSTALLED_APPS = [
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "rest_framework",
    "a2a_history",
]
MIDDLEWARE = [
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
]
STATIC_URL = "static/"
A2A_HISTORY = {
    "AGENTS": {
        "pizza": {"EXECUTOR": "project.agents.pizza.Pizza"},
        "gated": {"FUNCTION": "tests.hosts.parts.gated"},
    },
}

#: How the flows reach the project: its server, the address that browsers know, and the paths of its API and admin.
SERVER, PUBLIC_URL, API_PATH, ADMIN_PATH = "wsgi", "http://shop.example/", "api/", None
