"""The review queue."""

from collections.abc import Iterator
from typing import Any

from django.contrib import admin
from django.contrib.admin.views.main import ChangeList
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.utils.html import format_html
from django.utils.translation import gettext_lazy as _
from django.utils.translation import ngettext_lazy

from a2a_history import conversations
from a2a_history.admin.base import ReadOnlyAdmin, badge
from a2a_history.admin.bulk import apply_to_each, confirm, conversation_url, iterate, posted_reason, with_keys
from a2a_history.admin.permissions import has_permission, require_permission
from a2a_history.conversations.moderation import audit, staff_actions
from a2a_history.conversations.reader import Audience, Reader
from a2a_history.conversations.writing import labels
from a2a_history.models import Flag
from a2a_history.templatetags.a2a_history_admin import when
from a2a_history.wire import graphemes

_RESOLVED = ngettext_lazy("%(count)d flag was resolved.", "%(count)d flags were resolved.", "count")


class StatusFilter(admin.SimpleListFilter):
    """Open flags, unless told otherwise."""

    title = _("status")
    parameter_name = "status"

    def value(self) -> str:
        return super().value() or Flag.Status.OPEN

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, Any]]:
        return [*((value, label.capitalize()) for value, label in Flag.Status.choices), ("all", _("All"))]

    def choices(self, changelist: Any) -> Iterator[Any]:
        return iter(list(super().choices(changelist))[1:])  # Django's own "All" would be the default.

    def queryset(self, request: HttpRequest, queryset: QuerySet[Flag]) -> QuerySet[Flag]:
        return queryset.filter(status=self.value()) if self.value() in Flag.Status.values else queryset


class FlagAdmin(ReadOnlyAdmin):
    """The review queue: flagged messages, oldest first, with actions that dismiss them, lock or redact.

    It needs the `view_context` and `moderate_context` permissions, and `read_context` to show any words. It links to
    the pages of `ContextAdmin` on the same site.
    """

    list_display = ["flagged_message", "words", "why", "source", "flagged"]
    list_display_links = None
    list_filter = [StatusFilter, "source"]
    list_select_related = ["context", "message"]
    ordering = ["pk"]
    sortable_by = ["flagged"]
    private_fields = ("reason",)
    actions = ["dismiss", "uphold", "lock", "redact"]

    def has_view_permission(self, request: HttpRequest, obj: Flag | None = None) -> bool:
        return has_permission(request, "moderate")

    def get_queryset(self, request: HttpRequest) -> QuerySet[Flag]:
        return super().get_queryset(request).defer("message__search_text")

    def get_list_display(self, request: HttpRequest) -> list[Any]:
        hidden = () if has_permission(request, "read") else ("words", "why")
        return [name for name in super().get_list_display(request) if name not in hidden]

    def prepare_list(self, request: HttpRequest, listing: ChangeList) -> None:
        if has_permission(request, "read"):
            audit.log_reads({flag.context for flag in listing.result_list}, by=request.user, page="review queue")

    def change_view(
        self, request: HttpRequest, object_id: str, form_url: str = "", extra_context: dict[str, Any] | None = None
    ) -> HttpResponse:
        require_permission(request, "moderate")
        if (flag := self.get_object(request, object_id)) is None:
            raise Http404
        return HttpResponseRedirect(conversation_url(self, flag.context_id, flag.message.seq))

    @admin.display(description=_("message"))
    def flagged_message(self, flag: Flag) -> str:
        link = conversation_url(self, flag.context_id, flag.message.seq)
        status = "" if flag.status == Flag.Status.OPEN else badge(flag.get_status_display())
        return format_html('<a href="{}">{}</a> {}', link, _flag_label(flag), status)

    @admin.display(description=_("what was said"))
    def words(self, flag: Flag) -> str:
        shown = Reader(flag.context, Audience.STAFF).entries([flag.message])
        return format_html("<bdi>{}</bdi>", labels.preview_of(shown[0].content) if shown else "")

    @admin.display(description=_("reason"))
    def why(self, flag: Flag) -> str:
        return format_html("<bdi>{}</bdi>", graphemes.truncate(flag.reason, 160))

    @admin.display(description=_("flagged"), ordering="pk")
    def flagged(self, flag: Flag) -> str:
        return when(flag.created_at)

    @admin.action(description=_("Dismiss"), permissions=["moderate"])
    def dismiss(self, request: HttpRequest, flags: QuerySet[Flag]) -> HttpResponse | None:
        return apply_to_each(
            self, request, iterate(flags), lambda flag: _resolve(request, flag, is_upheld=False), _RESOLVED
        )

    @admin.action(description=_("Mark as acted on"), permissions=["moderate"])
    def uphold(self, request: HttpRequest, flags: QuerySet[Flag]) -> HttpResponse | None:
        return apply_to_each(
            self, request, iterate(flags), lambda flag: _resolve(request, flag, is_upheld=True), _RESOLVED
        )

    @admin.action(description=_("Lock the conversations"), permissions=["moderate"])
    def lock(self, request: HttpRequest, flags: QuerySet[Flag]) -> HttpResponse | None:
        def act(flag: Flag) -> bool:
            has_locked = staff_actions.set_locked(flag.context, True, by=request.user, reason=posted_reason(request))
            return _resolve(request, flag, is_upheld=True) or has_locked

        return apply_to_each(self, request, iterate(flags), act, _RESOLVED)

    @admin.action(description=_("Redact the messages…"), permissions=["redact"])
    def redact(self, request: HttpRequest, flags: QuerySet[Flag]) -> HttpResponse | None:
        def act(flag: Flag) -> None:
            conversations.redact_message(flag.message, by=request.user, reason=posted_reason(request))

        warning = _("All that these messages hold, files included, will be removed for good.")
        keys = confirm(self, request, flags, _flag_label, title=_("Redact flagged messages"), warning=warning)
        if isinstance(keys, HttpResponse):
            return keys
        return apply_to_each(self, request, with_keys(flags, keys), act, _RESOLVED)


def _flag_label(flag: Flag) -> str:
    return f"{flag.context}, #{flag.message.seq}"


def _resolve(request: HttpRequest, flag: Flag, *, is_upheld: bool) -> bool:
    return staff_actions.resolve(flag, is_upheld=is_upheld, by=request.user, reason=posted_reason(request))
