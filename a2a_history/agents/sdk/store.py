"""a2a-sdk's task store, on our tables."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from a2a import types
from a2a.server.cluster import ConcurrentTaskModificationError, StoredTask, TaskVersion, VersionedTaskStore
from a2a.server.context import ServerCallContext
from a2a.server.events import Event
from a2a.utils.errors import InvalidRequestError

from a2a_history import compatibility
from a2a_history.agents.executors import CALLER_KEY
from a2a_history.agents.sdk import errors
from a2a_history.agents.turn import STATE_KEY
from a2a_history.background import database
from a2a_history.conf import MAX_ID_LENGTH
from a2a_history.conversations.access.callers import Caller
from a2a_history.conversations.queries import documents, listing, updates
from a2a_history.conversations.retention import deletion
from a2a_history.conversations.storage import files
from a2a_history.conversations.writing import recording
from a2a_history.errors import NotFound
from a2a_history.models import Task
from a2a_history.wire import parse, proto, states
from a2a_history.wire.values import Json, clean_text, digest

_TAKEOVERS_KEY = "a2a_history.takeovers"


class Version(TaskVersion):
    """A task's version number, and how much history its holder had, so that the next save writes only what is new."""

    def __init__(self, number: int, task: types.Task | None = None) -> None:
        super().__init__(number)
        self.number = number
        self.length = len(task.history) if task else 0
        self.fingerprint = _fingerprint(task, self.length) if task and self.length else None
        #: It is stored already, though a2a-sdk adds it to the history only when the status next changes.
        self.status_message = copy.copy(task.status.message) if task else None


@dataclass
class Takeover:
    """Marks a task whose events `HistoryExecutor` stores in this call, so that the handler's saves are skipped."""

    #: The task without the turn that is about to run, which is how the handler must see it at first.
    before: Json | None
    #: Whether `get` reads the database again, as it does from the first save on.
    is_reading_through: bool = False

    @staticmethod
    def begin(context: ServerCallContext, task_id: str | None, *, before: Json | None) -> "Takeover":
        takeover: Takeover = context.state.setdefault(_TAKEOVERS_KEY, {}).setdefault(task_id, Takeover(before))
        return takeover

    @staticmethod
    def of(context: ServerCallContext, task_id: str) -> "Takeover | None":
        takeover: Takeover | None = context.state.get(_TAKEOVERS_KEY, {}).get(task_id)
        if takeover is None and (turn := context.state.get(STATE_KEY)) and turn.task_id == task_id:
            return Takeover(None, is_reading_through=True)  # A hosted executor's own task.
        return takeover


class DjangoTaskStore(VersionedTaskStore):
    """An a2a-sdk task store that keeps tasks in this app's tables. Pass it to your own request handler.

    Each caller sees only their own tasks: by default, each `user_name` has the scope `a2a:<name>`. The errors that
    its methods raise are a2a-sdk's.

    Args:
        agent: The name under which the conversations are stored.
        get_user: Maps a caller's `user_name` to a Django user, or to `None`. That user then owns the conversations,
            and can read, export and erase them. It is called on a thread, and may use the ORM.
        allow_anonymous: Accept callers who have no name. They all share one scope.

    Raises:
        InvalidInput: `agent` is not a valid name.
        NotReady: The project's tenants could not be kept apart.
    """

    def __init__(
        self, agent: str, *, get_user: Callable[[str], Any] | None = None, allow_anonymous: bool = False
    ) -> None:
        compatibility.require_shared_tables()
        self._nobody = Caller.of(agent=agent, user=None, scope="a2a-anonymous")
        self.agent, self.get_user, self.allow_anonymous = agent, get_user, allow_anonymous

    async def caller(self, context: ServerCallContext) -> Caller:
        """Work out who is calling.

        Args:
            context: The call, as a2a-sdk describes it.

        Returns:
            An object with the call's `agent`, its `scope`, and its Django `user` or `None`.

        Raises:
            InvalidRequestError: The caller has no name, and anonymous callers are not allowed.
        """
        caller: Caller | None = context.state.get(CALLER_KEY)
        name = context.user.user_name
        if caller and caller.agent == self.agent:
            return caller
        if not name and not self.allow_anonymous:
            raise InvalidRequestError("The caller has no user name. Authenticate it, or pass allow_anonymous=True.")
        if not name:
            return self._nobody
        user = await database.run(self.get_user, name) if self.get_user else None
        return Caller.of(agent=self.agent, user=user, scope=None if user else scope_of(name))

    async def save(
        self,
        task: types.Task,
        *,
        event: Event | None = None,
        prev: types.Task | None = None,
        prev_version: TaskVersion = TaskVersion.MISSING,
        context: ServerCallContext,
    ) -> TaskVersion:
        """Store what is new in a task, unless someone else has changed it meanwhile.

        Args:
            task: The task as it now is.
            event: The update that led to this, if there was one. Subscribers receive it.
            prev: The task before that update, so that unchanged artifacts need not be written.
            prev_version: What the last `get` or `save` gave. Leave it out for a new task.
            context: The call, whose user decides the scope.

        Returns:
            The task's new version.

        Raises:
            ConcurrentTaskModificationError: The stored task is not at `prev_version`. A cancel is saved at any
                version, unless the task has ended.
            InvalidParamsError: The task is malformed, or exceeds a limit.
            InvalidRequestError: The caller has no name, and anonymous callers are not allowed.
        """
        _undo_repeat(task, prev_version)
        if takeover := Takeover.of(context, task.id):
            takeover.is_reading_through = True
            return prev_version
        is_cancel = task.status.state == types.TaskState.TASK_STATE_CANCELED

        def is_expected(row: Task) -> bool:
            if is_cancel and row.pk is not None:
                return row.state not in states.TERMINAL
            return TaskVersion(row.version) == prev_version

        with errors.translated():
            events = _new_events(task, event, prev, prev_version)
            row = await database.run(recording.record_if, await self.caller(context), events, is_expected)
        if row is None:
            raise ConcurrentTaskModificationError(task.id)
        return Version(row.version, task)

    async def get(self, task_id: str, context: ServerCallContext) -> StoredTask | None:
        """Read a task, with its history, artifacts and files.

        Args:
            task_id: The task's id.
            context: The call, whose user decides the scope.

        Returns:
            The task and its version, or `None` if it is unknown or someone else's.

        Raises:
            InvalidRequestError: The caller has no name, and anonymous callers are not allowed.
        """
        takeover = Takeover.of(context, task_id)
        if takeover and not takeover.is_reading_through:
            before = takeover.before
            return StoredTask(proto.build(types.Task, before), TaskVersion.MISSING) if before else None
        return await database.run(_load, await self.caller(context), task_id)

    async def list(self, params: types.ListTasksRequest, context: ServerCallContext) -> types.ListTasksResponse:
        """List the caller's tasks, the most recently updated first.

        Args:
            params: The filters and the page, as in A2A's `ListTasks`.
            context: The call, whose user decides the scope.

        Returns:
            One page. A file is only named, as `urn:sha256:<hash>`; `get` has its bytes.

        Raises:
            InvalidParamsError: A filter, the page size or the page token is not valid.
            InvalidRequestError: The caller has no name, and anonymous callers are not allowed.
        """
        with errors.translated():
            request = parse.Fields(proto.as_json(params), "params")
            page = await database.run(listing.tasks, await self.caller(context), request)
        for task in page["tasks"]:
            files.link(task, "urn:sha256:{}".format)
        return proto.build(types.ListTasksResponse, page)

    async def delete(self, task_id: str, context: ServerCallContext) -> None:
        """Delete a task and its messages, and its conversation too if nothing else is in it.

        Args:
            task_id: The task's id. An unknown one is no error.
            context: The call, whose user decides the scope.

        Raises:
            UnsupportedOperationError: The conversation is under a legal hold, or has an open flag.
            InvalidRequestError: The caller has no name, and anonymous callers are not allowed.
        """
        with errors.translated():
            await database.run(deletion.delete_task, await self.caller(context), task_id)


def scope_of(name: str) -> str:
    """The scope of an a2a-sdk `user_name`. One that a scope could not hold is hashed."""
    scope = f"a2a:{name}"
    return scope if len(scope) <= MAX_ID_LENGTH and clean_text(scope) == scope else f"a2a#{digest(name)}"


def _load(caller: Caller, task_id: str) -> StoredTask | None:
    try:
        row = documents.get_task(caller, task_id)
        whole = updates.snapshot(row)
    except NotFound:
        return None
    task = proto.build(types.Task, files.inline(whole.payload["task"], row.context_id))
    return StoredTask(task, Version(whole.version, task))


def _fingerprint(task: types.Task, length: int) -> tuple[str, types.Message]:
    """Tells one history from another. The last id alone would not: agents reuse ids, and leave them out."""
    return task.history[0].message_id, copy.copy(task.history[length - 1])


def _undo_repeat(task: types.Task, version: TaskVersion) -> None:
    """The handler appends the last status message to a history that had it from `get`. Remove that second copy."""
    if isinstance(version, Version) and version.length:
        at = version.length
        if task.history[at - 1 : at + 1] == [version.status_message] * 2:
            del task.history[at]


def _new_events(task: types.Task, event: Event | None, prev: types.Task | None, version: TaskVersion) -> list[Json]:
    """Events that take the stored task from `version` to this one."""
    known = 0
    if isinstance(version, Version) and 0 < version.length <= len(task.history):
        known = version.length if _fingerprint(task, version.length) == version.fingerprint else 0
    added = task.history[known:]
    if isinstance(version, Version) and added[:1] == [version.status_message]:
        del added[0]
    if isinstance(event, types.TaskArtifactUpdateEvent | types.TaskStatusUpdateEvent) and not version.is_missing:
        return [*map(proto.from_agent, added), proto.from_agent(event)]
    has_same_artifacts = prev is not None and prev is not task and prev.artifacts == task.artifacts
    outline = types.Task(id=task.id, context_id=task.context_id, status=task.status, metadata=task.metadata)
    outline.history.extend(added)
    outline.artifacts.extend(() if has_same_artifacts and not version.is_missing else task.artifacts)
    return [proto.from_agent(outline)]
