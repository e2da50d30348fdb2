"""Responses that are sent as they are produced, under WSGI and ASGI alike."""

from collections.abc import AsyncIterator, Iterable, Iterator
from typing import Any

from asgiref.sync import sync_to_async
from django.http import HttpRequest, StreamingHttpResponse


def stream(request: HttpRequest, chunks: Iterable[bytes | str], **options: Any) -> StreamingHttpResponse:
    """Django would gather a synchronous iterator under ASGI, and an asynchronous one under WSGI."""
    is_wsgi = "wsgi.input" in request.META
    return StreamingHttpResponse(chunks if is_wsgi else _stepped(iter(chunks)), **options)


async def _stepped(chunks: Iterator[bytes | str]) -> AsyncIterator[bytes | str]:
    # Under ASGI each request has a thread of its own until its response ends, so a step may block.
    try:
        while (chunk := await sync_to_async(lambda: next(chunks, None))()) is not None:
            yield chunk
    finally:
        if close := getattr(chunks, "close", None):
            await sync_to_async(close)()
