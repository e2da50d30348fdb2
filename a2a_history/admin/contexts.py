"""The list of conversations."""

from collections.abc import Iterable
from typing import Any

from django.contrib import admin
from django.contrib.admin.views.main import SEARCH_VAR, ChangeList
from django.db.models import Model, QuerySet
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.urls import URLPattern, path
from django.utils.html import format_html, format_html_join
from django.utils.http import urlencode
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from a2a_history.admin import actions, filters, search, views
from a2a_history.admin.base import ReadOnlyAdmin, badge, parse_number
from a2a_history.admin.bulk import message_anchor
from a2a_history.admin.pagination import PAGES_AHEAD, BoundedChangeList
from a2a_history.admin.permissions import has_permission, require_permission
from a2a_history.conversations.moderation import audit, staff_actions
from a2a_history.conversations.queries import staff_search
from a2a_history.conversations.reader import hits
from a2a_history.models import Context
from a2a_history.templatetags.a2a_history_admin import when
from a2a_history.wire.values import clean_text


class ContextChangeList(BoundedChangeList):
    def url_for_result(self, result: Model) -> str:
        """A conversation that a search found opens at the message."""
        match = getattr(result, "search_match", None)
        return super().url_for_result(result) + message_anchor(match and match.seq)


class ContextAdmin(ReadOnlyAdmin):
    """The list of conversations, with its search and actions, and the pages of each conversation.

    It needs the `view_context` permission. `read_context`, `moderate_context` and `erase_context` each allow more. A
    subclass can narrow what staff see with `get_queryset` or `has_view_permission`.

    Attributes:
        asks_why_to_read: Set it to `True` to make staff give a reason before they read or export a transcript. Search
            results then link to a message without quoting it.
    """

    list_display = ["conversation", "owner", "agent", "state", "message_count", "last_activity"]
    list_filter = [
        filters.OwnerFilter,
        filters.StandingFilter,
        filters.AgentFilter,
        "last_state",
        filters.FeedbackFilter,
        filters.ActivityFilter,
    ]
    list_select_related = ["user"]
    ordering = ["-updated_at", "-pk"]
    sortable_by = ["message_count", "last_activity"]
    search_fields = ["context_id"]  # Only so that Django draws the box.
    search_help_text = _(
        "An owner's name or email, a conversation's number or id, a task's id, or words that were said."
    )
    private_fields = ("name", "title", "preview", "tags", "scope", "former_scope")
    actions = [
        *(actions.archive, actions.restore, actions.lock, actions.unlock, actions.hold, actions.release),
        *(actions.export_json, actions.export_markdown, actions.export_owner),
        *(actions.delete_selected, actions.erase_owners),
    ]

    def has_view_permission(self, request: HttpRequest, obj: Context | None = None) -> bool:
        return has_permission(request)

    def has_delete_permission(self, request: HttpRequest, obj: Context | None = None) -> bool:
        return has_permission(request, "erase")

    def get_queryset(self, request: HttpRequest) -> QuerySet[Context]:
        found: QuerySet[Context] = super().get_queryset(request).annotate(is_flagged=staff_actions.HAS_OPEN_FLAGS)
        return found

    def get_list_display(self, request: HttpRequest) -> list[Any]:
        shown = "conversation" if has_permission(request, "read") else "numbered"
        return [shown if name == "conversation" else name for name in super().get_list_display(request)]

    def get_changelist(self, request: HttpRequest, **kwargs: Any) -> type[ChangeList]:
        return ContextChangeList

    def get_count_limit(self, request: HttpRequest, per_page: int, pages_ahead: int = PAGES_AHEAD) -> int:
        is_search = bool(request.GET.get(SEARCH_VAR, "").strip())  # Which pays for each row that it counts.
        return super().get_count_limit(request, per_page, 1 if is_search else pages_ahead)

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet[Context], search_term: str
    ) -> tuple[QuerySet[Context], bool]:
        if not (query := clean_text(search_term).strip()):
            return queryset, False
        found = search.identified_by(query)
        if not has_permission(request, "read"):
            return queryset.filter(found), False
        if request.method == "GET" and SEARCH_VAR in request.GET:
            # Only a page is drawn, whereas an action or an autocomplete field may want every match.
            count = self.get_count_limit(request, self.list_per_page) + 1
            return queryset.filter(found | staff_search.first_matches(queryset, query, count)), False
        return queryset.filter(found | staff_search.matches(query)), False

    def changelist_view(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> HttpResponse:
        _start_sweep()
        return super().changelist_view(request, extra_context)

    def prepare_list(self, request: HttpRequest, listing: ChangeList) -> None:
        if not has_permission(request, "read"):
            listing.search_help_text = gettext("An owner's name or email, a conversation's number or id, a task's id.")
        elif query := clean_text(listing.query).strip():
            audit.log(audit.Action.SEARCH, by=request.user)
            self._attach_matches(request, listing.result_list, query)

    def _attach_matches(self, request: HttpRequest, contexts: Iterable[Any], query: str) -> None:
        """Give each conversation its first message with the words and, if that may be read here, a snippet of it."""
        readable = {context.pk: context for context in contexts if self.has_view_permission(request, context)}
        quoted = []
        for hit in hits.for_staff(readable, query):
            assert hit.message
            context, snippet = readable[hit.context.pk], None if self.asks_why_to_read else hit.snippet
            context.search_match = search.Match(hit.message.seq, snippet)
            if snippet:
                quoted.append(context)
        audit.log_reads(quoted, by=request.user, page="search")

    def get_urls(self) -> list[URLPattern]:
        routes: list[tuple[str, str, Any]] = [
            ("redact/", "redact_phrase", views.redact_phrase),
            ("messages/<int:message_pk>/", "message", views.message),
            ("messages/<int:message_pk>/flag/", "flag", views.flag),
            ("messages/<int:message_pk>/redact/", "redact_message", views.redact_message),
            ("messages/<int:message_pk>/files/<slug:sha256>/", "file", views.file),
        ]
        ours = [
            path(
                f"<int:object_id>/{route}",
                self.admin_site.admin_view(view),
                {"model_admin": self},
                name=f"a2a_history_context_{name}",
            )
            for route, name, view in routes
        ]
        return ours + super().get_urls()

    def change_view(
        self, request: HttpRequest, object_id: str, form_url: str = "", extra_context: dict[str, Any] | None = None
    ) -> HttpResponse:
        _start_sweep()
        context = views.get_context_or_404(request, self, object_id)
        return views.conversation(request, self, context, owner=self.owner(context), state=self.state(context))

    def delete_view(self, request: HttpRequest, object_id: str, extra_context: Any = None) -> HttpResponse:
        selection = self.get_queryset(request).filter(pk=views.get_context_or_404(request, self, object_id, "erase").pk)
        response: Any = actions.delete_selected(self, request, selection)
        return response or HttpResponseRedirect(self.url("context_changelist"))

    def history_view(self, request: HttpRequest, object_id: str, extra_context: Any = None) -> HttpResponse:
        require_permission(request)
        return HttpResponseRedirect(
            f"{self.url('auditentry_changelist')}?context_number={parse_number(object_id) or 0}"
        )

    @admin.display(description=_("conversation"))
    def conversation(self, context: Context) -> str:
        match = getattr(context, "search_match", None)
        return format_html(
            "<bdi>{}</bdi>{}", context.name or context.title or context, match.as_html() if match else ""
        )

    @admin.display(description=_("conversation"))
    def numbered(self, context: Context) -> str:
        return str(context)

    @admin.display(description=_("owner"))
    def owner(self, context: Context) -> str | None:
        if context.user is None:
            return None
        link = f"{self.url('context_changelist')}?{urlencode({'owner': context.user.pk})}"
        return format_html('<a href="{}"><bdi>{}</bdi></a>', link, context.user.get_username())

    @admin.display(description=_("state"))
    def state(self, context: Context) -> str:
        badges = (
            (context.last_state, context.get_last_state_display(), context.last_state),
            (getattr(context, "is_flagged", False), _("flagged"), "alert"),
            (context.is_held, _("legal hold"), "caution"),
            (context.is_locked, _("locked"), "caution"),
            (context.is_archived, _("archived"), ""),
            (context.is_hidden, _("deleted by its owner"), ""),
        )
        return format_html_join(" ", "{}", ([badge(label, tone)] for applies, label, tone in badges if applies))

    @admin.display(description=_("last activity"), ordering="updated_at")
    def last_activity(self, context: Context) -> str:
        return when(context.updated_at)


def _start_sweep() -> None:
    from a2a_history.background import jobs  # Late, since Django loads the admin at start-up.

    jobs.sweep_in_passing()
