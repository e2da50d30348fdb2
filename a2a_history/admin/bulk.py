"""How an action runs: over a selection of any size, reporting what it did and what was refused."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any, TypeVar

from django.contrib import messages
from django.contrib.admin.helpers import ACTION_CHECKBOX_NAME
from django.core import signing
from django.db.models import Model, QuerySet
from django.forms import BooleanField
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.utils.translation import gettext

from a2a_history.admin.base import ReadOnlyAdmin, parse_number
from a2a_history.admin.forms import ReasonForm
from a2a_history.conversations.storage.paging import batches, pages
from a2a_history.errors import HistoryError

T = TypeVar("T")
M = TypeVar("M", bound=Model)

_LISTED = 20


def iterate(rows: QuerySet[M]) -> Iterator[M]:
    return chain.from_iterable(pages(rows, 200))


def with_keys(rows: QuerySet[M], keys: list[Any]) -> Iterator[M]:
    return chain.from_iterable(rows.filter(pk__in=batch) for batch in batches(keys, 200))


def posted_reason(request: HttpRequest) -> str:
    return request.POST.get("reason", "")


def apply_to_each(
    model_admin: ReadOnlyAdmin, request: HttpRequest, items: Iterable[T], act: Callable[[T], object], done: Any
) -> HttpResponse | None:
    """Act on each item, going on past a refusal. `done` takes the count of those for which `act` was not false."""
    count, refusals = 0, Counter[str]()
    for item in items:
        try:
            count += act(item) is not False
        except HistoryError as error:
            refusals[str(error)] += 1
    if count or not refusals:
        report = done % {"count": count} if count else gettext("Nothing needed changing.")
        model_admin.message_user(request, report, messages.SUCCESS if count else messages.INFO)
    for refusal, times in refusals.most_common(_LISTED):
        model_admin.message_user(request, refusal if times == 1 else f"{refusal} (×{times})", messages.ERROR)
    return redirect_back(model_admin, request)


def redirect_back(model_admin: ReadOnlyAdmin, request: HttpRequest) -> HttpResponse | None:
    """To the conversation from whose page an action came. `None` leaves Django to show the list again."""
    if (pk := parse_number(request.POST.get("conversation", ""))) is None:
        return None
    return HttpResponseRedirect(conversation_url(model_admin, pk, parse_number(request.POST.get("at", ""))))


def conversation_url(model_admin: ReadOnlyAdmin, context_pk: int, seq: int | None = None) -> str:
    """The URL of a conversation, open at a message."""
    return model_admin.url("context_change", context_pk) + message_anchor(seq)


def message_anchor(seq: int | None) -> str:
    """What opens a conversation's URL at the page with a message, and scrolls to it."""
    return f"?at={seq}#m{seq}" if seq else ""


def confirm(
    model_admin: ReadOnlyAdmin,
    request: HttpRequest,
    rows: QuerySet[M],
    describe: Callable[[M], str],
    *,
    title: Any,
    warning: Any,
) -> HttpResponse | list[Any]:
    """The page that asks for a reason before something is destroyed or, once it is answered, the keys to act on.

    More rows may match by then. So the page carries the keys that it showed, signed and in one field for any number.
    """
    salt = f"a2a_history.confirm:{request.POST.get('action', '')}:{request.user.pk}"
    keys, is_answer = list(rows.values_list("pk", flat=True)), "post" in request.POST
    try:
        shown = set(signing.loads(request.POST.get("shown", ""), salt=salt))
        keys = [key for key in keys if str(key) in shown]
    except signing.BadSignature:
        # A request that names each of its rows needs no list, but "Select all" names none.
        is_answer &= not ("shown" in request.POST or BooleanField().to_python(request.POST.get("select_across")))
    form = ReasonForm(request.POST if is_answer else None, initial={"reason": posted_reason(request)})
    if form.is_valid():
        return keys
    carried = ("action", "select_across", "conversation", "at", "author", ACTION_CHECKBOX_NAME)
    hidden = [(name, value) for name in carried for value in request.POST.getlist(name)]
    items, came_from = list(map(describe, rows.filter(pk__in=keys[:_LISTED]))), redirect_back(model_admin, request)
    return model_admin.render(
        request,
        "confirm",
        title=title,
        warning=warning,
        form=form,
        hidden=[*hidden, ("shown", signing.dumps(list(map(str, keys)), salt=salt, compress=True))],
        items=items,
        unlisted=len(keys) - len(items),
        back=came_from["Location"] if came_from else model_admin.url(f"{model_admin.opts.model_name}_changelist"),
    )
