"""`RUNNING_TURNS` and `TOKENS_PER_DAY`.

A day is one of the project's `TIME_ZONE`, so that no caller can choose when theirs begins.
"""

from datetime import datetime, time, timedelta

from django.db.models import QuerySet, Sum
from django.utils import timezone

from a2a_history import conf
from a2a_history.conversations.storage import sql
from a2a_history.errors import TooManyTokens, TooManyTurns
from a2a_history.models import ModelRequest
from a2a_history.wire import times
from a2a_history.wire.values import digest

#: The kind of `Job` that stands for a thread which has outlived its turn.
THREAD = "thread"


def refuse_if_busy(scope: str) -> None:
    """Raises `TooManyTurns` if the scope has as many running or queued as it may."""
    limit = conf.get().limits.running_turns
    if sql.count_running(scope, times.now(), job_kind=THREAD, subject=digest_of(scope)) >= limit:
        raise TooManyTurns(f"You have {limit} turns running, which is the limit. Wait for one, or cancel it.")


def refuse_if_spent(scope: str) -> None:
    """Raises `TooManyTokens` if the scope has used the day's tokens. Without a limit, it makes no query."""
    limit = conf.get().limits.tokens_per_day
    if limit is None:
        return
    today = ModelRequest.objects.filter(scope_digest=digest_of(scope), created_at__gte=_midnight())
    used = sum(today.aggregate(Sum("input_tokens", default=0), Sum("output_tokens", default=0)).values())
    if used >= limit:
        raise TooManyTokens(
            f"You have used {used:,} tokens today, and the daily limit is {limit:,}. "
            f"It starts again at {times.iso(_midnight(days_ahead=1))}."
        )


def digest_of(scope: str) -> str:
    """What a request keeps of its scope, which may be a secret or name a person."""
    return digest("usage", scope)


def no_longer_counted() -> QuerySet[ModelRequest]:
    """Requests of earlier days that still say whose they were."""
    return ModelRequest.objects.filter(scope_digest__isnull=False, created_at__lt=_midnight())


def _midnight(days_ahead: int = 0) -> datetime:
    zone = timezone.get_default_timezone()
    return datetime.combine(times.now().astimezone(zone).date() + timedelta(days=days_ahead), time.min, zone)
