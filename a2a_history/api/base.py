"""The view that all of ours extend. It takes nothing from the host's DRF settings but authentication."""

import logging
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, NoReturn

from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponseBase
from django.utils.cache import patch_cache_control
from django.utils.module_loading import import_string
from rest_framework import authentication, views
from rest_framework.exceptions import APIException, NotAuthenticated
from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.parsers import BaseParser
from rest_framework.permissions import AllowAny
from rest_framework.renderers import BaseRenderer
from rest_framework.request import Request
from rest_framework.settings import api_settings

from a2a_history import compatibility, conf, diagnosis
from a2a_history.api.authentication import SessionAuthentication, advice
from a2a_history.api.bodies import BoundedJSONParser, ChunkedRequest
from a2a_history.api.renderers import CompactJSONRenderer
from a2a_history.api.streaming import without_atomic_requests
from a2a_history.background import jobs
from a2a_history.conversations.access.callers import Caller, checked_scope, has_own_scope
from a2a_history.errors import HistoryError, InvalidInput, NotReady

logger = logging.getLogger(__name__)

_REFUSALS = (APIException, HistoryError, Http404, PermissionDenied)


class _FirstRenderer(DefaultContentNegotiation):
    """Each route has one format, so `Accept` and `?format=` have nothing to choose."""

    def select_renderer(
        self, request: Request, renderers: Iterable[BaseRenderer], format_suffix: str | None = None
    ) -> tuple[BaseRenderer, str]:
        renderer = next(iter(renderers))
        return renderer, renderer.media_type


class BaseView(views.APIView):
    renderer_classes: Sequence[type[BaseRenderer]] = (CompactJSONRenderer,)
    parser_classes: Sequence[type[BaseParser]] = (BoundedJSONParser,)
    content_negotiation_class = _FirstRenderer
    metadata_class = None
    versioning_class = None
    #: If so, a request starts a sweep, which fails the tasks whose worker has died.
    shows_tasks = True

    @classmethod
    def as_view(cls, **initkwargs: Any) -> Any:
        return without_atomic_requests(super().as_view(**initkwargs))

    @cached_property
    def scope(self) -> str:
        """Whose conversations this request may see."""
        path, user = conf.get().scope, self.request.user
        scope = import_string(path)(self.request) if path else None
        if not (scope if path else has_own_scope(user)):
            self.permission_denied(self.request, message="This caller has no scope to keep conversations in.")
        try:
            return checked_scope(scope, user)
        except InvalidInput as error:
            raise NotReady(f"Mend what the function in A2A_HISTORY['SCOPE'] returns. {error}") from None

    def caller(self, agent: str) -> Caller:
        return Caller.of(agent=agent, user=self.request.user, scope=self.scope)

    def initialize_request(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Request:
        return ChunkedRequest(request, self.get_parsers(), negotiator=self.get_content_negotiator())

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        # Only now, when a mistake in the settings can be answered. `force_authenticate` sets its own.
        request.authenticators = request.authenticators or self.get_authenticators()
        compatibility.require_shared_tables()
        super().initial(request, *args, **kwargs)
        if self.shows_tasks:
            jobs.sweep_in_passing()

    def check_throttles(self, request: Request) -> None:
        try:
            super().check_throttles(request)
        except diagnosis.REDIS_OUTAGE as error:
            logger.warning("Redis is unreachable (%s), so this request is not throttled.", error)

    def permission_denied(self, request: Request, message: str | None = None, code: str | None = None) -> NoReturn:
        if request.authenticators and not request.successful_authenticator:
            raise NotAuthenticated(advice(request.authenticators))
        super().permission_denied(request, message, code)

    def handle_exception(self, exc: Exception) -> Any:
        if not isinstance(exc, _REFUSALS) and (cause := diagnosis.known_cause(exc)):
            logger.error("%s", cause, exc_info=exc)
            return self.handle_exception(cause)
        return super().handle_exception(exc)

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
