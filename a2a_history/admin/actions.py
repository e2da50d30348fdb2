"""Actions on conversations. A conversation's own page posts to the same ones, with a selection of one."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any

from django.contrib import admin, messages
from django.contrib.auth import get_user_model
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, StreamingHttpResponse
from django.utils.http import content_disposition_header
from django.utils.translation import gettext, ngettext, ngettext_lazy
from django.utils.translation import gettext_lazy as _

from a2a_history import conversations
from a2a_history.admin.base import ReadOnlyAdmin
from a2a_history.admin.bulk import apply_to_each, confirm, iterate, posted_reason, redirect_back, with_keys
from a2a_history.api.streaming import stream
from a2a_history.conversations import transfer
from a2a_history.conversations.moderation import audit, staff_actions
from a2a_history.conversations.moderation.audit import Action
from a2a_history.conversations.queries import authorship
from a2a_history.conversations.storage.paging import batches
from a2a_history.errors import InvalidInput, NotFound
from a2a_history.models import Context

Contexts = QuerySet[Context]
ActionResponse = HttpResponse | StreamingHttpResponse | None

_CHANGED = ngettext_lazy("%(count)d conversation was changed.", "%(count)d conversations were changed.", "count")


def _toggle_action(name: str, description: Any, setter: Callable[..., bool], value: bool) -> Any:
    def action(model_admin: ReadOnlyAdmin, request: HttpRequest, contexts: Contexts) -> ActionResponse:
        def act(context: Context) -> bool:
            return setter(context, value, by=request.user, reason=posted_reason(request))

        return apply_to_each(model_admin, request, iterate(contexts), act, _CHANGED)

    action.__name__ = name
    return admin.action(action, description=description, permissions=["moderate"])


archive = _toggle_action("archive", _("Archive"), staff_actions.set_archived, True)
restore = _toggle_action("restore", _("Restore from the archive"), staff_actions.set_archived, False)
lock = _toggle_action("lock", _("Lock"), staff_actions.set_locked, True)
unlock = _toggle_action("unlock", _("Unlock"), staff_actions.set_locked, False)
hold = _toggle_action("hold", _("Place a legal hold"), staff_actions.set_held, True)
release = _toggle_action("release", _("Release the legal hold"), staff_actions.set_held, False)


@admin.action(description=_("Export as JSON"), permissions=["read"])
def export_json(model_admin: ReadOnlyAdmin, request: HttpRequest, contexts: Contexts) -> ActionResponse:
    if len(first := list(contexts[:2])) == 1:
        try:
            chunks = transfer.begin_export(first[0], "json", for_staff=True)
        except NotFound as error:
            return _refuse(model_admin, request, str(error))
        return _export(model_admin, request, first, chunks, f"conversation-{first[0].pk}", "json")
    return _export(
        model_admin, request, iterate(contexts), transfer.export_contexts(contexts), "conversations", "jsonl"
    )


@admin.action(description=_("Export as Markdown"), permissions=["read"])
def export_markdown(model_admin: ReadOnlyAdmin, request: HttpRequest, contexts: Contexts) -> ActionResponse:
    def documents() -> Iterator[str]:
        for context in iterate(contexts):
            with contextlib.suppress(NotFound):  # It was deleted while the earlier ones were being sent.
                yield from chain(transfer.export_context(context, "markdown", for_staff=True), "\n")

    name = f"conversation-{first[0].pk}" if len(first := list(contexts[:2])) == 1 else "conversations"
    return _export(model_admin, request, iterate(contexts), documents(), name, "markdown")


@admin.action(description=_("Export everything of the owner"), permissions=["read"])
def export_owner(model_admin: ReadOnlyAdmin, request: HttpRequest, contexts: Contexts) -> ActionResponse:
    if len(owners := list(_selected_users(request, contexts)[:2])) != 1:
        return _refuse(model_admin, request, gettext("Select conversations of exactly one user."))
    theirs = authorship.contexts_of(owners[0])
    return _export(model_admin, request, theirs, transfer.export_user(owners[0], for_staff=True), "history", "jsonl")


@admin.action(description=_("Delete…"), permissions=["delete"])
def delete_selected(model_admin: ReadOnlyAdmin, request: HttpRequest, contexts: Contexts) -> ActionResponse:
    """Has the name of Django's own action, which it replaces."""
    warning = _("These conversations will be deleted for good, with their messages, files and flags.")

    def describe(context: Context) -> str:
        size = ngettext("%(count)d message", "%(count)d messages", context.message_count)
        facts = [size % {"count": context.message_count}, context.user and context.user.get_username(), context.agent]
        facts += [gettext("under legal hold, so it will be kept")] if context.is_held else []
        title = (context.name or context.title) if model_admin.has_read_permission(request) else ""
        return f"{context} ({', '.join(map(str, filter(None, facts)))}) {title}"

    keys = confirm(model_admin, request, contexts, describe, title=_("Delete conversations"), warning=warning)
    if isinstance(keys, HttpResponse):
        return keys

    def log(row: Context) -> None:
        audit.log(Action.DELETE, row, by=request.user, reason=posted_reason(request), messages=row.message_count)

    from a2a_history.conversations.retention import deletion  # Late, since Django loads the admin at start-up.

    count = sum(deletion.destroy_all(Context.objects.filter(pk__in=pks, is_held=False), log) for pks in batches(keys))
    if count:
        done = ngettext("%(count)d conversation was deleted.", "%(count)d conversations were deleted.", count)
        model_admin.message_user(request, done % {"count": count}, messages.SUCCESS)
    if held := sum(Context.objects.filter(pk__in=pks, is_held=True).count() for pks in batches(keys)):
        kept = ngettext(
            "%(count)d is under legal hold, and was kept.", "%(count)d are under legal hold, and were kept.", held
        )
        model_admin.message_user(request, kept % {"count": held}, messages.ERROR)
    return None


@admin.action(description=_("Erase everything of the owner…"), permissions=["delete"])
def erase_owners(model_admin: ReadOnlyAdmin, request: HttpRequest, contexts: Contexts) -> ActionResponse:
    owners = _selected_users(request, contexts)
    if not owners.exists():
        return _refuse(model_admin, request, gettext("None of these conversations belongs to a user."))
    warning = _(
        "Every conversation of these people, with any agent, will be deleted for good, and so will their turns in "
        "other people's. Their accounts stay."
    )

    def describe(owner: Any) -> str:
        count = Context.objects.filter(user=owner.pk).count()
        size = ngettext("%(count)d conversation", "%(count)d conversations", count) % {"count": count}
        if joined := authorship.joined_by(owner).count():
            turns = ngettext("%(own)s, and turns in %(count)d other", "%(own)s, and turns in %(count)d others", joined)
            size = turns % {"own": size, "count": joined}
        return f"{owner.get_username()} ({size})"

    keys = confirm(model_admin, request, owners, describe, title=_("Erase people's history"), warning=warning)
    if isinstance(keys, HttpResponse):
        return keys
    done = ngettext_lazy(
        "The history of %(count)d person was erased.", "The history of %(count)d people was erased.", "count"
    )

    def erase(owner: Any) -> int:
        return conversations.erase(owner, by=request.user, reason=posted_reason(request))

    apply_to_each(model_admin, request, with_keys(owners.model._base_manager.using(owners.db), keys), erase, done)
    return None  # To the list, since a conversation that the action came from has gone.


def _selected_users(request: HttpRequest, contexts: Contexts) -> QuerySet[Any]:
    """The owners of these conversations or, from a conversation's page, the one of its other authors who was chosen."""
    users = get_user_model()._base_manager.using(contexts.db)
    if "author" in request.POST:
        authors = chain.from_iterable(map(authorship.other_authors, contexts[:1]))
        return users.filter(pk__in=[user.pk for user in authors if str(user.pk) == request.POST["author"]])
    return users.filter(pk__in=contexts.order_by().values("user")).order_by("pk")


def _export(
    model_admin: ReadOnlyAdmin,
    request: HttpRequest,
    contexts: Iterable[Context],
    chunks: Iterable[str],
    name: str,
    format: str,
) -> ActionResponse:
    if model_admin.asks_why_to_read and not posted_reason(request).strip():
        return _refuse(model_admin, request, gettext("Give a reason for the export."))
    try:
        for context in contexts:
            audit.log(Action.EXPORT, context, by=request.user, reason=posted_reason(request), format=format)
    except InvalidInput as error:
        return _refuse(model_admin, request, str(error))
    kind = transfer.FORMATS[format]
    headers = {"Content-Disposition": content_disposition_header(True, f"{name}.{kind.extension}")}
    return stream(request, chunks, content_type=kind.content_type, headers=headers)


def _refuse(model_admin: ReadOnlyAdmin, request: HttpRequest, why: str) -> ActionResponse:
    model_admin.message_user(request, why, messages.ERROR)
    return redirect_back(model_admin, request)
