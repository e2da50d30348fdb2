"""System checks. docs/settings.md lists them by number.

This module is loaded with Django, so whatever is slow to import is imported by the check that needs it.
"""

import inspect
from collections.abc import Callable, Iterator
from typing import Any

from django.apps import apps
from django.conf import settings as project
from django.contrib.auth import get_user_model
from django.core import checks
from django.core.checks import CheckMessage, Error, Warning
from django.core.exceptions import ImproperlyConfigured
from django.db import router
from django.utils.module_loading import import_string

from a2a_history import compatibility, conf
from a2a_history.agents import cards, registry
from a2a_history.conversations.access.callers import checked_agent
from a2a_history.conversations.storage.transactions import alias
from a2a_history.errors import InvalidInput, NotReady

Messages = Iterator[CheckMessage]


@checks.register("a2a_history")
def check_settings(**kwargs: Any) -> list[CheckMessage]:
    """Report what is wrong in `A2A_HISTORY`, and in the rest of the project as far as this app depends on it."""
    reader = conf.SettingsReader()
    reader.settings()
    # The later checks would only fail on what the first ones have found.
    unreadable = [*_problems(reader), *_paths(reader)]
    return unreadable or [*_agents(), *_access(), *_storage(), *_host()]


@checks.register("a2a_history", deploy=True)
def check_deployment(**kwargs: Any) -> list[CheckMessage]:
    """For `check --deploy`: warn of what works until something goes wrong."""
    try:
        return [*_fragile_sessions(), *_endless_turns()]
    except (ImportError, ImproperlyConfigured):
        return []  # `check_settings` names the mistake.


def _fragile_sessions() -> Messages:
    from rest_framework.authentication import SessionAuthentication

    from a2a_history.api.base import authentication_classes

    if any(issubclass(kind, SessionAuthentication) for kind in authentication_classes()) and _sessions_need_redis():
        hint = "Use the db session engine, or cached_db on a django-redis cache with the option IGNORE_EXCEPTIONS."
        yield Warning("While Redis is down, nobody who has logged in can chat.", hint, id="a2a_history.W003")


def _endless_turns() -> Messages:
    answering = (name for name in conf.get().agents if registry.get(name).can_answer)
    if names := [repr(name) for name in answering if conf.limits_of(name).turn_seconds is None]:
        hint = "Set A2A_HISTORY['LIMITS']['TURN_SECONDS'], or the same key in an agent's own LIMITS."
        yield Warning(f"A turn that hangs is never ended, for: {', '.join(names)}.", hint, id="a2a_history.W005")


def _sessions_need_redis() -> bool:
    cache = project.CACHES.get(project.SESSION_CACHE_ALIAS, {})
    options: Any = cache.get("OPTIONS", {})
    is_tolerant = options.get("IGNORE_EXCEPTIONS", getattr(project, "DJANGO_REDIS_IGNORE_EXCEPTIONS", False))
    engine = project.SESSION_ENGINE.removeprefix("django.contrib.sessions.backends.")
    return "redis" in str(cache.get("BACKEND")) and (engine == "cache" or (engine == "cached_db" and not is_tolerant))


def _problems(reader: conf.SettingsReader) -> Messages:
    for problem in reader.problems:
        yield Error(
            problem.message, problem.hint, id="a2a_history.E001" if problem.kind == "key" else "a2a_history.E002"
        )


def _paths(reader: conf.SettingsReader) -> Messages:
    for where, path in reader.paths.items():
        try:
            import_string(path)
        except ImportError as error:
            hint = "Give a dotted path, such as 'shop.agents.support', and install what its module imports."
            yield Error(f"{where} is {path!r}, which cannot be imported: {error}", hint, id="a2a_history.E003")


def _agents() -> Messages:
    for name, settings in conf.get().agents.items():
        where = f"A2A_HISTORY['AGENTS'][{name!r}]"
        try:
            checked_agent(name)
        except InvalidInput as error:
            yield Error(f"{where} has a name that cannot be in a URL.", str(error), id="a2a_history.E004")
        if sum(bool(way) for way in (settings.function, settings.executor, settings.url)) > 1:
            hint = "Keep one of FUNCTION, EXECUTOR and URL."
            yield Error(f"{where} names more than one way to run.", hint, id="a2a_history.E005")
        elif mistake := _mistake_in(settings):
            yield Error(f"{where} cannot be run.", mistake, id="a2a_history.E006")
        if settings.card and (mistake := _mistake_in_card(name)):
            hint = f"Give it as the JSON of an A2A 1.0 AgentCard. {mistake}"
            yield Error(f"{where}['CARD'] is not an agent card.", hint, id="a2a_history.E007")
        for entry in _bad_hosts(settings):
            hint = "Give 'hooks.example.com', 'hooks.example.com:8443', or '.example.com' for a whole domain."
            yield Error(f"{where}['PUSH_HOSTS'] has {entry!r}, which is no host.", hint, id="a2a_history.E017")


def _bad_hosts(settings: conf.AgentSettings) -> list[str]:
    if not settings.push_hosts:
        return []
    from a2a_history.agents.push import hosts

    return [entry for entry in settings.push_hosts if not hosts.is_entry(entry)]


def _mistake_in_card(name: str) -> str | None:
    from a2a.types import AgentCard

    from a2a_history.wire import proto

    try:
        proto.build(AgentCard, cards.local(registry.get(name)), is_strict=True)
    except (InvalidInput, TypeError) as error:
        return str(error)
    return None


def _mistake_in(settings: conf.AgentSettings) -> str | None:
    if settings.url:
        from a2a_history.client import address

        return _error_text(lambda: address.parse(settings.url or ""))
    if not (path := settings.function or settings.executor):
        return "CELERY_QUEUE needs a FUNCTION, an EXECUTOR or a URL to run." if settings.celery_queue else None
    found = import_string(path)
    if settings.function and inspect.isroutine(found):
        return None

    from a2a.server.agent_execution import AgentExecutor

    is_class = isinstance(found, type)
    is_executor = issubclass(found, AgentExecutor) if is_class else isinstance(found, AgentExecutor)
    if settings.function and is_executor:
        return f"{path} is an AgentExecutor, so name it as EXECUTOR."
    if settings.function:
        return None if callable(found) else f"FUNCTION must name a function that takes a turn, and {path} is none."
    if is_executor and not is_class:
        return None
    if (is_executor or not is_class) and _takes_no_arguments(found):
        return None
    return (
        "EXECUTOR must name an AgentExecutor, or a class or function that makes one from no arguments. "
        "Name a function that takes a turn as FUNCTION."
    )


def _takes_no_arguments(make: Any) -> bool:
    try:
        inspect.signature(make).bind()
    except TypeError:
        return False
    return not inspect.isabstract(make)


def _access() -> Messages:
    from rest_framework.authentication import TokenAuthentication

    from a2a_history.api.a2a import security
    from a2a_history.api.base import authentication_classes, is_open

    if not apps.is_installed("rest_framework"):
        yield Error("Django REST framework is not installed.", _add("rest_framework"), id="a2a_history.E008")
    kinds = authentication_classes()
    uses_tokens = any(issubclass(kind, TokenAuthentication) and kind.model is None for kind in kinds)
    if uses_tokens and not apps.is_installed("rest_framework.authtoken"):
        yield Error("API keys have no table.", _add("rest_framework.authtoken"), id="a2a_history.E009")
    if is_open() and not conf.get().scope:
        hint = "Set A2A_HISTORY['SCOPE'] to a function that gives each visitor a scope."
        yield Warning("Anonymous visitors are let in, but have no scope and are refused.", hint, id="a2a_history.W001")
    if not is_open() and not kinds:
        hint = "Set A2A_HISTORY['AUTHENTICATION_CLASSES'], or DRF's DEFAULT_AUTHENTICATION_CLASSES."
        yield Warning("No caller can authenticate.", hint, id="a2a_history.W002")
    silent = [name for name, agent in conf.get().agents.items() if not agent.card.get("securitySchemes")]
    if silent and (unknown := security.undescribed()):
        names = ", ".join(kind.__name__ for kind in unknown)
        hint = (
            f"Set A2A_HISTORY['AGENTS'][{silent[0]!r}]['CARD']['securitySchemes'], for example to "
            "{'key': {'apiKeySecurityScheme': {'location': 'header', 'name': 'X-Key'}}}."
        )
        yield Warning(f"Agent cards cannot say how to log in with {names}.", hint, id="a2a_history.W004")


def _storage() -> Messages:
    from a2a_history.stores import default_store

    models = [*apps.get_app_config("a2a_history").get_models(), get_user_model()]
    if apart := [model._meta.label for model in models if router.db_for_write(model) != alias()]:
        hint = "Make DATABASE_ROUTERS write this app's models and the user model to one database."
        yield Error(f"{', '.join(apart)} are written apart from conversations.", hint, id="a2a_history.E010")
    if conf.get().redis_cache and not conf.redis_cache():
        hint = "Name an entry of CACHES whose BACKEND is django_redis.cache.RedisCache."
        yield Error("A2A_HISTORY['REDIS_CACHE'] is not a django-redis cache.", hint, id="a2a_history.E011")
    try:
        default_store()
    except ImproperlyConfigured as error:
        yield Error("A2A_HISTORY['STORE'] cannot be made.", str(error), id="a2a_history.E012")
    if conf.get().limits.id_length > conf.MAX_ID_LENGTH:
        hint = f"Make it {conf.MAX_ID_LENGTH} or less."
        yield Error("A2A_HISTORY['LIMITS']['ID_LENGTH'] is more than ids can hold.", hint, id="a2a_history.E013")


def _host() -> Messages:
    from a2a_history.background import broker

    agents = [agent.settings for agent in map(registry.get, conf.get().agents) if agent.can_answer]
    if hint := _error_text(compatibility.require_shared_tables):
        yield Error("This project's tenants cannot be kept apart.", hint, id="a2a_history.E014")
    if any(not agent.celery_queue for agent in agents) and (hint := _error_text(compatibility.require_real_threads)):
        yield Error("This process has green threads.", hint, id="a2a_history.E015")
    if any(agent.celery_queue for agent in agents) and (hint := _error_text(broker.require_app)):
        yield Error("Turns cannot be queued.", hint, id="a2a_history.E016")


def _error_text(attempt: Callable[[], object]) -> str | None:
    try:
        attempt()
    except (InvalidInput, NotReady) as error:
        return str(error)
    return None


def _add(app: str) -> str:
    return f"Add {app!r} to INSTALLED_APPS, and run migrate."
