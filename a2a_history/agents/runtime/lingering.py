"""Threads that outlive their turn. Python cannot stop one, so each counts as a running turn until it ends."""

import contextlib

from a2a_history.background import database, jobs
from a2a_history.background.supervisor import Lease
from a2a_history.background.threads import AgentThreads
from a2a_history.conversations.storage.transactions import write
from a2a_history.conversations.usage import limits
from a2a_history.models import Job, Task


async def count(threads: AgentThreads, task: Task) -> None:
    """Count these threads against the task's scope for as long as any has work."""
    job = Job(kind=limits.THREAD, subject=limits.digest_of(task.scope), agent=task.agent, **Job.held())
    lease = Lease(Job, job.holder, is_awaited=lambda: False, on_exit=lambda: database.call(_remove, job))

    def release() -> None:
        jobs.supervisor().forget(lease)
        database.start(lambda: _remove(job))

    with contextlib.suppress(*database.OUTAGE):
        await database.run(write, job.save)
        jobs.supervisor().hold(lease)
        threads.when_idle(release)


def _remove(job: Job) -> None:
    write(Job.objects.filter(pk=job.pk).delete)


#: The sweep finds those whose process has died, and there is nothing left to do for them.
THREADS = jobs.Kind(limits.THREAD, Job.objects.filter(kind=limits.THREAD).all, _remove)
