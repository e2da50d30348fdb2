"""What a turn inherits from the request that started it: its language, its time zone and its trace."""

import contextvars
import sys
from dataclasses import dataclass, field
from datetime import timedelta, tzinfo
from typing import Any, Self
from zoneinfo import ZoneInfo

from asgiref.sync import SyncToAsync
from django.utils import timezone, translation

from a2a_history.background import waiting
from a2a_history.wire.values import Json

#: These tie code to the request's thread and its connections, which the turn outlives.
_BOUND = {SyncToAsync.thread_sensitive_context, SyncToAsync.deadlock_context, waiting.is_blocking}
_TRACE_HEADERS = ("traceparent", "tracestate")


@dataclass(frozen=True)
class Environment:
    language: str | None
    time_zone: tzinfo
    #: Where tracers and loggers keep their state. They cannot leave the process.
    variables: dict[contextvars.ContextVar[Any], Any] = field(default_factory=dict)
    #: W3C's trace headers, which can.
    trace: dict[str, str] = field(default_factory=dict)

    @classmethod
    def current(cls) -> Self:
        variables = contextvars.copy_context().items()
        free = {key: value for key, value in variables if key not in _BOUND and not key.name.startswith("asgiref")}
        return cls(translation.get_language(), timezone.get_current_timezone(), free)

    def activate(self) -> None:
        """Call this in the turn's own asyncio task, whose context ends with it."""
        for key, value in self.variables.items():
            key.set(value)
        if self.language:
            translation.activate(self.language)
        timezone.activate(self.time_zone)
        if self.trace and _is_traced():
            from opentelemetry import context, propagate

            context.attach(propagate.extract(self.trace))

    def as_json(self) -> Json:
        """For a worker. Call it where the environment is current."""
        carrier: dict[str, str] = {}
        if _is_traced():
            from opentelemetry import propagate

            propagate.inject(carrier)
        offset = timezone.now().astimezone(self.time_zone).utcoffset() or timedelta()
        return {
            "language": self.language,
            "time_zone": getattr(self.time_zone, "key", None) or offset // timedelta(minutes=1),
            "trace": {name: carrier[name] for name in _TRACE_HEADERS if name in carrier},
        }

    @classmethod
    def from_json(cls, value: Json) -> Self:
        zone = value["time_zone"]
        zone = ZoneInfo(zone) if isinstance(zone, str) else timezone.get_fixed_timezone(zone)
        return cls(value["language"], zone, trace=value["trace"])


def _is_traced() -> bool:
    """OpenTelemetry is optional, and nothing is traced until the project has imported it."""
    return "opentelemetry.trace" in sys.modules
