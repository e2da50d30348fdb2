"""Columns that hold the same values, and compare them the same way, on every database and in every project."""

import json
import re
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from django.db import models
from django.db.backends.base.base import BaseDatabaseWrapper
from django.utils import timezone

from a2a_history.conf import MAX_ID_LENGTH
from a2a_history.models.bakery import Bakeable, random_text
from a2a_history.wire import structure, times
from a2a_history.wire.values import as_text, clean_text, dumps

if TYPE_CHECKING:
    _Char = models.CharField[Any, Any]
    _Text = models.TextField[Any, Any]
    _DateTime = models.DateTimeField[Any, Any]
    _Field = models.Field[Any, Any]
else:
    _Char, _Text, _DateTime, _Field = models.CharField, models.TextField, models.DateTimeField, models.Field

_ESCAPED = re.compile("\x01([01])")


class _AnyString(Bakeable):
    """PostgreSQL refuses NUL, so it is stored as U+0001 "0", and U+0001 itself as U+0001 "1"."""

    def get_prep_value(self, value: Any) -> str | None:
        return None if value is None else clean_text(str(value)).replace("\x01", "\x011").replace("\x00", "\x010")

    def from_db_value(self, value: str | bytes | None, *args: Any) -> str | None:
        if isinstance(value, bytes):
            value = value.decode()
        return _ESCAPED.sub(lambda match: chr(int(match[1])), value) if value and "\x01" in value else value

    def baked_value(self) -> str:
        return random_text()


class StringField(_AnyString, _Text):
    """Text with any character in it."""


class ExactField(_AnyString, _Char):
    """An opaque id: letter case, accents and trailing spaces all count."""

    def __init__(self, *args: Any, max_length: int = MAX_ID_LENGTH, **kwargs: Any) -> None:
        super().__init__(*args, max_length=max_length, **kwargs)

    def db_type(self, connection: BaseDatabaseWrapper) -> str:
        assert self.max_length
        if connection.vendor == "mysql":
            # No collation that compares exactly exists in both MySQL and MariaDB.
            return f"varbinary({self.max_length * 4})"
        return f"varchar({self.max_length * 2})"  # Room for escapes.


class PayloadField(Bakeable, _Field):
    """JSON kept as text, because `jsonb` refuses NUL, reorders keys and rewrites numbers."""

    def get_internal_type(self) -> str:
        return "TextField"

    def get_prep_value(self, value: Any) -> str | None:
        return None if value is None and self.null else as_text(value)

    def from_db_value(self, value: str | None, *args: Any) -> Any:
        return None if value is None else json.loads(value)

    def value_to_string(self, obj: models.Model) -> str:
        return dumps(self.value_from_object(obj))

    def to_python(self, value: Any) -> Any:
        return json.loads(value) if isinstance(value, str) else value

    def baked_value(self) -> Any:
        # Of the public models' payloads, only a message's has neither a default nor null.
        return None if self.null else {"parts": [{"text": random_text()}]}


class ContentField(PayloadField):
    """A message or artifact. Mending it here spares every reader, and needs no migration of a very large table."""

    def from_db_value(self, value: str | None, *args: Any) -> Any:
        content = super().from_db_value(value)
        return structure.mended(content) if content and "metadata" in content else content

    def deconstruct(self) -> Any:
        name, _, args, kwargs = super().deconstruct()
        return name, f"{__name__}.PayloadField", args, kwargs


class InstantField(Bakeable, _DateTime):
    """An aware datetime, stored in UTC even where `USE_TZ` is off and local times repeat every autumn."""

    def db_type(self, connection: BaseDatabaseWrapper) -> str | None:
        # With `USE_TZ` off, Django drops the offset from a `timestamptz` as it reads it.
        return "timestamp" if connection.vendor == "postgresql" else super().db_type(connection)

    def get_db_prep_value(self, value: Any, connection: BaseDatabaseWrapper, prepared: bool = False) -> Any:
        instant = self.to_python(value)
        if instant is None:
            return None
        if timezone.is_naive(instant):
            instant = timezone.make_aware(instant)
        instant = instant.astimezone(UTC).replace(tzinfo=None)
        return instant if connection.vendor == "postgresql" else str(instant)

    def from_db_value(self, value: datetime | None, *args: Any) -> datetime | None:
        return value and value.replace(tzinfo=UTC)

    def baked_value(self) -> datetime:
        return times.now()
