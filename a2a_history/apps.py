from django.apps import AppConfig
from django.utils.translation import gettext_lazy as _


class A2AHistoryConfig(AppConfig):
    name = "a2a_history"
    verbose_name = _("Chat history")
    default_auto_field = "django.db.models.BigAutoField"
