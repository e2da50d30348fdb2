"""A project of many tenants, under ASGI, with a read replica, behind a proxy that gives it TLS and a prefix."""

from tests.hosts.common import *  # noqa: F403
from tests.hosts.common import A2A_HISTORY, DATABASES, INSTALLED_APPS, MIDDLEWARE

INSTALLED_APPS = [*INSTALLED_APPS, "django.contrib.admin", "django.contrib.messages", "django.contrib.staticfiles"]
MIDDLEWARE = [
    "django.middleware.gzip.GZipMiddleware",
    *MIDDLEWARE,
    "django.contrib.messages.middleware.MessageMiddleware",
]
ROOT_URLCONF = "tests.hosts.proxied_urls"
SERVER, PUBLIC_URL, API_PATH, ADMIN_PATH = "asgi", "https://shop.example/apps/shop/", "v2/chat/", "admin/"
USE_X_FORWARDED_HOST, SECURE_PROXY_SSL_HEADER = True, ("HTTP_X_FORWARDED_PROTO", "https")
STATIC_URL = "/static/"

DATABASES["default"]["ATOMIC_REQUESTS"] = True
DATABASES["replica"] = DATABASES["default"] | {"TEST": {"MIRROR": "default"}}
DATABASE_ROUTERS = ["tests.hosts.parts.ReplicaRouter"]

A2A_HISTORY = A2A_HISTORY | {"SCOPE": "tests.hosts.parts.tenant"}
