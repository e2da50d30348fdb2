"""The routes that answer with JSON. A handler's docstring is its summary and description in the schema."""

from typing import Any, NoReturn

from rest_framework.request import Request

from a2a_history import conf
from a2a_history.agents import registry
from a2a_history.api.links import link
from a2a_history.api.rest import request_serializers, response_serializers
from a2a_history.api.rest.base import ConversationView, Operation, RestView
from a2a_history.api.rest.pagination import Page, paginate
from a2a_history.conversations.reader import contexts, hits
from a2a_history.conversations.retention import deletion
from a2a_history.conversations.writing import owner_edits
from a2a_history.errors import NotFound
from a2a_history.models.context import Context
from a2a_history.window import reports
from a2a_history.wire.values import Json


class AgentListView(RestView):
    @Operation("listAgents", answer=response_serializers.AgentSerializer, is_paged=True)
    def get(self, request: Request) -> Page:
        """List the agents

        Those that are configured, then any others with which the caller has a conversation. It is always one page.
        """
        configured = conf.get().agents
        others = [name for name in contexts.agents(self.scope) if name not in configured]
        return Page(
            [
                *map(self._describe, map(registry.get, configured)),
                *({"name": name, "acceptsMessages": False} for name in others),
            ]
        )

    def _describe(self, agent: registry.Agent) -> Json:
        return {
            "name": agent.name,
            "description": agent.settings.card.get("description"),
            "url": link(self.request, "rpc", agent=agent.name),
            "cardUrl": link(self.request, "card", agent=agent.name),
            "acceptsMessages": agent.can_answer,
        }


class ConversationListView(RestView):
    @Operation(
        "listConversations",
        query=request_serializers.ConversationQuerySerializer,
        answer=response_serializers.ConversationSerializer,
        is_paged=True,
    )
    def get(self, request: Request, query: Json) -> Page:
        """List the caller's conversations

        Across agents, latest activity first. A conversation starts with a message to an agent's JSON-RPC endpoint.
        """
        return paginate(request, query, contexts.by_activity(contexts.of_scope(self.scope, **_filters(query))))


class ConversationDetailView(ConversationView):
    @Operation("getConversation", answer=response_serializers.ConversationSerializer)
    def get(self, request: Request) -> Context:
        """Get a conversation"""
        return self.conversation

    @Operation(
        "updateConversation",
        body=request_serializers.ConversationChangeSerializer,
        answer=response_serializers.ConversationSerializer,
    )
    def patch(self, request: Request, body: Json) -> Context:
        """Rename, tag, pin, archive or restore a conversation

        Its place in the list stays. A new message restores an archived conversation.
        """
        return owner_edits.update(self.conversation, by=request.user, **body)

    @Operation("deleteConversation")
    def delete(self, request: Request) -> None:
        """Delete a conversation

        With its messages, tasks and files. A reply that is under way stops.
        """
        deletion.delete(self.conversation)


class WindowView(ConversationView):
    @Operation("getWindow", answer=response_serializers.WindowSerializer)
    def get(self, request: Request) -> reports.Report:
        """See how full the model's context window is

        The summary and facts are empty if the agent hides steps, which they may quote.
        """
        return reports.report_for(self.reader)


class SearchView(RestView):
    @Operation(
        "search",
        query=request_serializers.SearchQuerySerializer,
        answer=response_serializers.HitSerializer,
        is_paged=True,
    )
    def get(self, request: Request, query: Json) -> Page:
        """Search the caller's conversations

        Conversations whose name matches come first, then messages, the last stored first. Case and accents are ignored.
        """
        return paginate(request, query, *hits.for_owner(self.scope, query["q"], **_filters(query)))


class NotFoundView(RestView):
    """A JSON 404 for a conversation's URL that matches no route, as when a client has not encoded its id."""

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> NoReturn:
        super().initial(request, *args, **kwargs)
        raise NotFound("There is nothing at this URL. Start from a conversation's `url`, in which its id is encoded.")


def _filters(query: Json) -> Json:
    return {key: value for key, value in query.items() if key not in ("cursor", "limit", "q")}
