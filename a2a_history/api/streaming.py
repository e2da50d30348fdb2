"""Views that work alike in every project: under WSGI and ASGI, and with or without `ATOMIC_REQUESTS`."""

import contextlib
import json
import time
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Iterable, Iterator
from typing import Any

from asgiref.sync import sync_to_async
from django.conf import settings
from django.db import transaction
from django.http import HttpRequest, StreamingHttpResponse

from a2a_history import conf
from a2a_history.background import database, waiting
from a2a_history.wire.values import Json

Chunks = Iterable[bytes | str] | AsyncGenerator[bytes]

_ascii_json = json.JSONEncoder(separators=(",", ":")).encode


def without_atomic_requests(view: Callable[..., Any]) -> Callable[..., Any]:
    """Leaves each write its own transaction.

    In the request's, an agent's thread would not see the message that it is to answer, locks would be held until the
    response, and on SQLite a write that follows a read would fail whenever someone else is writing.
    """
    for alias in settings.DATABASES:
        view = transaction.non_atomic_requests(alias)(view)
    return view


def stream(request: HttpRequest, chunks: Chunks, **options: Any) -> StreamingHttpResponse:
    """Django would gather a synchronous iterator under ASGI, and an asynchronous one under WSGI.

    An asynchronous generator must await nothing but what `background.waiting` can also block on.
    """
    if "wsgi.input" in request.META:
        return StreamingHttpResponse(
            waiting.blocking_iterator(chunks) if isinstance(chunks, AsyncGenerator) else chunks, **options
        )
    if isinstance(chunks, AsyncGenerator):
        database.release(persistent_too=True)  # This thread has no more to do, and is not used again.
    response = StreamingHttpResponse(
        chunks if isinstance(chunks, AsyncGenerator) else _stepped(iter(chunks)), **options
    )
    # GZipMiddleware would make a gzip file of each chunk, and clients stop at the end of the first.
    response["Content-Encoding"] = "identity"
    return response


def event_stream(request: HttpRequest, frames: AsyncGenerator[str | None], **headers: str) -> StreamingHttpResponse:
    """Server-sent events. `frames` gives a `None` now and then while it has none, which may become a keep-alive."""
    headers |= {
        "Cache-Control": "no-store, no-transform",
        "X-Accel-Buffering": "no",
        "Content-Encoding": "identity",  # Keeps GZipMiddleware off, which would hold frames back.
    }
    return stream(request, _kept_alive(frames), content_type="text/event-stream", headers=headers)


def frame(body: Json) -> str:
    """One server-sent event. It is ASCII only, since some clients end a line at U+2028 and its like."""
    return f"data: {_ascii_json(body)}\n\n"


async def _kept_alive(frames: AsyncGenerator[str | None]) -> AsyncGenerator[bytes]:
    written_at = time.monotonic()
    async with contextlib.aclosing(frames):
        async for text in frames:
            if text is not None or time.monotonic() - written_at >= conf.get().keep_alive_seconds:
                yield b": keep-alive\n\n" if text is None else text.encode()
                written_at = time.monotonic()


async def _stepped(chunks: Iterator[bytes | str]) -> AsyncIterator[bytes | str]:
    # Under ASGI each request has a thread of its own until its response ends, so a step may block.
    try:
        while (chunk := await sync_to_async(lambda: next(chunks, None))()) is not None:
            yield chunk
    finally:
        if close := getattr(chunks, "close", None):
            await sync_to_async(close)()
