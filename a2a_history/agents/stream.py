"""a2a-sdk's event stream between workers, on our tables."""

import asyncio
from collections.abc import AsyncGenerator

from a2a.server.cluster import TaskEventStream, TaskVersion, VersionedEvent
from a2a.server.context import ServerCallContext

from a2a_history.agents import database, following, sdk_errors
from a2a_history.agents.store import DjangoTaskStore, Version
from a2a_history.agents.threads import Threads
from a2a_history.conversations.queries import documents
from a2a_history.wire import proto


class DjangoEventStream(TaskEventStream):
    """Follows what a `DjangoTaskStore` saves, in any process."""

    def __init__(self, store: DjangoTaskStore) -> None:
        self.store = store

    async def publish(self, task_id: str, event: VersionedEvent, *, context: ServerCallContext | None = None) -> None:
        """The store has logged the event in the transaction that saved it."""

    async def subscribe(
        self, task_id: str, *, after: TaskVersion, context: ServerCallContext | None = None
    ) -> AsyncGenerator[VersionedEvent]:
        caller = await self.store.caller(context or ServerCallContext())
        with sdk_errors.translated():
            task = await database.run(documents.get_task, caller, task_id)
        feed = following.follow(task, after.number if isinstance(after, Version) else 0)
        thread = Threads(1, "subscriber")
        try:
            while (event := await asyncio.wrap_future(thread.submit(next, feed, False))) is not False:
                if event and any(event.payload.values()):
                    payload = await following.with_files(event.payload, task.context_id)
                    yield VersionedEvent(proto.to_event(payload), Version(event.version))
        finally:
            thread.submit(feed.close)
            thread.shutdown()

    async def destroy(self, task_id: str) -> None:
        """Pruning removes old events."""
