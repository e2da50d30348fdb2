import os

from project.settings import MIDDLEWARE, TEMPLATES  # noqa: F401

SECRET_KEY = "tests"
ALLOWED_HOSTS = ["testserver"]
INSTALLED_APPS = [
    *os.environ["ADMIN_APP"].split(),
    *(f"django.contrib.{name}" for name in ("auth", "contenttypes", "sessions", "messages", "staticfiles")),
    *("rest_framework", "a2a_history", "tests.hosts.members"),
]
MIDDLEWARE = [*MIDDLEWARE, "django.contrib.auth.middleware.LoginRequiredMiddleware"]
ROOT_URLCONF = "tests.admin.host.urls" if os.environ["ADMIN_APP"] else "a2a_history.urls"
AUTH_USER_MODEL = "members.Member"
DATABASES = {"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:", "ATOMIC_REQUESTS": True}}
MIGRATION_MODULES = dict.fromkeys(["admin", "auth", "a2a_history", "members"])  # It is quicker.
USE_TZ, USE_THOUSAND_SEPARATOR, LANGUAGE_CODE = False, True, "de"
STATIC_URL, STATIC_ROOT = "static/", os.environ["DATA_DIR"]
STORAGES = {"staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.ManifestStaticFilesStorage"}}
