"""Counting a prompt: by estimate always, and exactly where a provider makes that possible."""

import functools
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from typing import TYPE_CHECKING, Protocol
from urllib.parse import quote

import httpx

from a2a_history import conf
from a2a_history.window import catalogue, estimate, rendering
from a2a_history.window.messages import texts_of
from a2a_history.wire.values import Json

if TYPE_CHECKING:
    from tiktoken import Encoding

_VOCABULARY_SECONDS = 5
_RETRY_SECONDS = 300
#: tiktoken takes quadratic time over one unbroken run of letters. A cut costs at most a token.
_SLICE = 20_000


class Counter(Protocol):
    def estimate(self, messages: Sequence[Json], *, model: str, tools: Sequence[Json]) -> int:
        """Called several times for one prompt, so it must be quick."""

    def exact(self, messages: Sequence[Json], *, model: str, tools: Sequence[Json]) -> int | None:
        """Called only near the limit. If it gives `None` or raises, the estimate stands."""


class HybridCounter:
    def estimate(self, messages: Sequence[Json], *, model: str, tools: Sequence[Json]) -> int:
        return estimate.calibrated(messages, model, tools)

    def exact(self, messages: Sequence[Json], *, model: str, tools: Sequence[Json]) -> int | None:
        provider, name, options = catalogue.provider_of(model), catalogue.split(model)[1], conf.get().window
        if provider == "anthropic" and options.anthropic:
            return _ask_anthropic(options.anthropic, name, rendering.for_anthropic(messages, tools))
        if provider == "google" and options.google:
            return _ask_google(options.google, name, rendering.for_google(messages, tools))
        if provider in ("openai", "azure") and (encoding := _encoding_for(name)):
            slices = (
                text[at : at + _SLICE] for text in texts_of(messages, tools) for at in range(0, len(text), _SLICE)
            )
            text_tokens = sum(len(encoding.encode_ordinary(text)) for text in slices)
            return text_tokens + estimate.framing(messages) + estimate.media_tokens(messages, model)
        return None


def _ask_anthropic(endpoint: conf.CountEndpoint, name: str, body: Json) -> int:
    url = f"{(endpoint.url or 'https://api.anthropic.com').rstrip('/')}/v1/messages/count_tokens"
    headers = {"x-api-key": endpoint.api_key, "anthropic-version": "2023-06-01"}
    response = httpx.post(url, headers=headers, json={"model": name, **body}, timeout=endpoint.timeout)
    return int(response.raise_for_status().json()["input_tokens"])


def _ask_google(endpoint: conf.CountEndpoint, name: str, body: Json) -> int:
    root = (endpoint.url or "https://generativelanguage.googleapis.com").rstrip("/")
    response = httpx.post(
        f"{root}/v1beta/models/{quote(name, safe='')}:countTokens",
        headers={"x-goog-api-key": endpoint.api_key},
        json={"generateContentRequest": {"model": f"models/{name}", **body}},
        timeout=endpoint.timeout,
    )
    return int(response.raise_for_status().json()["totalTokens"])


def _encoding_for(name: str) -> "Encoding | None":
    try:
        import tiktoken
    except ImportError:
        return None
    try:
        vocabulary = tiktoken.encoding_name_for_model(name)
    except KeyError:
        # A model of another make, behind an OpenAI-compatible server, has a vocabulary of its own.
        if not name.startswith("gpt-"):
            return None
        vocabulary = "o200k_base"
    loading, deadline = _load(vocabulary, period=int(time.monotonic() // _RETRY_SECONDS))
    return loading.result(timeout=max(0, deadline - time.monotonic()))


@functools.lru_cache(maxsize=8)
def _load(vocabulary: str, period: int) -> tuple["Future[Encoding]", float]:
    """In a thread, and once a period, because tiktoken downloads a vocabulary it lacks and sets no timeout."""
    import tiktoken

    loading: Future[Encoding] = Future()

    def work() -> None:
        try:
            loading.set_result(tiktoken.get_encoding(vocabulary))
        except Exception as error:
            loading.set_exception(error)

    threading.Thread(target=work, name="a2a-history-vocabulary", daemon=True).start()
    return loading, time.monotonic() + _VOCABULARY_SECONDS
