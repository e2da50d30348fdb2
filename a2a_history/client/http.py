"""The HTTP client that a2a-sdk is given."""

import base64
import functools
import json
from collections.abc import AsyncIterator, Mapping
from typing import Any

import httpx

from a2a_history import conf
from a2a_history.client import address
from a2a_history.errors import AgentUnavailable

# Loading the certificates takes longer than a short turn does.
_ssl_context = functools.cache(httpx.create_ssl_context)


class Http(httpx.AsyncClient):
    """Sends credentials to the origin of `url` alone, whatever a card or a redirect names, and bounds what it reads."""

    def __init__(self, url: httpx.URL, headers: Mapping[str, str]) -> None:
        super().__init__(
            verify=_ssl_context(),
            timeout=None,  # Ours is for a whole event, which a trickle of bytes cannot put off.
            follow_redirects=True,
            max_redirects=5,
            headers={"A2A-Version": "1.0", "Accept-Encoding": "identity"},
            event_hooks={"request": [self._authorize], "response": [self._bound]},
        )
        self._origin = address.origin(url)
        self._credentials = _basic_credentials(url) | dict(headers)
        #: Whether the latest request went elsewhere, without the credentials.
        self.withheld_credentials = False
        #: Whoever reads events sets this back to zero at each.
        self.bytes_read = 0

    def build_request(self, *args: Any, **kwargs: Any) -> httpx.Request:
        # Protobuf has made 42 into 42.0, which a typed agent may refuse.
        kwargs["json"] = json.loads(json.dumps(kwargs.get("json")), parse_float=_number)
        return super().build_request(*args, **kwargs)

    async def _authorize(self, request: httpx.Request) -> None:
        is_home = address.origin(request.url) == self._origin
        self.withheld_credentials = bool(self._credentials) and not is_home
        for name, value in self._credentials.items():
            if is_home:
                request.headers[name] = str(value)
            else:
                request.headers.pop(name, None)

    async def _bound(self, response: httpx.Response) -> None:
        assert isinstance(response.stream, httpx.AsyncByteStream)
        response.stream = _Bounded(response.stream, self)


class _Bounded(httpx.AsyncByteStream):
    def __init__(self, stream: httpx.AsyncByteStream, http: Http) -> None:
        self._stream, self._http = stream, http

    async def __aiter__(self) -> AsyncIterator[bytes]:
        # A task repeats the request beside its answer.
        limit = 2 * conf.get().limits.request_bytes
        async for chunk in self._stream:
            self._http.bytes_read += len(chunk)
            if self._http.bytes_read > limit:
                raise AgentUnavailable(f"The agent's answer is larger than the limit of {limit} bytes.")
            yield chunk

    async def aclose(self) -> None:
        await self._stream.aclose()


def _basic_credentials(url: httpx.URL) -> dict[str, str]:
    token = base64.b64encode(f"{url.username}:{url.password}".encode()).decode()
    return {"Authorization": f"Basic {token}"} if url.userinfo else {}


def _number(text: str) -> float:
    return int(text[:-2]) if text.endswith(".0") else float(text)
