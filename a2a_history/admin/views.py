"""The views of one conversation. Each is given the `ModelAdmin` whose site and rules it follows."""

from typing import Any

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.core.paginator import Paginator
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect, StreamingHttpResponse
from django.utils.http import content_disposition_header
from django.utils.translation import gettext, ngettext
from django.views.decorators.debug import sensitive_post_parameters, sensitive_variables

from a2a_history import conversations
from a2a_history.admin import transcript
from a2a_history.admin.base import ReadOnlyAdmin, parse_number
from a2a_history.admin.bulk import conversation_url
from a2a_history.admin.forms import FlagForm, PhraseForm, ReasonForm
from a2a_history.admin.permissions import has_permission, require_permission
from a2a_history.api.streaming import stream
from a2a_history.conversations.moderation import audit, staff_actions
from a2a_history.conversations.queries import authorship
from a2a_history.conversations.reader import Audience, Entry, Reader, timeline
from a2a_history.conversations.usage import totals
from a2a_history.errors import HistoryError
from a2a_history.models import Context, Flag, Message, WindowState
from a2a_history.wire import graphemes

_PAGE_SIZE = 100
_DESTRUCTIVE = ("delete_selected", "erase_owners")


def get_context_or_404(request: HttpRequest, model_admin: ReadOnlyAdmin, object_id: int | str, *verbs: str) -> Context:
    """The conversation, if the user may do these things and a subclass's own rules let them see it."""
    require_permission(request, *verbs)
    context: Context | None = model_admin.get_object(request, str(object_id))
    if context is None:
        raise Http404(gettext("There is no such conversation. It may have been deleted."))
    if not model_admin.has_view_permission(request, context):
        raise PermissionDenied
    return context


def conversation(request: HttpRequest, model_admin: ReadOnlyAdmin, context: Context, **extra: Any) -> HttpResponse:
    """A page of the transcript, beside the conversation's details and actions. `extra` goes to the template."""
    can_read = has_permission(request, "read")
    why = ReasonForm(request.POST if request.method == "POST" else None)
    if why.is_bound and not (can_read and model_admin.asks_why_to_read):
        raise PermissionDenied
    values: dict[str, Any] = {
        "title": (can_read and (context.name or context.title)) or str(context),
        "conversation": context,
        "window": WindowState.objects.filter(context=context, tokens__isnull=False).first(),
        "usage": totals.added(totals.grouped_by(context.model_requests.all(), "model").values()),
        "buttons": _action_buttons(request, model_admin, context),
        "authors": authorship.other_authors(context),
        "author_actions": model_admin.get_actions(request).keys(),
        "asks_why": model_admin.asks_why_to_read,
        "can_moderate": has_permission(request, "read", "moderate"),
    }
    reason = why.cleaned_data["reason"] if why.is_valid() else _reason_to_read(request, model_admin, context)
    if can_read and reason is None:
        values["why"] = why
    elif can_read:
        reader = Reader(context, Audience.STAFF)
        numbered, at = timeline.NumberedEntries(reader), parse_number(request.GET.get("at", ""))
        paginator: Paginator[Entry] = Paginator(numbered, _PAGE_SIZE)  # type: ignore[arg-type]
        page = paginator.get_page(numbered.place_of(at) // _PAGE_SIZE + 1 if at else request.GET.get("page"))
        audit.log_reads([context], by=request.user, reason=reason or "", page=page.number)
        entries = transcript.entries(reader, list(page))
        values |= {"entries": entries, "page": page, "numbers": list(paginator.get_elided_page_range(page.number))}
    return model_admin.render(request, "conversation", **values, **extra)


def message(request: HttpRequest, model_admin: ReadOnlyAdmin, object_id: int, message_pk: int) -> HttpResponse:
    context, row = _open_message(request, model_admin, object_id, message_pk)
    title = gettext("Message %(number)d") % {"number": row.seq}
    return _message_page(request, model_admin, context, row, title=title, stored=transcript.as_json(row.content))


def flag(request: HttpRequest, model_admin: ReadOnlyAdmin, object_id: int, message_pk: int) -> HttpResponse:
    context, row = _open_message(request, model_admin, object_id, message_pk, "moderate")
    form = FlagForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        try:
            reason = form.cleaned_data["reason"]
            staff_actions.flag(_to_act_on(row), reason=reason, source=Flag.Source.MODERATOR, by=request.user)
            return _redirect_with_success(
                request, model_admin, context, row.seq, gettext("The message is in the review queue.")
            )
        except HistoryError as error:
            form.add_error(None, str(error))
    return _message_page(
        request, model_admin, context, row, title=gettext("Flag a message"), form=form, verb=gettext("Flag")
    )


def redact_message(request: HttpRequest, model_admin: ReadOnlyAdmin, object_id: int, message_pk: int) -> HttpResponse:
    context, row = _open_message(request, model_admin, object_id, message_pk, "moderate")
    form = ReasonForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        try:
            conversations.redact_message(_to_act_on(row), by=request.user, reason=form.cleaned_data["reason"])
            return _redirect_with_success(request, model_admin, context, row.seq, gettext("The message was redacted."))
        except HistoryError as error:
            form.add_error(None, str(error))
    warning = gettext("All that this message holds, files included, will be removed for good.")
    values = {"title": gettext("Redact a message"), "form": form, "verb": gettext("Redact"), "warning": warning}
    return _message_page(request, model_admin, context, row, **values)


@sensitive_post_parameters("phrase", "previewed", "reason")
@sensitive_variables()
def redact_phrase(request: HttpRequest, model_admin: ReadOnlyAdmin, object_id: int) -> HttpResponse:
    """Shows what would change, and changes it once that very phrase has been shown."""
    from a2a_history.conversations.moderation import redaction  # Late, since Django loads the admin at start-up.

    context = get_context_or_404(request, model_admin, object_id, "read", "moderate")
    if _reason_to_read(request, model_admin, context) is None:
        return HttpResponseRedirect(conversation_url(model_admin, context.pk))
    form = PhraseForm(request.POST if request.method == "POST" else None)
    values: dict[str, Any] = {"title": gettext("Redact a phrase"), "conversation": context, "form": form}
    if form.is_valid():
        phrase, reason = form.cleaned_data["phrase"], form.cleaned_data["reason"]
        if "redact" in request.POST and request.POST.get("previewed") == phrase:
            try:
                count = redaction.redact_phrase(context, phrase, by=request.user, reason=reason)
                done = ngettext("Redacted in %(count)d message.", "Redacted in %(count)d messages.", count)
                return _redirect_with_success(request, model_admin, context, None, done % {"count": count})
            except HistoryError as error:
                form.add_error(None, str(error))
        # Without the reason, which may quote a phrase that is then never redacted.
        audit.log(audit.Action.SEARCH, context, by=request.user)
        preview = redaction.preview(context, phrase)
        values |= {"previewed": phrase, "preview": preview}
        shown = ((Reader(context, Audience.STAFF).entry(row), censored) for row, censored in preview.examples)
        values["excerpts"] = [transcript.excerpt(entry, censored) for entry, censored in shown if entry]
    return model_admin.render(request, "phrase", **values)


def file(
    request: HttpRequest, model_admin: ReadOnlyAdmin, object_id: int, message_pk: int, sha256: str
) -> StreamingHttpResponse:
    context, row = _open_message(request, model_admin, object_id, message_pk)
    part = row.file_part(sha256)
    if part is None:
        raise Http404(gettext("There is no such file."))
    audit.log(audit.Action.DOWNLOAD, context, by=request.user, seq=row.seq)
    name = graphemes.head("".join(filter(str.isprintable, part.get("filename", ""))), 200) or "file"
    headers = {
        "Content-Disposition": content_disposition_header(True, name),
        "Content-Length": part["blob"]["size"],
        "X-Content-Type-Options": "nosniff",
    }
    # Anyone can send a file, so none may be taken for a page or a script of the admin's origin.
    content_type = part["mediaType"] if transcript.is_picture(part) else "application/octet-stream"
    return stream(request, row.stream_file(part), content_type=content_type, headers=headers)


def _action_buttons(request: HttpRequest, model_admin: ReadOnlyAdmin, context: Context) -> list[tuple[str, str, bool]]:
    """The name and label of each of the list's actions that would do something here, and whether it destroys."""
    pointless = {
        "archive" if context.is_archived else "restore",
        "lock" if context.is_locked else "unlock",
        *(("hold", *_DESTRUCTIVE) if context.is_held else ("release",)),
        *(("export_owner", "erase_owners") if context.user_id is None else ()),
    }
    offered = model_admin.get_action_choices(request, default_choices=[])
    return [(name, label, name in _DESTRUCTIVE) for name, label in offered if name not in pointless]


def _reason_to_read(request: HttpRequest, model_admin: ReadOnlyAdmin, context: Context) -> str | None:
    """`None` if the user has yet to give one."""
    if model_admin.asks_why_to_read:
        given = audit.visit(request.user, [context]).exclude(reason="")
        return given.order_by("pk").values_list("reason", flat=True).last()
    return ""


def _open_message(
    request: HttpRequest, model_admin: ReadOnlyAdmin, object_id: int, message_pk: int, *verbs: str
) -> tuple[Context, Entry]:
    context = get_context_or_404(request, model_admin, object_id, "read", *verbs)
    if (reason := _reason_to_read(request, model_admin, context)) is None:
        raise PermissionDenied
    if row := timeline.entry(Reader(context, Audience.STAFF), message_pk):
        audit.log_reads([context], by=request.user, reason=reason, message=row.seq)
        return context, row
    raise Http404(gettext("There is no such message."))


def _to_act_on(entry: Entry) -> Message:
    """An action reads its message again under the conversation's lock, and needs only these keys."""
    return Message(pk=entry.pk, context_id=entry.context_id)


def _message_page(
    request: HttpRequest, model_admin: ReadOnlyAdmin, context: Context, row: Entry, **values: Any
) -> HttpResponse:
    entry = transcript.TranscriptRow(row, transcript.blocks(row, is_whole="stored" in values))
    back = conversation_url(model_admin, row.context_id, row.seq)
    return model_admin.render(request, "message", conversation=context, entry=entry, back=back, **values)


def _redirect_with_success(
    request: HttpRequest, model_admin: ReadOnlyAdmin, context: Context, seq: int | None, report: str
) -> HttpResponse:
    model_admin.message_user(request, report, messages.SUCCESS)
    return HttpResponseRedirect(conversation_url(model_admin, context.pk, seq))
