"""The routes for a conversation's messages and tasks. A handler's docstring is its description in the schema."""

from django.http import HttpResponseNotModified
from rest_framework.request import Request

from a2a_history.api.rest import request_serializers, response_serializers
from a2a_history.api.rest.base import ConversationView, Operation
from a2a_history.api.rest.pagination import Page, around, paginate
from a2a_history.conversations.moderation import staff_actions
from a2a_history.conversations.reader import timeline
from a2a_history.conversations.writing import feedback, versions
from a2a_history.models.context import Context
from a2a_history.models.feedback import Feedback
from a2a_history.wire.values import Json


class MessageListView(ConversationView):
    @Operation(
        "listMessages",
        query=request_serializers.MessageQuerySerializer,
        answer=response_serializers.MessageSerializer,
        is_paged=True,
        page=response_serializers.TimelineSerializer,
    )
    def get(self, request: Request, query: Json) -> Page | HttpResponseNotModified:
        """List a conversation's messages

        One timeline with its artifacts, oldest first, each reply once. To poll, give the highest `seq` that you have
        as `after`, and let an entry replace any with the same `key`. If `timelineRevision` has risen, start again.
        """
        if self.is_same_revision():
            return HttpResponseNotModified()
        section = timeline.entries(self.reader, query["path"], after=query.get("after"), before=query.get("before"))
        if "around" in query and "cursor" not in query:
            page = around(request, query, section, query["around"])
        else:
            page = paginate(request, query, section, from_end=query["latest"] or "before" in query)
        return page._replace(rows=timeline.with_versions(self.reader, page.rows), about=self.conversation)


class SelectView(ConversationView):
    @Operation("selectMessage", answer=response_serializers.ConversationSerializer)
    def post(self, request: Request) -> Context:
        """Select the version that a message is in

        The selected path then goes through it, and on to where that version was left.
        """
        return versions.select(self.conversation, self.kwargs["seq"])


class FeedbackView(ConversationView):
    @Operation(
        "giveFeedback", body=request_serializers.RatingSerializer, answer=response_serializers.FeedbackSerializer
    )
    def put(self, request: Request, body: Json) -> Feedback:
        """Rate a reply

        It replaces the reply's earlier rating and comment.
        """
        return feedback.give(self.conversation, self.kwargs["seq"], by=request.user, **body)

    @Operation("withdrawFeedback")
    def delete(self, request: Request) -> None:
        """Take away a reply's rating"""
        feedback.withdraw(self.conversation, self.kwargs["seq"])


class ReportView(ConversationView):
    @Operation("reportMessage", body=request_serializers.ReportSerializer)
    def post(self, request: Request, body: Json) -> None:
        """Report a message to staff

        Until they have reviewed it, they keep the conversation even if its owner deletes it.
        """
        staff_actions.report(self.conversation, self.kwargs["seq"], reason=body["reason"], by=request.user)


class TaskListView(ConversationView):
    @Operation(
        "listTasks",
        query=request_serializers.TimelineQuerySerializer,
        answer=response_serializers.TaskSerializer,
        is_paged=True,
    )
    def get(self, request: Request, query: Json) -> Page | HttpResponseNotModified:
        """List a conversation's tasks

        Oldest first, each with its state and artifacts.
        """
        if self.is_same_revision():
            return HttpResponseNotModified()
        page = paginate(request, query, timeline.tasks(self.reader, query["path"]), from_end=query["latest"])
        return page._replace(rows=timeline.outcomes(self.reader, page.rows))
