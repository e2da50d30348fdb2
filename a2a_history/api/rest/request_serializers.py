"""What the routes take: query strings, then bodies."""

from django.core.validators import MaxLengthValidator, MinLengthValidator
from django.db.models import Q
from rest_framework.serializers import BooleanField, IntegerField, ListField, ValidationError

from a2a_history.api.rest.fields import ChoiceField, Serializer, StrictBooleanField, TextField, TimestampField
from a2a_history.conversations.queries import paths
from a2a_history.conversations.reader.sections import MAX_LIMIT
from a2a_history.conversations.writing import tagging
from a2a_history.models.feedback import Feedback
from a2a_history.wire.values import Json

_LIMIT = f"How many results a page holds. More than {MAX_LIMIT} counts as {MAX_LIMIT}."
_ARCHIVED = {"false": False, "true": True, "all": None, "0": False, "1": True}
_VERSIONS = {"selected": paths.SELECTED, "all": paths.ALL}
_MAX_SEQ = 2**31 - 1


class ArchivedField(ChoiceField):
    def __init__(self, *, default: str) -> None:
        text = "Whether to take the archived conversations, the others, or all."
        super().__init__(list(_ARCHIVED), source="is_archived", default=default, help_text=text)

    def run_validation(self, *args: object, **kwargs: object) -> bool | None:
        return _ARCHIVED[super().run_validation(*args, **kwargs)]

    def to_internal_value(self, data: object) -> str:
        return super().to_internal_value(str(data).lower())


class VersionsField(ChoiceField):
    def __init__(self) -> None:
        text = "Whether to take only the selected path, or every version."
        super().__init__(list(_VERSIONS), source="path", default="selected", help_text=text)

    def run_validation(self, *args: object, **kwargs: object) -> Q:
        return _VERSIONS[super().run_validation(*args, **kwargs)]


class TagField(TextField):
    def to_internal_value(self, data: object) -> str:
        return tagging.normalised(super().to_internal_value(data))


class PageQuerySerializer(Serializer):
    cursor = TextField(required=False, help_text="Comes in the URLs `next` and `previous`.")
    limit = IntegerField(min_value=1, default=20, help_text=_LIMIT)


class ConversationQuerySerializer(PageQuerySerializer):
    agent = TextField(required=False, help_text="Only this agent's.")
    contextId = TextField(source="context_id", required=False, help_text="Only those with this `id`.")
    tag = TagField(required=False, help_text="Only those with this tag.")
    archived = ArchivedField(default="false")
    pinned = BooleanField(source="is_pinned", required=False, help_text="Only the pinned, or only the others.")
    createdAfter = TimestampField(source="created_after", required=False, help_text="Started at or after this time.")
    createdBefore = TimestampField(source="created_before", required=False, help_text="Started before this time.")
    updatedAfter = TimestampField(
        source="updated_after", required=False, help_text="Last active at or after this time."
    )
    updatedBefore = TimestampField(source="updated_before", required=False, help_text="Last active before this time.")


class TimelineQuerySerializer(PageQuerySerializer):
    latest = BooleanField(default=False, help_text="Open at the last page, from which `previous` leads back.")
    versions = VersionsField()


class MessageQuerySerializer(TimelineQuerySerializer):
    limit = IntegerField(min_value=1, default=50, help_text=_LIMIT)
    after = IntegerField(min_value=0, required=False, help_text="Only those with a higher `seq`.")
    before = IntegerField(min_value=0, required=False, help_text="Only those with a lower `seq`. Implies `latest`.")
    around = IntegerField(
        min_value=0, max_value=_MAX_SEQ, required=False, help_text="Open at the page that has this `seq` in its middle."
    )

    def validate(self, query: Json) -> Json:
        if "around" in query and query["latest"]:
            raise ValidationError({"around": "A page cannot be both around a message and the latest."})
        return query


class SearchQuerySerializer(PageQuerySerializer):
    q = TextField(
        validators=[MinLengthValidator(1), MaxLengthValidator(200)],
        help_text="Words that must all be there, each at the start of a word. Punctuation is text.",
    )
    agent = TextField(required=False, help_text="Only in this agent's conversations.")
    contextId = TextField(source="context_id", required=False, help_text="Only in this conversation.")
    tag = TagField(required=False, help_text="Only in conversations with this tag.")
    archived = ArchivedField(default="all")


class ExportQuerySerializer(Serializer):
    format = ChoiceField(["json", "markdown"], default="json", help_text="Only JSON can be imported again.")


class ConversationChangeSerializer(Serializer):
    name = TextField(required=False, allow_null=True, help_text="Null or an empty string removes the name.")
    isArchived = StrictBooleanField(source="is_archived", required=False)
    isPinned = StrictBooleanField(source="is_pinned", required=False)
    tags = ListField(child=TextField(), required=False, help_text="They replace those that it had.")

    def validate_name(self, name: str | None) -> str:
        return name or ""


class RatingSerializer(Serializer):
    rating = ChoiceField(Feedback.Rating.values)
    comment = TextField(default="", allow_null=True)

    def validate_comment(self, comment: str | None) -> str:
        return comment or ""


class ReportSerializer(Serializer):
    reason = TextField(default="", help_text="For the staff who review the message.")
