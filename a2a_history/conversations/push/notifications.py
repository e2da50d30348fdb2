"""Taking a configuration's next notification, and recording whether it was delivered.

One process at a time holds a configuration, and it moves on only when the receiver has answered. So notifications go
in order and at least once. Each is read from the task's events just before it is sent, so it obeys `HIDE`, redaction
and erasure as they then are.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

from a2a_history import conf
from a2a_history.conversations.queries import updates
from a2a_history.conversations.reader import tasks
from a2a_history.conversations.storage import event_log
from a2a_history.conversations.storage.transactions import write
from a2a_history.conversations.writing import turns
from a2a_history.models import Event, PushConfig, Task
from a2a_history.wire import chunks, states, v03
from a2a_history.wire.values import Json, dumps

_ROWS_AT_ONCE = 200
_LONGEST_PAUSE_SECONDS = 3600


@dataclass(frozen=True)
class Notification:
    """One request to make. `config.attempts` counts this attempt."""

    config: PushConfig
    payload: Json = field(repr=False)
    #: The task's version that it brings the receiver to.
    version: int
    withheld: list[str]

    def body(self) -> bytes:
        """Its JSON, with its files, in the receiver's version of A2A."""
        event = tasks.with_files(self.payload, self.config.task.context_id)
        return dumps(v03.event(event) if self.config.protocol_version == "0.3" else states.unmarked(event)).encode()


def take(held: PushConfig) -> Notification | None:
    """The next notification of a configuration that this process holds. If there is none, it is left idle."""
    found = PushConfig.objects.filter(pk=held.pk, holder=held.holder, due_at__isnull=False)
    task = Task.objects.filter(pk=held.task_id).first()

    def work() -> Notification | None:
        # With the lock, no event can come between finding that there is no more and noting that.
        current = task and turns.locked(task)
        config = found.select_related("user").first()
        if config is None:
            return None
        if current is None or not getattr(config.user, "is_active", True):
            config.delete()
            return None
        config.task, settings = current, conf.get()
        if config.attempts >= settings.push.attempts:  # Its last attempt ended with its process.
            config.delivered, config.attempts = _after_giving_up(config, config.delivered + 1), 0
        notification = _next(config)
        if notification:
            config.attempts += 1
        else:
            config.delivered, config.attempts = current.version, 0
        values = {name: getattr(config, name) for name in ("delivered", "attempts", "withheld")}
        found.update(**values | ({} if notification else {"due_at": None}))
        return notification

    return write(work) if task else None


def settle(notification: Notification, *, is_delivered: bool) -> float:
    """Note how an attempt went. Returns the seconds after which to try again, or 0 to go on at once."""
    config, settings, pause = notification.config, conf.get().push, 0.0
    values: Json = {"delivered": notification.version, "attempts": 0, "withheld": notification.withheld}
    if not is_delivered and config.attempts < settings.attempts:
        values, pause = {}, min(settings.retry_seconds * 2 ** min(config.attempts - 1, 32), _LONGEST_PAUSE_SECONDS)
    elif not is_delivered:
        values["delivered"] = _after_giving_up(config, notification.version)
    if values:
        write(lambda: PushConfig.objects.filter(pk=config.pk, holder=config.holder).update(**values))
    return pause


def _after_giving_up(config: PushConfig, version: int) -> int:
    """The version to go on from. The backlog is dropped too, except the task's last event, which is still tried."""
    latest: int = config.task.version
    return max(version, latest - 1)


def _next(config: PushConfig) -> Notification | None:
    hidden = tasks.reader_of(config.task).events(config.withheld)
    waiting = _whole_tasks(config) if config.protocol_version == "0.3" else _updates(config)
    for version, event in waiting:
        if shown := hidden.event(event):
            return Notification(config, shown, version, sorted(hidden.withheld))
        config.delivered, config.withheld = version, sorted(hidden.withheld)
    return None


def _updates(config: PushConfig) -> Iterator[tuple[int, Json]]:
    """The events that wait, each with its version. Chunks that wait together are one."""
    task, version = config.task, config.delivered
    while version < task.version:
        logged = event_log.with_ids(event_log.after({task.pk: version}, rows=_ROWS_AT_ONCE), task)
        is_unbroken = logged and logged[-1].version == version + len(logged)
        # A bare "task" marks a change that is no update, such as the user's next message, or what a redaction emptied.
        if not is_unbroken or (task.context.redaction_count and any("task" in event.payload for event in logged)):
            yield from _snapshot(task)
            return
        for _, run in itertools.groupby(logged, _artifact_id):
            yield from _merged(task, list(run))
        version = logged[-1].version


def _merged(task: Task, run: list[Event]) -> Iterator[tuple[int, Json]]:
    if len(merged := chunks.merged(event.payload for event in run)) == 1 < len(run):
        yield run[-1].version, merged[0]
        return
    for event in run:
        if "message" in event.payload:  # An answer that names no task, which a receiver could not place.
            yield event.version, updates.last_status(task)
        elif "task" not in event.payload:
            yield event.version, event.payload


def _snapshot(task: Task) -> Iterator[tuple[int, Json]]:
    """The task as it now is, in place of events that are no longer there."""
    whole = updates.snapshot(task)
    yield whole.version, whole.payload


def _whole_tasks(config: PushConfig) -> Iterator[tuple[int, Json]]:
    """A2A 0.3 notifies with the task itself, so a receiver that is behind gets only the latest."""
    if any("artifactUpdate" not in event for _, event in _updates(config)):
        yield from _snapshot(config.task)


def _artifact_id(event: Event) -> str | None:
    update = event.payload.get("artifactUpdate")
    return update["artifact"]["artifactId"] if update else None
