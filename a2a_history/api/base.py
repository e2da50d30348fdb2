"""The view that all of ours extend. It takes nothing from the host's DRF settings but authentication."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import IO, Any

from django.conf import settings
from django.db import transaction
from django.http import HttpResponseBase
from django.utils.cache import patch_cache_control
from django.utils.module_loading import import_string
from rest_framework import authentication, views
from rest_framework.exceptions import NotAuthenticated
from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.parsers import BaseParser
from rest_framework.permissions import AllowAny
from rest_framework.renderers import BaseRenderer, JSONRenderer
from rest_framework.request import Request
from rest_framework.settings import api_settings

from a2a_history import conf
from a2a_history.agents import supervisor
from a2a_history.api.authentication import SessionAuthentication
from a2a_history.conversations.callers import Caller, checked_scope, is_saved
from a2a_history.errors import LimitExceeded
from a2a_history.wire.values import loads


class RequestTooLarge(LimitExceeded):
    def __init__(self) -> None:
        super().__init__(f"The request is larger than the limit of {conf.get().limits.request_bytes} bytes.")


class BoundedJSONParser(BaseParser):
    """Holds a body to our own limit rather than Django's, which is too low for attachments."""

    media_type = "application/json"

    def parse(
        self, stream: IO[Any], media_type: str | None = None, parser_context: Mapping[str, Any] | None = None
    ) -> Any:
        limit = conf.get().limits.request_bytes
        declared = parser_context["request"].headers.get("Content-Length", "") if parser_context else ""
        if (declared.isdecimal() and int(declared) > limit) or len(body := stream.read(limit + 1)) > limit:
            raise RequestTooLarge
        return loads(body)


class _FirstRenderer(DefaultContentNegotiation):
    """Each route has one format, so `Accept` and `?format=` have nothing to choose."""

    def select_renderer(
        self, request: Request, renderers: Iterable[BaseRenderer], format_suffix: str | None = None
    ) -> tuple[BaseRenderer, str]:
        renderer = next(iter(renderers))
        return renderer, renderer.media_type


class BaseView(views.APIView):
    renderer_classes: Sequence[type[BaseRenderer]] = (JSONRenderer,)
    parser_classes: Sequence[type[BaseParser]] = (BoundedJSONParser,)
    content_negotiation_class = _FirstRenderer
    metadata_class = None
    versioning_class = None

    @classmethod
    def as_view(cls, **initkwargs: Any) -> Any:
        # Under ATOMIC_REQUESTS, an agent's thread would not see the message that it is to answer.
        view = super().as_view(**initkwargs)
        for alias in settings.DATABASES:
            view = transaction.non_atomic_requests(alias)(view)
        return view

    @cached_property
    def scope(self) -> str:
        """Whose conversations this request may see."""
        path, user = conf.get().scope, self.request.user
        scope = import_string(path)(self.request) if path else None
        if not (scope if path else is_saved(user)):
            self.permission_denied(self.request, message=str(NotAuthenticated.default_detail))
        return checked_scope(scope, user)

    def caller(self, agent: str) -> Caller:
        return Caller.of(agent=agent, user=self.request.user, scope=self.scope)

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        supervisor.fail_abandoned()

    def finalize_response(self, request: Request, response: Any, *args: Any, **kwargs: Any) -> Any:
        final: HttpResponseBase = super().finalize_response(request, response, *args, **kwargs)
        if "Cache-Control" not in final:
            patch_cache_control(final, private=True, no_cache=True)  # Shared caches do not know our credentials.
        return final

    def get_authenticators(self) -> list[authentication.BaseAuthentication]:
        return [kind() for kind in authentication_classes()]

    def get_permissions(self) -> list[Any]:
        return [import_string(path)() for path in conf.get().permission_classes]

    def get_throttles(self) -> list[Any]:
        return [import_string(path)() for path in conf.get().throttle_classes]

    def get_exception_handler(self) -> Callable[..., Any]:
        return views.exception_handler


def is_open() -> bool:
    """Whether the settings let anonymous callers in."""
    return all(import_string(path) is AllowAny for path in conf.get().permission_classes)


def authentication_classes() -> list[type[authentication.BaseAuthentication]]:
    paths = conf.get().authentication_classes
    classes: Iterable[Any] = api_settings.DEFAULT_AUTHENTICATION_CLASSES if paths is None else map(import_string, paths)
    return [SessionAuthentication if kind is authentication.SessionAuthentication else kind for kind in classes]
