"""a2a-sdk's event stream between workers, on our tables."""

import contextlib
from collections.abc import AsyncGenerator

from a2a.server.cluster import TaskEventStream, TaskVersion, VersionedEvent
from a2a.server.context import ServerCallContext

from a2a_history.agents.runtime import followers
from a2a_history.agents.sdk import errors
from a2a_history.agents.sdk.store import DjangoTaskStore, Version
from a2a_history.background import database
from a2a_history.conversations.queries import documents
from a2a_history.wire import proto


class DjangoEventStream(TaskEventStream):
    """An a2a-sdk event stream that lets a client follow a task which runs in any process.

    Args:
        store: The store whose saves are followed. Give the request handler the same one.
    """

    def __init__(self, store: DjangoTaskStore) -> None:
        self.store = store

    async def publish(self, task_id: str, event: VersionedEvent, *, context: ServerCallContext | None = None) -> None:
        """Do nothing, since the store has logged the event in the transaction that saved it.

        Args:
            task_id: The task's id.
            event: The event that was saved.
            context: The call.
        """

    async def subscribe(
        self, task_id: str, *, after: TaskVersion, context: ServerCallContext | None = None
    ) -> AsyncGenerator[VersionedEvent]:
        """Follow a task's events until its present or next turn ends.

        Args:
            task_id: The task's id.
            after: The version that the subscriber already has, from the store's `get`.
            context: The call, whose user decides the scope.

        Yields:
            Each later event, with the version that it led to.

        Raises:
            TaskNotFoundError: The task is unknown, or someone else's.
            InvalidRequestError: The caller has no name, and anonymous callers are not allowed.
        """
        caller = await self.store.caller(context or ServerCallContext())
        with errors.translated():
            task = await database.run(documents.get_task, caller, task_id)
        follower = followers.Follower(task, after.number if isinstance(after, Version) else 0)
        async with contextlib.aclosing(follower.events()) as feed:
            async for event in feed:
                if event and any(event.payload.values()):
                    payload = await followers.with_files(event.payload, task.context_id)
                    yield VersionedEvent(proto.to_event(payload), Version(event.version))

    async def destroy(self, task_id: str) -> None:
        """Do nothing, since `tasks.sweep` and the `a2a_prune` command remove old events.

        Args:
            task_id: The task's id.
        """
