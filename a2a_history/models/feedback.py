from django.conf import settings
from django.db import models
from django.utils.translation import gettext_lazy as _

from a2a_history.models.base import PrimaryQuerySet
from a2a_history.models.context import Context
from a2a_history.models.fields import InstantField, StringField
from a2a_history.models.message import Message
from a2a_history.models.words import Words
from a2a_history.wire import times


@Words(["comment"], message="message", author="author")
class Feedback(models.Model):
    """What a conversation's owner thought of a reply. A reply has one, and a later one replaces it."""

    class Rating(models.TextChoices):
        UP = "up", _("thumbs up")
        DOWN = "down", _("thumbs down")

    context = models.ForeignKey(Context, on_delete=models.CASCADE, related_name="feedback")
    message = models.OneToOneField(Message, on_delete=models.CASCADE, related_name="feedback")
    rating = models.CharField(_("rating"), max_length=4, choices=Rating)
    comment = StringField(_("comment"), blank=True, default="")
    #: Null for a caller with no Django user.
    author = models.ForeignKey(
        settings.AUTH_USER_MODEL,
        on_delete=models.CASCADE,
        null=True,
        blank=True,
        related_name="a2a_feedback",
        verbose_name=_("author"),
    )
    given_at = InstantField(_("given"), default=times.now, db_index=True)

    objects = PrimaryQuerySet.as_manager()

    class Meta:
        verbose_name = _("feedback")
        verbose_name_plural = _("feedback")
        base_manager_name = "objects"
        default_permissions = ()

    def __str__(self) -> str:
        return f"Feedback {self.pk} in conversation {self.context_id}"
