"""Noting that a task's push configurations have something to send."""

from a2a_history import conf
from a2a_history.conversations.storage import due
from a2a_history.models import PushConfig, Task

KIND = "push"


def mark(task: Task) -> None:
    """Call this in the transaction that logs a task's events, holding its lock. It is free for other agents."""
    if not conf.get().agents.get(task.agent, conf.AgentSettings).push_hosts:
        return
    if pks := list(PushConfig.objects.filter(task=task.pk, due_at=None).values_list("pk", flat=True)):
        PushConfig.objects.filter(pk__in=pks).update(**PushConfig.waiting())
    for pk in pks:
        due.announce(KIND, (pk,), task.agent)
