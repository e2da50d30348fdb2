"""What a project plugs in by dotted path."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

from asgiref.sync import async_to_sync, iscoroutinefunction
from django.utils.module_loading import import_string

T = TypeVar("T")


def load(path: str | None, default: T) -> T:
    """What a setting's dotted path names. A class gives its one instance, made without arguments."""
    plugin: T = default if path is None else imported(path)
    return plugin


def call(function: Callable[..., T], *args: Any, **kwargs: Any) -> T:
    """Call a plug-in, and wait for it if it is a coroutine function."""
    result: T = (async_to_sync(function) if iscoroutinefunction(function) else function)(*args, **kwargs)
    return result


@functools.cache
def imported(path: str) -> Any:
    found = import_string(path)
    return found() if isinstance(found, type) else found
