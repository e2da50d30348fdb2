"""A project with opinions: its own user model, admin site, clock, language, middleware and DRF defaults."""

import os

from tests.hosts.common import *  # noqa: F403
from tests.hosts.common import DATABASES, INSTALLED_APPS, MIDDLEWARE

INSTALLED_APPS = [
    *INSTALLED_APPS,
    "django.contrib.admin.apps.SimpleAdminConfig",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "tests.hosts.members",
]
AUTH_USER_MODEL = "members.Member"
MIDDLEWARE = [
    "django.middleware.gzip.GZipMiddleware",
    "django.middleware.http.ConditionalGetMiddleware",
    "tests.hosts.parts.strict_policy",
    *MIDDLEWARE,
    "django.contrib.auth.middleware.LoginRequiredMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
]
ROOT_URLCONF, ADMIN_PATH = "tests.hosts.strict_urls", "back/office/"
DATABASES["default"]["ATOMIC_REQUESTS"] = True
DEFAULT_AUTO_FIELD = "django.db.models.SmallAutoField"
USE_TZ, TIME_ZONE = False, "America/Los_Angeles"
USE_THOUSAND_SEPARATOR, LANGUAGE_CODE = True, "de"
STATIC_ROOT = os.environ["DATA_DIR"]
STORAGES = {"staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.ManifestStaticFilesStorage"}}

_UNUSABLE = "tests.hosts.parts.Unusable"
REST_FRAMEWORK = {
    **{f"DEFAULT_{kind}_CLASSES": [_UNUSABLE] for kind in ("RENDERER", "PARSER", "THROTTLE")},
    **{f"DEFAULT_{kind}_CLASS": _UNUSABLE for kind in ("CONTENT_NEGOTIATION", "METADATA", "VERSIONING", "PAGINATION")},
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.AllowAny"],
    "DEFAULT_FILTER_BACKENDS": [_UNUSABLE],
    "DEFAULT_SCHEMA_CLASS": _UNUSABLE,
    "EXCEPTION_HANDLER": _UNUSABLE,
    "UNAUTHENTICATED_USER": None,
    "DATETIME_FORMAT": "%d.%m.%y",
    "DATETIME_INPUT_FORMATS": ["%d.%m.%y"],
    "COERCE_BIGINT_TO_STRING": True,
    "URL_FORMAT_OVERRIDE": "q",
    "PAGE_SIZE": 1,
}
SPECTACULAR_SETTINGS = {"CAMELIZE_NAMES": True, "COMPONENT_SPLIT_REQUEST": True, "OAS_VERSION": "3.1.0"}
