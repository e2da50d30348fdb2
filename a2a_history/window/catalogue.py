"""Models' names, and their input limits from the models.dev catalogue, which is installed as a package."""

import re

import models_dev

from a2a_history import conf
from a2a_history.errors import InvalidInput

_PROVIDERS = {"gemini": "google", "vertex": "google-vertex", "bedrock": "amazon-bedrock"}
_RELEASE = re.compile(r"[-@](20\d\d-?\d\d-?\d\d|latest)$")


def split(model: str) -> tuple[str, str]:
    provider, _, name = model.partition("/") if isinstance(model, str) else ("", "", "")
    if not provider or not name or len(model) > conf.MAX_ID_LENGTH:
        raise InvalidInput(
            f'model must be "provider/name", such as "openai/gpt-4o", in up to {conf.MAX_ID_LENGTH} characters.'
        )
    return provider, name


def provider_of(model: str) -> str:
    provider = split(model)[0]
    return _PROVIDERS.get(provider, provider)


def input_limit(model: str) -> int | None:
    """How many tokens a prompt may have and still leave room for the reply, or `None` for an unknown model."""
    name, options = split(model)[1], conf.get().window
    if override := options.models.get(model) or options.models.get(_undated(model)):
        return override
    try:
        listed = models_dev.get_provider(provider_of(model)).models
    except KeyError:
        return None
    releases = [name] if name in listed else [other for other in listed if _undated(other) == _undated(name)]
    return min(filter(None, (_room(listed[release].limit) for release in releases)), default=None)


def _undated(name: str) -> str:
    return _RELEASE.sub("", name)


def _room(limit: models_dev.Limit) -> int | None:
    if not limit.context:
        return limit.input
    reply = min(conf.get().window.reply_tokens, limit.output or limit.context, limit.context // 2)
    return min(limit.input or limit.context, limit.context - reply)
