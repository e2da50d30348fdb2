"""A graceful stop under ASGI."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any

from a2a_history.background import jobs

Application = Callable[[Any, Any, Any], Awaitable[None]]


def with_lifespan(application: Application) -> Application:
    """Wrap an ASGI application so that its server waits for running turns when it stops.

    Uvicorn, for one, exits without running `atexit` handlers, which would cut those turns off. The wait lasts at most
    `SHUTDOWN_SECONDS`. At start-up, work that a stopped server left is resumed.

    Args:
        application: The project's ASGI application, as from `get_asgi_application()`.

    Returns:
        An application that handles ASGI's lifespan events itself, and passes everything else on.
    """

    async def serve(scope: Any, receive: Any, send: Any) -> None:
        if scope["type"] != "lifespan":
            await application(scope, receive, send)
            return
        await receive()
        jobs.resume()
        await send({"type": "lifespan.startup.complete"})
        await receive()
        await asyncio.to_thread(jobs.finish)
        await send({"type": "lifespan.shutdown.complete"})

    return serve
