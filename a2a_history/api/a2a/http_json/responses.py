"""Results, streams and errors as the HTTP+JSON binding writes them."""

import contextlib
from collections.abc import AsyncGenerator

from a2a.utils import errors as a2a
from a2a.utils.error_handlers import build_error_details
from django.http import HttpRequest, HttpResponse, StreamingHttpResponse

from a2a_history import errors
from a2a_history.agents.hosting import Stream
from a2a_history.api import streaming
from a2a_history.api.a2a.errors import as_a2a
from a2a_history.api.bodies import RequestTooLarge
from a2a_history.background import database
from a2a_history.wire import states
from a2a_history.wire.values import Json, as_bytes

JSON, A2A_JSON = "application/json", "application/a2a+json"

#: Where HTTP can say more than a2a-sdk's table does. The first that fits is taken.
_STATUSES = {
    RequestTooLarge: 413,
    errors.NotCancelable: 409,
    errors.TooManyTokens: 429,
    errors.TooManyTurns: 429,
    errors.NotReady: 503,
    a2a.ContentTypeNotSupportedError: 415,
}
#: The names of `google.rpc.Code` that follow from an HTTP status, whatever the error.
_CODE_NAMES = {
    401: "UNAUTHENTICATED",
    403: "PERMISSION_DENIED",
    405: "UNIMPLEMENTED",
    429: "RESOURCE_EXHAUSTED",
    503: "UNAVAILABLE",
}


def result(request: HttpRequest, body: Json, status: int = 200) -> HttpResponse:
    """A JSON answer, which has A2A's own media type if the client accepts only that."""
    media_type = A2A_JSON if request.accepts(A2A_JSON) and not request.accepts(JSON) else JSON
    return HttpResponse(as_bytes(body), media_type, status)


def error(request: HttpRequest, cause: Exception, status: int | None = None) -> HttpResponse:
    """The answer to a call that failed. Its status follows from the cause, unless one is given."""
    body = _error_body(cause, status)
    return result(request, body, body["error"]["code"])


def event_stream(request: HttpRequest, events: Stream) -> StreamingHttpResponse:
    """Server-sent events, each a `StreamResponse`."""
    return streaming.event_stream(request, _frames(events))


async def _frames(events: Stream) -> AsyncGenerator[str | None]:
    try:
        async with contextlib.aclosing(events):
            async for event in events:
                yield None if event is None else streaming.frame(states.unmarked(event))
    except Exception as cause:
        # The specification has no form for this. It is the one that the official clients read.
        yield "event: error\n" + streaming.frame(await database.run(_error_body, cause))


def _error_body(cause: Exception, status: int | None = None) -> Json:
    told = as_a2a(cause)
    usual = a2a.A2A_ERROR_MAPPING.get(type(told), a2a.A2A_ERROR_MAPPING[a2a.InternalError])
    code = status or next((code for kind, code in _STATUSES.items() if isinstance(cause, kind)), usual.http_code)
    name = _CODE_NAMES.get(code, usual.grpc_status)
    return {"error": {"code": code, "status": name, "message": str(told), "details": build_error_details(told)}}
