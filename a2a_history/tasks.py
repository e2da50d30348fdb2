"""Celery tasks, which `autodiscover_tasks()` finds. All are safe to repeat, and to run on two workers at once."""

from celery import shared_task

from a2a_history.background import jobs
from a2a_history.background import worker as worker  # So that Celery finds its tasks.
from a2a_history.conversations.retention import pruning

__all__ = ["prune", "sweep"]


@shared_task(name="a2a_history.tasks.prune")  # type: ignore[untyped-decorator]
def prune(dry_run: bool = False) -> dict[str, int]:
    """Delete and archive the conversations that `RETENTION` says are due, and remove expired leftovers.

    Schedule it about once a day. The `a2a_prune` command does the same.

    Args:
        dry_run: Only count, and change nothing.

    Returns:
        How many conversations were "deleted" and "archived", together with the counts that `sweep` returns.
    """
    return pruning.prune(dry_run=dry_run)


@shared_task(name="a2a_history.tasks.sweep")  # type: ignore[untyped-decorator]
def sweep(dry_run: bool = False) -> dict[str, int]:
    """Recover from stopped processes and lost Celery messages, and remove expired leftovers.

    It fails turns whose process has died, and queues lost turns, titles and push notifications again. It deletes no
    conversation. Schedule it every few minutes.

    Args:
        dry_run: Only count, and change nothing.

    Returns:
        The counts "turns_failed", "entries_removed" (from the store), "events_removed" and "tombstones_removed".
    """
    counts = pruning.sweep(dry_run=dry_run)
    if not dry_run:
        jobs.sweep()
    return counts
