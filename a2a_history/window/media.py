"""What images, sound and files cost. Providers price them by pixels, seconds and pages, so these are allowances."""

import base64
import binascii
import mimetypes
import re
from typing import NamedTuple

from a2a_history.window import weights
from a2a_history.window.messages import as_text
from a2a_history.wire.values import Json

#: A photograph or a screenshot, after the provider has scaled it down.
_IMAGE_TOKENS = {"openai": 1105, "google": 1032}
_OTHER_IMAGE_TOKENS = 1600
_LOW_DETAIL_TOKENS = 85
_PAGE_TOKENS = 2000
_PAGE_BYTES = 50_000
#: 32 tokens a second, at 128 kbit/s.
_AUDIO_BYTES_PER_TOKEN = 500

_DATA_URL = re.compile(r"data:([^;,]*)[^,]*;base64,")
_PAGE = re.compile(rb"/Type\s*/Page\b")


class Media(NamedTuple):
    media_type: str
    #: Base64, or empty for what the provider fetches from `url` or already holds.
    data: str = ""
    url: str = ""


def media_of(part: Json) -> Media | None:
    match part:
        case (
            {"type": "image_url", "image_url": {"url": url}}
            | {"type": "input_image", "image_url": str(url)}
            | {"type": "image", "source": {"url": str(url)}}
        ):
            return _inline(url) or Media(mimetypes.guess_type(url)[0] or "image/jpeg", url=url)
        case {"source": {"type": "base64", "media_type": str(declared), "data": str(data)}}:
            return Media(declared, data)
        case {"type": "input_audio", "input_audio": {"data": data, "format": kind}}:
            return Media(f"audio/{kind}", data)
        case {"type": "file", "file": file}:
            data, media_type = str(file.get("file_data") or ""), mimetypes.guess_type(str(file.get("filename")))[0]
            return _inline(data) or Media(media_type or "application/pdf", data)
    return None


def is_text(media_type: str) -> bool:
    return media_type.startswith("text/") or media_type.endswith(("json", "xml", "yaml"))


def decoded(media: Media) -> bytes:
    try:
        return base64.b64decode(media.data)
    except (binascii.Error, ValueError):
        return media.data.encode(errors="replace")


def tokens(part: Json, provider: str) -> int:
    media = media_of(part)
    if media is None:
        return round(weights.weigh(as_text(part)).tokens)
    if part["type"] == "image_url" or media.media_type.startswith("image/"):
        options = part["image_url"] if part["type"] == "image_url" else part
        is_low = provider == "openai" and options.get("detail") == "low"
        return _LOW_DETAIL_TOKENS if is_low else _IMAGE_TOKENS.get(provider, _OTHER_IMAGE_TOKENS)
    if media.media_type.startswith("audio/"):
        return 1 + len(media.data) * 3 // 4 // _AUDIO_BYTES_PER_TOKEN
    content = decoded(media)
    if content and is_text(media.media_type):
        return round(weights.weigh(content.decode(errors="replace")).tokens)
    # A PDF may keep its pages in compressed streams, where they cannot be seen.
    return _PAGE_TOKENS * (len(_PAGE.findall(content)) or 1 + len(content) // _PAGE_BYTES)


def _inline(url: str) -> Media | None:
    match = _DATA_URL.match(url)
    return Media(match[1], url[match.end() :]) if match else None
