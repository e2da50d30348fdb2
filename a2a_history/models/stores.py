from django.db import models

from a2a_history.models.base import PrimaryQuerySet
from a2a_history.models.context import Context
from a2a_history.models.fields import ExactField, InstantField
from a2a_history.models.words import Fate, Words, not_words


# An entry may be on any back end, so `stores.context_entries` removes those of a conversation, through their ties.
@Words(["head", "key_json", "value_json"], on_redaction=Fate.OWN_RULE)
@not_words("digest")
class StoreEntry(models.Model):
    """One value of the database's key-value store."""

    #: Of the key, which may be too long for an index.
    digest = models.CharField(max_length=64, primary_key=True)
    #: As much of the key as an index can hold.
    head = ExactField(db_index=True)
    key_json = models.TextField()
    value_json = models.TextField()
    expires_at = InstantField(null=True, db_index=True)

    objects = PrimaryQuerySet.as_manager()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.digest


@Words(["key_json"], on_redaction=Fate.OWN_RULE)
@not_words("digest")
class StoreTie(models.Model):
    """Says that an entry of the project's store, on whichever back end, must not outlive a conversation."""

    digest = models.CharField(max_length=64, primary_key=True)
    key_json = models.TextField()
    #: Null, or pointing at nothing, while the entry is yet to be removed. With a constraint, a late write to a
    #: cache could fail the transaction that deletes its conversation.
    context = models.ForeignKey(Context, on_delete=models.DO_NOTHING, null=True, db_constraint=False, related_name="+")
    #: The conversation's, as the entry's writer saw it.
    redaction_count = models.PositiveIntegerField(default=0)
    expires_at = InstantField(null=True)

    objects = PrimaryQuerySet.as_manager()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.digest
