"""JSON-RPC 2.0's requests, results and errors, over HTTP and server-sent events."""

import contextlib
import json
import logging
import math
import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import Any

from a2a.utils.error_handlers import build_error_details
from a2a.utils.errors import JSON_RPC_ERROR_CODE_MAP, A2AError, InternalError, InvalidRequestError
from django.http import HttpRequest, HttpResponse, StreamingHttpResponse

from a2a_history import conf, diagnosis
from a2a_history.agents import sdk_errors
from a2a_history.api.streaming import stream
from a2a_history.errors import HistoryError
from a2a_history.wire.values import Json, encoded

logger = logging.getLogger(__name__)

Id = str | int | float | None
#: The results of a streaming method, with a `None` now and then while there are none.
Results = Generator[Json | None]


@dataclass(frozen=True)
class Envelope:
    method: str
    params: Any
    is_notification: bool


def id_of(body: Any) -> Id:
    """The id to answer with, which is null if the request has no valid one."""
    value = body.get("id") if isinstance(body, dict) else None
    return value if type(value) in (str, int) or (type(value) is float and math.isfinite(value)) else None


def read(body: Any) -> Envelope:
    if isinstance(body, list):
        raise InvalidRequestError("Batches are not supported. Send one request at a time.")
    if not isinstance(body, dict) or body.get("jsonrpc") != "2.0":
        raise InvalidRequestError('A request is an object with "jsonrpc": "2.0".')
    if body.get("id") is not None and id_of(body) is None:
        raise InvalidRequestError("id must be a string, a number or null.")
    if not isinstance(body.get("method"), str) or not body["method"]:
        raise InvalidRequestError("method must be a string that is not empty.")
    return Envelope(body["method"], {} if body.get("params") is None else body["params"], "id" not in body)


def result(id: Id, value: Any) -> Json:
    return {"jsonrpc": "2.0", "id": id, "result": value}


def error(id: Id, cause: Exception) -> Json:
    if isinstance(cause, HistoryError):
        cause = sdk_errors.of(cause)
    if not isinstance(cause, A2AError):
        logger.error("A JSON-RPC request failed.", exc_info=cause)
        known = diagnosis.of(cause)
        cause = sdk_errors.of(known) if known else InternalError("The server failed. The details are in its log.")
    details = {
        "code": JSON_RPC_ERROR_CODE_MAP.get(type(cause), -32603),
        "message": str(cause),
        "data": build_error_details(cause),
    }
    return {"jsonrpc": "2.0", "id": id, "error": details}


def response(body: Json, status: int = 200) -> HttpResponse:
    # An id or method name may hold half a surrogate pair, which this writes as the JSON escape that it came as.
    return HttpResponse(encoded(body).encode(errors="backslashreplace"), "application/json", status)


def event_stream(request: HttpRequest, id: Id, results: Results) -> StreamingHttpResponse:
    headers = {
        "Cache-Control": "no-store, no-transform",
        "X-Accel-Buffering": "no",
        "Content-Encoding": "identity",  # Keeps GZipMiddleware off, which would hold frames back.
    }
    return stream(request, _frames(id, results), content_type="text/event-stream", headers=headers)


def _frames(id: Id, results: Results) -> Iterator[str]:
    written_at = time.monotonic()
    try:
        with contextlib.closing(results):
            for value in results:
                if value is not None or time.monotonic() - written_at >= conf.get().keep_alive_seconds:
                    yield ": keep-alive\n\n" if value is None else _frame(result(id, value))
                    written_at = time.monotonic()
    except Exception as cause:
        yield _frame(error(id, cause))


def _frame(body: Json) -> str:
    # ASCII only, since some clients end a line at U+2028 and its like.
    return f"data: {json.dumps(body, separators=(',', ':'))}\n\n"
