from django.conf import settings
from django.db import models

from a2a_history.models import Context, Message
from a2a_history.models.words import Fate, Words


def key_to(model, **options):
    """A key that Django's cascade ignores, so that only the declaration can remove its row."""
    return models.ForeignKey(model, models.DO_NOTHING, db_constraint=False, related_name="+", **options)


@Words(["text", "subject"], message="about", author="writer", export_as="notes", is_for_staff_only=True)
class Note(models.Model):
    context = key_to(Context)
    about = key_to(Message, null=True)
    writer = key_to(settings.AUTH_USER_MODEL, null=True)
    subject = models.CharField(max_length=12, default="")
    text = models.TextField(default="")

    def __str__(self):
        return f"Note {self.pk}"


@Words(["label"], context="message__context", author="writer", on_erasure=Fate.EMPTIED, export_as="bookmarks")
class Bookmark(models.Model):
    message = models.ForeignKey(Message, models.CASCADE, related_name="+")
    writer = key_to(settings.AUTH_USER_MODEL, null=True)
    label = models.TextField(default="")

    def __str__(self):
        return f"Bookmark {self.pk}"


@Words(["numbers"], on_redaction=Fate.DELETED)
class Vector(models.Model):
    context = key_to(Context)
    numbers = models.BinaryField()

    def __str__(self):
        return f"Vector {self.pk}"
