"""Posts push notifications. It waits on the event loop, so a slow webhook holds no thread, connection or lock."""

import asyncio
import functools
import logging

import httpx
from django.views.decorators.debug import sensitive_variables

from a2a_history import conf
from a2a_history.agents.push import hosts
from a2a_history.background import database, jobs
from a2a_history.background.threads import per_process
from a2a_history.conversations.push import due, notifications
from a2a_history.conversations.push.notifications import Notification
from a2a_history.errors import InvalidInput
from a2a_history.models import PushConfig
from a2a_history.wire import webhooks

logger = logging.getLogger(__name__)

#: Requests in flight in one process. Each has a socket, and so one of the process's file descriptors.
_AT_ONCE = 200

_ssl_context = functools.cache(httpx.create_ssl_context)
_slots = per_process(lambda: asyncio.Semaphore(_AT_ONCE))


async def _deliver(config: PushConfig) -> float | None:
    """Send a configuration's notifications until none is left, or one fails and has to wait."""
    while True:
        async with _slots():
            if (notification := await database.run(notifications.take, config)) is None:
                return None
            failure = await _post(notification)
        if failure:
            attempts, limit = notification.config.attempts, conf.get().push.attempts
            ending = "It is given up." if attempts >= limit else "It will be tried again."
            logger.warning("%s: attempt %d of %d failed (%s). %s", config, attempts, limit, failure, ending)
        if pause := await database.run(notifications.settle, notification, is_delivered=not failure):
            return pause


@sensitive_variables()
async def _post(notification: Notification) -> str | None:
    """Returns what went wrong, if anything did, in words that are safe to log."""
    config, settings = notification.config, conf.get()
    agent = settings.agents.get(config.task.agent)
    try:
        url = hosts.allowed_url(config.webhook["url"], agent.push_hosts if agent else ())
    except InvalidInput:
        return "its host is no longer in PUSH_HOSTS"
    headers = webhooks.headers(config.webhook) | {"Content-Type": "application/json", "User-Agent": "a2a-history"}
    headers["A2A-Version"] = config.protocol_version
    request = httpx.Request("POST", url, headers=headers, content=await database.run(notification.body))
    # A bare transport follows no redirect and keeps no cookie and, unlike a client, it does not log the URL.
    try:
        async with httpx.AsyncHTTPTransport(_ssl_context()) as transport, asyncio.timeout(settings.push.timeout):
            response = await transport.handle_async_request(request)
            await response.aclose()  # Unread, however long it is.
    except Exception as error:
        return type(error).__name__
    return None if response.is_success else f"HTTP {response.status_code}"


NOTIFICATIONS = jobs.Kind(due.KIND, PushConfig.objects.all, _deliver, agent="task__agent")
