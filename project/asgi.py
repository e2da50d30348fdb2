import os

from django.core.asgi import get_asgi_application

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "project.settings")
django_application = get_asgi_application()

from a2a_history.agents import with_lifespan  # noqa: E402  (It needs Django set up.)

application = with_lifespan(django_application)
