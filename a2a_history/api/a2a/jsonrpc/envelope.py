"""JSON-RPC 2.0's requests, results and errors, over HTTP and server-sent events."""

import contextlib
import math
from collections.abc import AsyncGenerator
from dataclasses import dataclass
from typing import Any

from a2a.utils.error_handlers import build_error_details
from a2a.utils.errors import JSON_RPC_ERROR_CODE_MAP, InvalidRequestError
from django.http import HttpRequest, HttpResponse, StreamingHttpResponse

from a2a_history.api import streaming
from a2a_history.api.a2a.errors import as_a2a
from a2a_history.background import database
from a2a_history.wire.values import Json, as_bytes

Id = str | int | float | None
#: The results of a streaming method, with a `None` now and then while there are none.
Results = AsyncGenerator[Json | None]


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
    cause = as_a2a(cause)
    details = {
        "code": JSON_RPC_ERROR_CODE_MAP.get(type(cause), -32603),
        "message": str(cause),
        "data": build_error_details(cause),
    }
    return {"jsonrpc": "2.0", "id": id, "error": details}


def response(body: Json, status: int = 200) -> HttpResponse:
    return HttpResponse(as_bytes(body), "application/json", status)


def event_stream(request: HttpRequest, id: Id, results: Results) -> StreamingHttpResponse:
    return streaming.event_stream(request, _frames(id, results))


async def _frames(id: Id, results: Results) -> AsyncGenerator[str | None]:
    try:
        async with contextlib.aclosing(results):
            async for value in results:
                yield None if value is None else streaming.frame(result(id, value))
    except Exception as cause:
        yield streaming.frame(await database.run(error, id, cause))  # Finding the cause may take a query.
