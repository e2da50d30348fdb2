"""What a task's followers are told: the task at some version, and the events after that."""

from collections import defaultdict
from collections.abc import Sequence

from a2a_history.conversations.queries import documents
from a2a_history.conversations.storage import event_log, sql
from a2a_history.conversations.storage.transactions import lock, write
from a2a_history.conversations.writing import turns
from a2a_history.errors import NotFound
from a2a_history.models import Event, Message, Task
from a2a_history.wire import states
from a2a_history.wire.states import State
from a2a_history.wire.values import Json


def snapshot(task: Task, *, history_length: int | None = None) -> Event:
    """The whole task as one event, exactly as of its version. It locks only if the task changed during the read."""

    def read(*, is_locked: bool) -> Event:
        if is_locked:
            lock(pk=task.context_id)
        row = _reloaded(task)
        document = documents.of_task(row, history_length=history_length)
        return Event(task=row, version=row.version, payload={"task": document})

    whole = read(is_locked=False)
    return whole if whole.version == _latest_version(task) else write(lambda: read(is_locked=True))


def logged_since(followers: list[tuple[Task, int]]) -> list[list[Event] | None]:
    """For each task and version, the events after it, or `None` where they do not tell all that has changed.

    They go no further than the end of a turn, which is where its followers stop even if the next has begun.
    """
    tasks = sql.stored(Task, ("pk", "version", "scope"), {"pk__in": [task.pk for task, _ in followers]})
    latest = {pk: version for pk, version, scope in tasks if scope is not None}
    places = sorted(((task.pk, version) for task, version in followers), reverse=True)
    behind = {pk: version for pk, version in places if version < latest.get(pk, 0)}
    logged = defaultdict(list)
    for event in event_log.after(behind):
        logged[event.task_id].append(event)

    def after(pk: int, version: int) -> list[Event] | None:
        if latest.get(pk) == version:
            return []
        events = [event for event in logged[pk] if event.version > version]
        end = next((place for place, event in enumerate(events, 1) if states.is_last(event.payload)), None)
        events = events[:end]
        is_whole = events and (end or latest[pk] <= events[-1].version)
        is_unbroken = is_whole and events[-1].version == version + len(events)
        return events if is_unbroken and not any("task" in event.payload for event in events) else None

    found = ((task, after(task.pk, version)) for task, version in followers)
    return [events and event_log.with_ids(events, task) for task, events in found]


def since(task: Task, version: int) -> list[Event]:
    """The events after `version` or, where they do not tell all that has changed, the task as it now is."""
    [events] = logged_since([(task, version)])
    if events is not None:
        return events
    try:
        whole = snapshot(task)
    except NotFound:
        return [Event(version=version + 1, payload=_status_update(task, {"state": states.spell(State.CANCELED)}))]
    closing = Event(version=whole.version, payload=_status_update(task, whole.payload["task"]["status"]))
    if not states.is_stop(closing.payload):
        return [whole]
    closing.payload["statusUpdate"] |= states.GOES_ON if whole.task.is_running else {}
    return [whole, closing]


def short_outcome(admission: turns.Admission, events: Sequence[Event], history_length: int | None) -> Json | None:
    """The same as `outcome`, without a query. It needs a new task whose events hold only its answer, or is `None`."""
    if admission.before or not events or not states.is_last(events[-1].payload):
        return None
    *earlier, last = (event.payload.get("statusUpdate") for event in events)
    # An event that this process has written comes with its task and conversation as they then were.
    task = events[-1].task if Event.task.is_cached(events[-1]) else None
    is_whole = task and task.turn == 1 and events[0].version == admission.version + 1
    if not (task and is_whole and last and all(update and "message" not in update["status"] for update in earlier)):
        return None
    if task.context.redaction_count != admission.task.context.redaction_count:
        return None
    answer = last["status"].get("message")
    history = [*admission.opening["history"], *filter(None, [answer])]
    shown = history if history_length is None else history[max(len(history) - history_length, 0) :]
    return {"task": documents.assemble(task, shown, answer, [])}


def outcome(task: Task, *, history_length: int | None = None) -> Json:
    """What a send results in: the task as it now is, or the message that an agent gave instead of a task."""
    row = _reloaded(task)
    document = documents.of_task(row, history_length=history_length)
    return turns.taskless_event(document["status"]["message"]) if row.is_bare else {"task": document}


def last_status(task: Task) -> Json:
    return _status_update(task, snapshot(task, history_length=0).payload["task"]["status"])


def last_reply(task: Task) -> Json:
    """The last thing that the agent said in a task, as a message."""
    row = task.messages.filter(role=Message.Role.AGENT).order_by("seq").last()
    reply = turns.agent_message(row.parts if row else [{"text": ""}])
    return {"message": reply | {"contextId": task.context.context_id, "referenceTaskIds": [task.task_id]}}


def _reloaded(task: Task) -> Task:
    row = next(iter(sql.select(Task, {"pk": task.pk})), None)
    if row is None or row.scope is None:
        raise NotFound("There is no such task.")
    row.context = task.context
    return row


def _latest_version(task: Task) -> int | None:
    return Task.objects.filter(pk=task.pk, scope__isnull=False).values_list("version", flat=True).first()


def _status_update(task: Task, status: Json) -> Json:
    return {"statusUpdate": {"contextId": task.context.context_id, "taskId": task.task_id, "status": status}}
