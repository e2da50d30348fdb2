"""What goes with time. Conversations expire only as `RETENTION` says; leftovers are always swept."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from django.db.models import Exists, OuterRef, Q, QuerySet

from a2a_history import conf, stores
from a2a_history.conversations.moderation.staff_actions import HAS_OPEN_FLAGS
from a2a_history.conversations.retention import deletion
from a2a_history.conversations.storage import purging
from a2a_history.conversations.storage.paging import pk_pages
from a2a_history.conversations.storage.revisions import Effect, change_all
from a2a_history.conversations.storage.transactions import write
from a2a_history.conversations.usage import limits
from a2a_history.conversations.writing import leases, tombstones
from a2a_history.models import Context, Event, ModelRequest, Task
from a2a_history.wire import times
from a2a_history.wire.states import RUNNING

#: Events serve subscribers who reconnect. One who comes later gets the whole task instead.
_EVENT_LIFETIME = timedelta(days=1)
#: A task that runs elsewhere has no lease, and its end may never be recorded.
_BELIEVED_RUNNING = timedelta(days=1)
#: A longer period means "never" just as well, and could reach back beyond the year 1.
_MAX_DAYS = 100_000
_NOTHING = Q(pk__in=[])


def prune(*, dry_run: bool = False) -> dict[str, int]:
    """Sweep, then delete and archive the conversations that are due. Returns the counts, or what they would be."""
    counts = sweep(dry_run=dry_run)
    counts = _expire(dry_run) | counts
    if not dry_run:
        purging.purge()
    return counts


def sweep(*, dry_run: bool = False) -> dict[str, int]:
    """Fail abandoned turns, remove expired store entries, events and tombstones, and make old usage anonymous."""
    settled = Task.objects.filter(is_running=False, partial_count=0)
    old_events = Event.objects.filter(created_at__lt=times.now() - _EVENT_LIFETIME, task__in=settled)
    if not dry_run:
        for pks in pk_pages(limits.no_longer_counted()):
            write(partial(ModelRequest.objects.filter(pk__in=pks).update, scope_digest=None))
    return {
        "turns_failed": leases.abandoned().count() if dry_run else sum(iter(leases.fail_abandoned, 0)),
        "entries_removed": stores.sweep(dry_run),
        "events_removed": _remove(old_events, dry_run),
        "tombstones_removed": _remove(tombstones.expired(), dry_run),
    }


def _expire(dry_run: bool) -> dict[str, int]:
    now = times.now()
    to_delete, to_archive = Q(scope=None), _NOTHING  # What its owner deleted goes once staff no longer need it.
    for agents, policy in _policies():
        covered = agents & Q(is_pinned=False) if policy.spare_pinned else agents
        # An import or a restore moves `idle_since`, so an old `archived_at` alone must not be enough.
        long_archived = _before(now, policy.delete_archived_days, "archived_at", "idle_since")
        to_delete |= covered & (_before(now, policy.delete_idle_days, "idle_since") | long_archived)
        to_archive |= covered & Q(archived_at=None) & _before(now, policy.archive_idle_days, "idle_since")

    runs_elsewhere = Q(state__in=RUNNING, context__idle_since__gt=now - _BELIEVED_RUNNING)
    running = Task.objects.filter(Q(is_running=True) | runs_elsewhere, context=OuterRef("pk"))
    free = Context.objects.filter(~HAS_OPEN_FLAGS, ~Exists(running), is_held=False)
    if dry_run:
        deleted = free.filter(to_delete).count()
        return {"deleted": deleted, "archived": free.filter(to_delete | to_archive).count() - deleted}
    return {"deleted": deletion.destroy_all(free.filter(to_delete)), "archived": _archive(free.filter(to_archive))}


def _policies() -> Iterator[tuple[Q, conf.RetentionSettings]]:
    """The project's policy also covers agents that are no longer in the settings."""
    settings = conf.get()
    own = {name: agent.retention for name, agent in settings.agents.items() if agent.retention}
    yield ~Q(agent__in=own), settings.retention
    for name, keys in own.items():
        yield Q(agent=name), conf.overridden(settings.retention, keys)


def _before(now: datetime, days: float | None, *fields: str) -> Q:
    if days is None:
        return _NOTHING
    return Q(**{f"{field}__lt": now - timedelta(days=min(days, _MAX_DAYS)) for field in fields})


def _archive(contexts: QuerySet[Context]) -> int:
    def work(due: list[Context]) -> None:
        Context.objects.filter(pk__in=[row.pk for row in due]).update(archived_at=times.now())

    return change_all(contexts, Effect.SEEN, work, size=200)


def _remove(rows: QuerySet[Any], dry_run: bool) -> int:
    if dry_run:
        return rows.count()
    return sum(write(rows.filter(pk__in=pks).delete)[0] for pks in pk_pages(rows))
