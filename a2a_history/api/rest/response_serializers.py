"""What the routes answer with. Their docstrings and help texts are the schema's descriptions."""

from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework.serializers import (
    BooleanField,
    DictField,
    IntegerField,
    JSONField,
    ListField,
    SerializerMethodField,
    URLField,
)

from a2a_history.api import links
from a2a_history.api.rest import exception_handler
from a2a_history.api.rest.fields import ChoiceField, Serializer, TextField, TimestampField
from a2a_history.conversations.reader import Audience, Entry, Reader
from a2a_history.conversations.reader.entries import KINDS, ROLES
from a2a_history.models.context import Context
from a2a_history.models.feedback import Feedback
from a2a_history.wire.kinds import Kind, kind_of
from a2a_history.wire.parts import without_opaque
from a2a_history.wire.states import State
from a2a_history.wire.values import Json, digest


class AgentSerializer(Serializer):
    name = TextField()
    description = TextField(allow_null=True)
    url = URLField(allow_null=True, help_text="Its JSON-RPC endpoint. Null if it is not in the settings.")
    cardUrl = URLField(allow_null=True)
    acceptsMessages = BooleanField()


class _OfConversation(Serializer):
    agent = TextField()
    url = SerializerMethodField(help_text="The conversation's. Its other routes follow it, as in `<url>messages/`.")
    pathId = SerializerMethodField(help_text="The conversation's id as a route takes it, for `{contextId}`.")
    title = SerializerMethodField(help_text="The conversation's name or, without one, a title made from its start.")
    isArchived = BooleanField(source="is_archived")

    def get_url(self, context: Context) -> str:
        return links.link(self.context["request"], "context", agent=context.agent, context_id=context.context_id)

    def get_pathId(self, context: Context) -> str:
        return links.encode_id(context.context_id)

    def get_title(self, context: Context) -> str:
        return str(context.name or Reader(context, Audience.OWNER).title)


class TimelineSerializer(Serializer):
    timelineRevision = IntegerField(
        source="timeline_revision",
        help_text="Rises when a message that you may already have has changed or gone. Read the messages again then.",
    )


class UsageSerializer(Serializer):
    """What a conversation's requests to models used, in all its versions."""

    inputTokens = IntegerField(source="input_tokens")
    outputTokens = IntegerField(source="output_tokens")


class ConversationSerializer(_OfConversation, TimelineSerializer):
    id = TextField(source="context_id", help_text="The A2A `contextId`. It is unique only together with `agent`.")
    name = TextField(allow_null=True, help_text="Set by its owner.")
    preview = SerializerMethodField(help_text="The start of its latest message.")
    tags = ListField(child=TextField())
    messageCount = IntegerField(source="message_count", help_text="On the selected path.")
    lastSeq = IntegerField(source="last_seq", help_text="No message has a higher `seq`.")
    lastTaskId = TextField(source="last_task_id", allow_null=True)
    lastTaskState = ChoiceField(State.values, source="last_state", allow_null=True)
    usage = UsageSerializer(source="*")
    isPinned = BooleanField(source="is_pinned")
    isLocked = BooleanField(source="is_locked", help_text="Staff have closed it to new messages.")
    createdAt = TimestampField(source="created_at")
    updatedAt = TimestampField(source="updated_at", help_text="When its latest message came.")

    def get_preview(self, context: Context) -> str:
        return Reader(context, Audience.OWNER).preview


class FeedbackSerializer(Serializer):
    """What the owner thought of a reply."""

    rating = ChoiceField(Feedback.Rating.values)
    comment = TextField()


class PartSerializer(Serializer):
    """An A2A 1.0 part, which has one of `text`, `data` and `url`."""

    type = ChoiceField([kind.value for kind in Kind if kind != Kind.INSTRUCTIONS])
    text = TextField(required=False)
    data = JSONField(required=False, help_text="Any JSON value.")  # type: ignore[assignment]
    url = TextField(
        required=False, help_text="Where a file is: with us if it has `size`, else wherever its sender said."
    )
    size = IntegerField(required=False, help_text="In bytes.")
    filename = TextField(required=False)
    mediaType = TextField(required=False)
    metadata = DictField(required=False)


class MessageSerializer(Serializer):
    """One entry of a conversation's timeline: an A2A message or artifact."""

    key = SerializerMethodField(help_text="Unique in the conversation, and the same when an entry comes again.")
    seq = IntegerField(help_text="Its place in the conversation. Numbers rise, with gaps.")
    id = TextField(source="message_id", help_text="The A2A `messageId` or `artifactId`, which senders may reuse.")
    kind = ChoiceField(KINDS.values)
    role = ChoiceField(ROLES.values)
    taskId = TextField(source="a2a_task_id", allow_null=True)
    name = TextField(source="content.name", allow_null=True, help_text="An artifact's.")
    text = TextField(help_text="Its parts of the type `text`, joined.")
    parts = SerializerMethodField()
    metadata = SerializerMethodField()
    isPartial = BooleanField(source="is_partial", help_text="Still streaming. When whole, it takes a new `seq`.")
    isProgress = BooleanField(source="is_progress", help_text="A note on what the agent was doing, and not its reply.")
    isNotice = BooleanField(source="is_notice", help_text="The server, not the agent, says why the task stopped.")
    isRedacted = BooleanField(source="is_redacted", help_text="Staff have removed some or all of it.")
    isSelected = BooleanField(source="is_selected", help_text="It is on the selected path.")
    versions = ListField(
        child=IntegerField(),
        help_text="If a version starts here, the first `seq` of each version, its own included. Otherwise empty.",
    )
    feedback = FeedbackSerializer(allow_null=True)
    createdAt = TimestampField(source="created_at")

    def get_key(self, entry: Entry) -> str:
        return digest(entry.a2a_task_id, entry.message_id) if entry.is_artifact else str(entry.seq)

    @extend_schema_field(PartSerializer(many=True))
    def get_parts(self, entry: Entry) -> list[Json]:
        typed = ({"type": _type_of(part, entry.content)} | part for part in without_opaque(entry.content)["parts"])
        return [self._linked(**part) if "blob" in part else part for part in typed]

    def get_metadata(self, entry: Entry) -> dict[str, Any]:
        return dict(entry.content.get("metadata", {}))

    def _linked(self, *, blob: Json, **rest: Any) -> Json:
        context = self.context["view"].conversation
        url = links.file_url(self.context["request"], context.agent, context.context_id, blob["sha256"])
        return {"url": url, "size": blob["size"]} | rest


def _type_of(part: Json, holder: Json) -> str:
    kind = kind_of(part, holder)
    return (Kind.DATA if kind == Kind.INSTRUCTIONS else kind).value


class TaskSerializer(Serializer):
    """An A2A task. Its history is in the conversation's messages, under its `taskId`."""

    id = TextField(source="task.row.task_id")
    state = ChoiceField(State.values, source="task.row.state")
    statusMessage = MessageSerializer(source="status_message", allow_null=True)
    artifacts = MessageSerializer(many=True)
    metadata = DictField(source="task.metadata")
    createdAt = TimestampField(source="task.row.created_at")
    updatedAt = TimestampField(source="task.row.status_at", help_text="The time of its status.")


class MatchSerializer(Serializer):
    """A stretch of a snippet, counted in Unicode code points. In JavaScript: `[...snippet].slice(start, end)`."""

    start = IntegerField()
    end = IntegerField()


class HitSerializer(_OfConversation):
    """A message that matches or, where `seq` is null, a conversation whose name does."""

    contextId = TextField(source="context.context_id")
    agent = TextField(source="context.agent")
    isArchived = BooleanField(source="context.is_archived")
    seq = IntegerField(source="message.seq", allow_null=True)
    role = ChoiceField(ROLES.values, source="message.role", allow_null=True)
    isSelected = SerializerMethodField(help_text="False for a message that is not on the selected path.")
    snippet = TextField(source="snippet.text", help_text="One line of plain text around the first match.")
    matches = MatchSerializer(source="snippet.matches", many=True)
    createdAt = TimestampField(source="created_at")

    def get_url(self, hit: Any) -> str:
        return super().get_url(hit.context)

    def get_pathId(self, hit: Any) -> str:
        return super().get_pathId(hit.context)

    def get_isSelected(self, hit: Any) -> bool:
        return hit.message is None or bool(hit.message.is_selected)

    def get_title(self, hit: Any) -> str:
        return super().get_title(hit.context)


class FactSerializer(Serializer):
    key = TextField()
    value = TextField()
    category = TextField()


class WindowSerializer(Serializer):
    """How full the last prompt was, and what stands in it for the messages up to `throughSeq`."""

    model = TextField(allow_null=True, help_text="Null until an agent has fitted a prompt to this conversation.")
    tokens = IntegerField(allow_null=True)
    limit = IntegerField(allow_null=True)
    summary = TextField()
    facts = FactSerializer(many=True)
    throughSeq = IntegerField(source="through_seq", allow_null=True)


class ProblemSerializer(Serializer):
    code = ChoiceField(exception_handler.ALL_CODES, help_text="Stable, for programs.")
    message = TextField(help_text="For people.")
    fields = DictField(child=TextField(), required=False, help_text="What is wrong with each parameter or field.")  # type: ignore[assignment]


class ErrorSerializer(Serializer):
    error = ProblemSerializer()
