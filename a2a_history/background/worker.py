"""What a Celery worker needs to do our work: a task for each kind, and hooks for its start and its exit."""

from typing import Any

from celery import shared_task, signals

from a2a_history import conf
from a2a_history.background import broker, jobs

_WAKE = "wake"


def _declare(name: str) -> None:
    @shared_task(name=broker.PREFIX + name, ignore_result=True)  # type: ignore[untyped-decorator]
    def work(*key: int) -> None:
        if key:
            jobs.serve(name, key)
        jobs.supervisor().keep_sweeping()


for _name in (*jobs.kind_names(), _WAKE):
    _declare(_name)


@signals.worker_ready.connect  # type: ignore[untyped-decorator]
def _wake(sender: Any, **kwargs: Any) -> None:
    """Have it look for lost work. This may be the parent of a prefork pool, which is to have no threads of ours."""
    for queue in {agent.celery_queue for agent in conf.get().agents.values()} - {None}:
        sender.app.send_task(broker.PREFIX + _WAKE, queue=queue, ignore_result=True)


@signals.worker_process_shutdown.connect  # type: ignore[untyped-decorator]
def _finish(**kwargs: Any) -> None:
    """A prefork child runs no `atexit` handlers, and with `--max-tasks-per-child` it exits right after a turn."""
    jobs.finish()
