from typing import Any

from django.apps import AppConfig, apps
from django.contrib.auth import get_user_model
from django.core.signals import request_started
from django.db.backends.signals import connection_created
from django.db.models import Model
from django.db.models.signals import class_prepared, pre_delete
from django.utils.translation import gettext_lazy as _


class A2AHistoryConfig(AppConfig):
    name = "a2a_history"
    verbose_name = _("Chat history")
    default_auto_field = "django.db.models.BigAutoField"
    #: What `background.jobs` runs, by name. Each is imported when it is first needed.
    kinds_of_work = {
        "run": "a2a_history.agents.runtime.queued.TURNS",
        "push": "a2a_history.agents.push.delivery.NOTIFICATIONS",
        "title": "a2a_history.background.titles.TITLES",
        "thread": "a2a_history.agents.runtime.lingering.THREADS",
    }

    def ready(self) -> None:
        from a2a_history import checks  # noqa: F401  (It registers them.)
        from a2a_history.conversations.storage import due
        from a2a_history.models import table_locks

        connection_created.connect(table_locks.wait_if_in_memory)
        due.became_due.connect(_announce)
        request_started.connect(_resume_work)

        # A proxy sends signals as itself, and a receiver for all senders would slow every deletion in the project.
        for model in apps.get_models():
            _watch_if_user(model)
        class_prepared.connect(_watch_if_user)


# These receivers import their work when it is first needed, so that `manage.py` starts without the runtime.


def _announce(*, kind: str, key: tuple[int, ...], agent: str, **kwargs: Any) -> None:
    from a2a_history.background import jobs

    jobs.announce(kind, key, agent)


def _resume_work(**kwargs: Any) -> None:
    from a2a_history.background import jobs

    request_started.disconnect(_resume_work)
    jobs.resume()


def _watch_if_user(sender: type[Model], **kwargs: Any) -> None:
    if sender._meta.concrete_model is get_user_model()._meta.concrete_model:
        pre_delete.connect(_erase_user, sender=sender)


def _erase_user(instance: Model, **kwargs: Any) -> None:
    from a2a_history.conversations import erase
    from a2a_history.conversations.access import callers

    if callers.is_saved(instance):  # A tenant's own user owns nothing here.
        erase(instance)
