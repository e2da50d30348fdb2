"""Views that work alike in every project: under WSGI and ASGI, and with or without `ATOMIC_REQUESTS`."""

from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from typing import Any

from asgiref.sync import sync_to_async
from django.conf import settings
from django.db import transaction
from django.http import HttpRequest, StreamingHttpResponse


def without_atomic_requests(view: Callable[..., Any]) -> Callable[..., Any]:
    """Leaves each write its own transaction.

    In the request's, an agent's thread would not see the message that it is to answer, locks would be held until the
    response, and on SQLite a write that follows a read would fail whenever someone else is writing.
    """
    for alias in settings.DATABASES:
        view = transaction.non_atomic_requests(alias)(view)
    return view


def stream(request: HttpRequest, chunks: Iterable[bytes | str], **options: Any) -> StreamingHttpResponse:
    """Django would gather a synchronous iterator under ASGI, and an asynchronous one under WSGI."""
    if "wsgi.input" in request.META:
        return StreamingHttpResponse(chunks, **options)
    response = StreamingHttpResponse(_stepped(iter(chunks)), **options)
    # GZipMiddleware would make a gzip file of each chunk, and clients stop at the end of the first.
    response["Content-Encoding"] = "identity"
    return response


async def _stepped(chunks: Iterator[bytes | str]) -> AsyncIterator[bytes | str]:
    # Under ASGI each request has a thread of its own until its response ends, so a step may block.
    try:
        while (chunk := await sync_to_async(lambda: next(chunks, None))()) is not None:
            yield chunk
    finally:
        if close := getattr(chunks, "close", None):
            await sync_to_async(close)()
