"""The `A2A_HISTORY` setting as typed, frozen values, read at first use. A key is its field's name in capitals.

What may be a credential has `repr=False`, since error reports show local variables. Pydantic could do the reading, but
importing it would slow the start of every Django process, and its errors quote the values.
"""

import dataclasses
import difflib
import functools
import types
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, NamedTuple, TypeVar, Union, get_args, get_origin, get_type_hints

from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.core.signals import setting_changed
from django.dispatch import receiver
from django.utils.functional import Promise

MAX_ID_LENGTH = 255

#: A dotted path, which the system checks try to import.
Path = Annotated[str, "path"]
Count = Annotated[int, "positive"]
Duration = Annotated[float, "positive"]

_A_DICT = "a dict with strings as keys"


@dataclass(frozen=True)
class RetentionSettings:
    archive_idle_days: float | None = None
    delete_idle_days: float | None = None
    delete_archived_days: float | None = None
    spare_pinned: bool = True


@dataclass(frozen=True)
class AgentLimits:
    """Those of the limits that one agent can set for itself."""

    turn_seconds: Duration | None = None


@dataclass(frozen=True)
class AgentSettings:
    function: Path | None = None
    executor: Path | None = None
    url: str | None = field(default=None, repr=False)
    headers: Mapping[str, str] = field(default_factory=dict, repr=False)
    timeout: Duration = 60
    #: When a remote agent is sent the conversation so far with a message, and how much of it.
    send_history: Literal["never", "new-context", "always"] = "never"
    history_tokens: Count = 4000
    card: Mapping[str, Any] = field(default_factory=dict)
    #: Without "0.3", the card has only 1.0's fields, which strict validators insist on.
    versions: Sequence[Literal["1.0", "0.3"]] = ("1.0", "0.3")
    chat_dialect: Literal["classic", "logic-apps"] = "classic"
    #: What a conversation's owner is not shown.
    hide: Sequence[Literal["instructions", "reasoning", "tool_calls", "tool_results"]] = ("instructions",)
    #: The Celery queue whose workers run its turns. `None` runs them in the process that took the message.
    celery_queue: str | None = None
    #: The hosts to which callers may have push notifications sent. With none, it sends none.
    push_hosts: Sequence[str] = ()
    #: Keys of `RETENTION`, which replace the project's for this agent.
    retention: Annotated[Mapping[str, Any], RetentionSettings] = field(default_factory=dict)
    #: Keys of `LIMITS`, which replace the project's for this agent.
    limits: Annotated[Mapping[str, Any], AgentLimits] = field(default_factory=dict)


@dataclass(frozen=True)
class Limits(AgentLimits):
    request_bytes: Count = 32 * 1024 * 1024
    #: Protobuf, which a2a-sdk hands to agents, fails a little deeper than this.
    depth: Count = 30
    parts: Count = 1000
    id_length: Count = MAX_ID_LENGTH
    name_length: Count = 255
    running_turns: Count = 50
    #: What an import unpacks from a zip or gzip: in all, and for one record, which it has to hold in memory.
    archive_bytes: Count = 4 * 1024**3
    archive_record_bytes: Count = 256 * 1024**2
    #: Input and output tokens, for each scope.
    tokens_per_day: Count | None = None


@dataclass(frozen=True)
class PushSettings:
    timeout: Duration = 10
    attempts: Count = 10
    #: The pause after a first failure. Each further one doubles it.
    retry_seconds: Duration = 1


@dataclass(frozen=True)
class StoreSettings:
    #: "database", "redis", "files", "memory", or the dotted path of a class, which is called with `OPTIONS`.
    backend: str = "database"
    options: Mapping[str, Any] = field(default_factory=dict, repr=False)


@dataclass(frozen=True)
class CountEndpoint:
    api_key: str = field(default="", repr=False)
    #: The root of the API. `None` takes the provider's own.
    url: str | None = None
    timeout: Duration = 5


@dataclass(frozen=True)
class WindowSettings:
    #: Input limits by "provider/name", which replace the catalogue's.
    models: Mapping[str, Count] = field(default_factory=dict)
    #: The kinds of file that a model reads, by "provider/name", which replace the catalogue's.
    files: Mapping[str, Sequence[Literal["image", "pdf", "audio", "video"]]] = field(default_factory=dict)
    reply_tokens: int = 4096
    #: The most that a compacted prompt quotes of earlier messages. `None` is the room that there is, and 0 is nothing.
    recall_tokens: int | None = None
    ranker: Path | None = None
    #: Shares of the input limit.
    warn_at: float = 0.8
    exact_at: float = 0.9
    floor: Annotated[float, "positive"] = 0.95
    retries: int = 2
    #: Whether tiktoken may download a vocabulary that is not in its cache.
    download_vocabularies: bool = True
    #: The weight of a new sample in a calibration's moving average, and how many samples earn it full trust.
    calibration_alpha: Annotated[float, "share"] = 0.2
    calibration_samples: Count = 10
    #: `None` leaves a provider's prompts to the estimate.
    anthropic: CountEndpoint | None = None
    google: CountEndpoint | None = None
    strategy: str = "layered"
    strategies: Mapping[str, Path] = field(default_factory=dict)
    unknown_strategy: Literal["default", "skip", "raise"] = "default"
    counter: Path | None = None
    calibration_store: Path | None = None
    summariser: Path | None = None
    fact_extractor: Path | None = None
    #: A function from a prompt to a model's answer, which then writes summaries and finds facts.
    complete: Path | None = None


@dataclass(frozen=True)
class Settings:
    agents: Mapping[str, AgentSettings] = field(default_factory=dict)
    scope: Path | None = None
    #: A function from a conversation's first question and answer to its title.
    title: Path | None = None
    #: `None` takes the project's DRF classes.
    authentication_classes: Sequence[Path] | None = None
    permission_classes: Sequence[Path] = ("rest_framework.permissions.IsAuthenticated",)
    throttle_classes: Sequence[Path] = ()
    public_cards: bool = True
    retention: RetentionSettings = RetentionSettings()
    limits: Limits = Limits()
    push: PushSettings = PushSettings()
    #: The alias of a django-redis cache. `None` takes "default", if that is one.
    redis_cache: str | None = None
    store: StoreSettings = StoreSettings()
    window: WindowSettings = WindowSettings()
    lease_seconds: Duration = 60
    queue_seconds: Duration = 300
    shutdown_seconds: float = 20
    keep_alive_seconds: Duration = 15
    database_threads: Count = 4


Section = TypeVar("Section", Limits, RetentionSettings)


class Problem(NamedTuple):
    kind: Literal["key", "value"]
    message: str
    hint: str


@dataclass
class SettingsReader:
    """Builds the dataclasses above from plain values, noting every problem and every dotted path on the way."""

    problems: list[Problem] = field(default_factory=list)
    paths: dict[str, str] = field(default_factory=dict)

    def settings(self) -> Settings:
        return self.read(getattr(settings, "A2A_HISTORY", {}), Settings, "A2A_HISTORY") or Settings()

    def read(self, value: Any, kind: Any, where: str) -> Any:
        origin, arguments = get_origin(kind), get_args(kind)
        if kind is Any:
            return value
        if origin in (Union, types.UnionType):
            return None if value is None else self.read(value, arguments[0], where)
        if origin is Annotated:
            return self._annotated(value, *arguments, where=where)
        if origin is Literal:
            return value if value in arguments else self._wrong(value, where, " or ".join(map(repr, arguments)))
        if origin is Sequence:
            if not isinstance(value, list | tuple):
                return self._wrong(value, where, "a list")
            return tuple(self.read(item, arguments[0], f"{where}[{index}]") for index, item in enumerate(value))
        if origin is Mapping or dataclasses.is_dataclass(kind):
            if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
                return self._wrong(value, where, _A_DICT)
            if origin is None:
                return self._section(value, kind, where)
            return {key: self.read(item, arguments[1], f"{where}[{key!r}]") for key, item in value.items()}
        return self._scalar(value, kind, where)

    def _section(self, value: Mapping[str, Any], kind: Any, where: str) -> Any:
        kinds = {name.upper(): hint for name, hint in get_type_hints(kind, include_extras=True).items()}
        values = {}
        for key, item in value.items():
            if key in kinds:
                values[key.lower()] = self.read(item, kinds[key], f"{where}[{key!r}]")
                continue
            close = difflib.get_close_matches(key.upper(), kinds, n=1)
            hint = f"Did you mean {close[0]!r}?" if close else f"The keys are {', '.join(kinds)}."
            self.problems.append(Problem("key", f"{where} has the unknown key {key!r}.", hint))
        return kind(**values)

    def _annotated(self, value: Any, kind: Any, note: Any, *, where: str) -> Any:
        if dataclasses.is_dataclass(note):
            self.read(value, note, where)
            return value
        if note == "positive" and value == 0:
            return self._wrong(value, where, "a number above zero")
        if note == "share" and isinstance(value, int | float) and not 0 < value <= 1:
            return self._wrong(value, where, "a number above zero, and at most 1")
        if note == "path" and isinstance(value, str):
            self.paths[where] = value
        return self.read(value, kind, where)

    def _scalar(self, value: Any, kind: type, where: str) -> Any:
        if kind is bool:
            return value if isinstance(value, bool) else self._wrong(value, where, "True or False")
        if kind is str:
            return value if isinstance(value, str | Promise) else self._wrong(value, where, "a string")
        if isinstance(value, int | kind) and not isinstance(value, bool) and value >= 0:  # type: ignore[operator]
            return value
        return self._wrong(value, where, f"a {'whole ' * (kind is int)}number that is not negative")

    def _wrong(self, value: Any, where: str, expected: str) -> Any:
        # This message is printed, and a key or a password may be in a header, or in whatever is in a dict's place.
        is_plain = isinstance(value, str | int | float | None) and expected != _A_DICT and "HEADERS" not in where
        shown = repr(value) if is_plain else f"a {type(value).__name__}"
        self.problems.append(Problem("value", f"{where} is {shown}.", f"Make it {expected}."))


@functools.cache
def get() -> Settings:
    reader = SettingsReader()
    values = reader.settings()
    if reader.problems:
        raise ImproperlyConfigured(" ".join(f"{problem.message} {problem.hint}" for problem in reader.problems))
    return values


def limits_of(agent: str) -> Limits:
    own = get().agents[agent].limits if agent in get().agents else {}
    return overridden(get().limits, own)


def overridden(section: Section, keys: Mapping[str, Any]) -> Section:
    """One of the project's sections, with the keys that an agent sets for itself."""
    return dataclasses.replace(section, **{key.lower(): value for key, value in keys.items()})


def redis_cache() -> str | None:
    """The alias of the django-redis cache whose connections we use, if there is one."""
    alias = get().redis_cache or "default"
    return alias if "django_redis" in str(settings.CACHES.get(alias, {}).get("BACKEND")) else None


@receiver(setting_changed)
def _forget(*, setting: str, **kwargs: Any) -> None:
    if setting == "A2A_HISTORY":
        get.cache_clear()
