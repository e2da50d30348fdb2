"""Request bodies, held to our own limits rather than Django's, which is too low for attachments."""

import re
from collections.abc import Mapping
from typing import IO, Any

from rest_framework.exceptions import APIException
from rest_framework.parsers import BaseParser
from rest_framework.request import Request

from a2a_history import conf
from a2a_history.errors import InvalidInput, LimitExceeded
from a2a_history.wire.values import loads

_VALUES, _BYTES_A_VALUE = 1_000_000, 64
_ESCAPES = (b"\\\\", b'\\"')
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'",[{'))
_STRING = re.compile(rb'"[^"]*"')


class RequestTooLarge(LimitExceeded):
    pass


class LengthRequired(APIException):
    status_code = 411
    default_code = "length_required"
    default_detail = "This server cannot read a body that comes in chunks. Send it with a Content-Length."


class ChunkedRequest(Request):
    """DRF takes a body with no `Content-Length` for none, but many clients send JSON in chunks."""

    @property
    def stream(self) -> Any:
        is_wsgi = "wsgi.input" in self.META
        has_body = "Transfer-Encoding" in self.headers or (not is_wsgi and self.content_type)  # HTTP/2 has no mark.
        if self.headers.get("Content-Length") or not has_body:
            return super().stream
        if not is_wsgi:
            return self
        if self.META.get("wsgi.input_terminated"):
            return self.META["wsgi.input"]
        raise LengthRequired


class BoundedJSONParser(BaseParser):
    media_type = "application/json"

    def parse(
        self, stream: IO[Any], media_type: str | None = None, parser_context: Mapping[str, Any] | None = None
    ) -> Any:
        size = conf.get().limits.request_bytes
        values = max(size // _BYTES_A_VALUE, _VALUES)
        declared = parser_context["request"].headers.get("Content-Length", "") if parser_context else ""
        if (declared.isdecimal() and int(declared) > size) or len(body := stream.read(size + 1)) > size:
            raise RequestTooLarge(f"The request is larger than the limit of {size} bytes.")
        if _has_more_values(body, values):
            raise RequestTooLarge(f"The request has more than the limit of {values} JSON values.")
        try:
            text = body.decode("utf-8-sig", "surrogatepass")
        except UnicodeDecodeError:
            raise InvalidInput("This is not valid JSON: it is not UTF-8.") from None
        return loads(text)


def _has_more_values(body: bytes, limit: int) -> bool:
    """Counted before decoding, which makes some seventy bytes of the three in "{},"."""
    if len(body) <= limit:
        return False
    for escape in _ESCAPES:
        body = body.replace(escape, b"")
    structure = body.translate(None, _NOT_STRUCTURE)
    if structure.count(b'"') > 4 * limit:  # A value and its key have at most four.
        return True
    structure = structure.replace(b'""', b"")
    # Outside strings, each of these opens a container or adds an item to one.
    return len(structure) - sum(found.end() - found.start() for found in _STRING.finditer(structure)) > limit
