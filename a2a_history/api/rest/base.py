"""What every REST route shares: its declaration, input validation, error responses and ETags."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from django.http import HttpResponseBase, HttpResponseNotModified
from django.utils.cache import set_response_etag
from django.utils.http import parse_etags
from rest_framework.request import Request
from rest_framework.response import Response

from a2a_history import conf
from a2a_history.agents import registry
from a2a_history.api.base import BaseView
from a2a_history.api.rest import exception_handler
from a2a_history.api.rest.fields import Serializer
from a2a_history.api.rest.pagination import Page
from a2a_history.conversations.reader import Reader, contexts
from a2a_history.errors import InvalidInput, NotFound
from a2a_history.models.context import Context
from a2a_history.wire.values import digest

Handler = Callable[..., Any]


@dataclass(frozen=True)
class Operation:
    """Decorates a handler. One declaration checks its input, renders its result, and describes it in the schema.

    The handler is given `query` and `body`, if it declares them, and returns what `answer` renders or a response.
    """

    id: str
    query: type[Serializer] | None = None
    body: type[Serializer] | None = None
    answer: type[Serializer] | None = None
    is_paged: bool = False
    #: The fields that a page has beside its links and results.
    page: type[Serializer] | None = None
    #: The media types of the file that it answers with.
    downloads: Sequence[str] = ()
    #: Whether it is a GET that has no `ETag`.
    is_always_fresh: bool = False

    def __call__(self, handler: Handler) -> Handler:
        @functools.wraps(handler)
        def handle(view: BaseView, request: Request, **path: Any) -> HttpResponseBase:
            inputs = {}
            if self.query:
                inputs["query"] = _valid(self.query, {key: text for key, text in request.query_params.items() if text})
            if self.body:
                inputs["body"] = _valid(self.body, request.data)
            result = handler(view, request, **inputs)
            return result if isinstance(result, HttpResponseBase) else self._render(result, view)

        handle.operation = self  # type: ignore[attr-defined]
        return handle

    def _render(self, result: Any, view: BaseView) -> Response:
        context = {"request": view.request, "view": view}
        if self.answer is None:
            return Response(status=204)
        if isinstance(result, Page):
            results = self.answer(result.rows, many=True, context=context).data
            about = self.page(result.about).data if self.page else {}
            return Response({"next": result.next, "previous": result.previous, **about, "results": results})
        return Response(self.answer(result, context=context).data)


class RestView(BaseView):
    #: Keeps these routes out of the project's own schema, whose generator may not be the one that they suit.
    schema = None

    def get_exception_handler(self) -> Callable[..., Any]:
        return exception_handler.handle

    def is_unchanged(self, *version: Any) -> bool:
        """Tag the answer by what it depends on, and say whether the caller has it, before any work is done."""
        self.headers["ETag"] = f'"{digest(self.request.build_absolute_uri(), *version)}"'
        return self._is_held_by_caller(self.headers["ETag"])

    def finalize_response(self, request: Request, response: Any, *args: Any, **kwargs: Any) -> Any:
        if response.status_code >= 400:
            self.headers.pop("ETag", None)
        final = super().finalize_response(request, response, *args, **kwargs)
        is_read = request.method in ("GET", "HEAD") and final.status_code == 200
        if is_read and isinstance(final, Response) and "ETag" not in final:
            tag = set_response_etag(final.render())["ETag"]
            if self._is_held_by_caller(tag):
                return super().finalize_response(request, HttpResponseNotModified(headers={"ETag": tag}))
        return final

    def _is_held_by_caller(self, tag: str) -> bool:
        # GZipMiddleware weakens a tag on its way out.
        held = {item.removeprefix("W/") for item in parse_etags(self.request.headers.get("If-None-Match", ""))}
        return tag in held or "*" in held


class ConversationView(RestView):
    """A route under one conversation of the caller."""

    reader: Reader

    @property
    def conversation(self) -> Context:
        return self.reader.context

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        if request.method not in self.allowed_methods:  # It gets 405, whatever the id.
            return
        agent = kwargs["agent"]
        try:
            self.reader = contexts.open_for_owner(self.scope, agent=agent, context_id=kwargs["context_id"])
        except NotFound:
            if agent not in conf.get().agents and agent not in contexts.agents(self.scope):
                registry.get(agent)  # Which says that it is the agent that is unknown.
            raise

    def is_same_revision(self) -> bool:
        """`is_unchanged` for an answer that is made from what the reader gives."""
        return self.is_unchanged(*self.reader.revision)


def _valid(kind: type[Serializer], data: Any) -> dict[str, Any]:
    if not isinstance(data, Mapping):
        raise InvalidInput("The body must be a JSON object.")
    serializer = kind(data=dict(data))
    serializer.is_valid(raise_exception=True)
    return dict(serializer.validated_data)
