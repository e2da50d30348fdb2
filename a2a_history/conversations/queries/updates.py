"""What a task's followers are told: the task at some version, and the events after that."""

from a2a_history.conversations import sql
from a2a_history.conversations.queries import documents
from a2a_history.conversations.transactions import lock, write
from a2a_history.conversations.writing import turns
from a2a_history.errors import NotFound
from a2a_history.models import Event, Message, Task
from a2a_history.wire import states
from a2a_history.wire.states import State
from a2a_history.wire.values import Json


def snapshot(task: Task, *, history_length: int | None = None) -> Event:
    """The whole task as an event, holding exactly what its version says. That takes the lock only if it is moving."""

    def read(*, is_locked: bool) -> Event:
        if is_locked:
            lock(pk=task.context_id)
        row = _reloaded(task)
        return Event(version=row.version, payload={"task": documents.of_task(row, history_length=history_length)})

    whole = read(is_locked=False)
    return whole if whole.version == _latest_version(task) else write(lambda: read(is_locked=True))


def since(task: Task, version: int) -> list[Event]:
    """The events after `version` or, where they do not tell all that has changed, the task as it now is."""
    latest = _latest_version(task)
    if latest == version:
        return []
    events = list(Event.objects.filter(task=task.pk, version__gt=version).order_by("version"))
    is_unbroken = latest and events and latest <= events[-1].version == version + len(events)
    if is_unbroken and not any("task" in event.payload for event in events):
        return events
    try:
        whole = snapshot(task)
    except NotFound:
        return [Event(version=version + 1, payload=_status_update(task, {"state": states.spell(State.CANCELED)}))]
    closing = Event(version=whole.version, payload=_status_update(task, whole.payload["task"]["status"]))
    return [whole, closing] if is_last(closing.payload) else [whole]


def is_last(event: Json) -> bool:
    """Whether a turn, and so a stream, ends with this event."""
    update = event.get("statusUpdate")
    return "message" in event or (update is not None and states.read(update["status"]["state"]) in states.STOPPED)


def outcome(task: Task, *, history_length: int | None = None) -> Json:
    """What a send results in: the task as it now is, or the message that an agent gave instead of a task."""
    row = _reloaded(task)
    document = documents.of_task(row, history_length=history_length)
    return turns.bare(document["status"]["message"]) if row.is_bare else {"task": document}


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
