"""Getting a process to deliver what is due: this one, or a Celery worker where the agent's turns run in those.

Only one process at a time can take a configuration, so any of this may be lost or doubled without harm.
"""

from a2a_history import compatibility, conf
from a2a_history.agents.runtime import broker
from a2a_history.background import threads
from a2a_history.conversations.push import due
from a2a_history.models import Task
from a2a_history.wire import times

_AT_ONCE = 500


def announce(task: Task, config_pks: list[int], *, is_running_here: bool) -> None:
    """Call this after the commit. The worker that is running the task's turn needs no broker to tell it."""
    queue = None if is_running_here else conf.get().agents[task.agent].celery_queue
    for config_pk in config_pks:
        if queue:
            broker.announce_push(queue, config_pk)
        else:
            start(config_pk)


def start(config_pk: int) -> None:
    """Deliver on this process's event loop, and return at once."""
    if not compatibility.green_threads():  # Those have no such loop. Another process will find it due.
        from a2a_history.agents.push import delivery  # It loads httpx.

        threads.spawn(delivery.deliver(config_pk))


def resume() -> bool:
    """Announce what a lost message or a stopped process left undone. Returns whether anything is still to be sent."""
    if not due.agents():
        return False
    waiting, settings, now = list(due.waiting()[:_AT_ONCE]), conf.get(), times.now()
    for config in waiting:
        if settings.agents[config.task.agent].celery_queue:  # With no worker, each sweep would add to the queue.
            is_due = due.renew_if_overdue(config, settings.lease_seconds / 12)
        else:
            is_due = config.due_at <= now
        if is_due:
            announce(config.task, [config.pk], is_running_here=False)
    return bool(waiting)
