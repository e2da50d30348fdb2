"""The interface that every back end implements."""

from abc import ABC, abstractmethod
from typing import Any

from asgiref.sync import sync_to_async

MISSING: Any = object()


class Store(ABC):
    """JSON values under keys, which are any strings and are compared exactly. Errors of the back end are raised."""

    @abstractmethod
    def get(self, key: str, default: Any = None) -> Any:
        """A copy of the value, or `default` if there is none or it has expired."""

    @abstractmethod
    def set(self, key: str, value: Any, ttl: float | None = None) -> None:
        """Keep the value for `ttl` seconds, or for good."""

    @abstractmethod
    def delete(self, key: str) -> None:
        """Remove the value, if there is one."""

    @abstractmethod
    def keys(self, prefix: str = "") -> list[str]:
        """The keys that start with `prefix` and have not expired, sorted."""

    def has(self, key: str) -> bool:
        return self.get(key, MISSING) is not MISSING

    def sweep(self, *, dry_run: bool = False) -> int:
        """Remove what has expired, and count it. A back end that does so by itself need not override this."""
        return 0

    async def aget(self, key: str, default: Any = None) -> Any:
        return await sync_to_async(self.get)(key, default)

    async def aset(self, key: str, value: Any, ttl: float | None = None) -> None:
        await sync_to_async(self.set)(key, value, ttl)

    async def adelete(self, key: str) -> None:
        await sync_to_async(self.delete)(key)

    async def akeys(self, prefix: str = "") -> list[str]:
        return await sync_to_async(self.keys)(prefix)

    async def ahas(self, key: str) -> bool:
        return await sync_to_async(self.has)(key)
