"""Looks for words in every table of the database, whichever app or migration made it."""

import base64
import json
import unicodedata
from urllib.parse import quote, quote_plus

from django.db import connection


def traces(*phrases, redis=None, ignore=()):
    """Where any of the phrases is still stored, as sorted "table.column" names.

    Case and Unicode form don't matter, and JSON escapes, percent-encoding and base64 are seen through. Tables are
    found by introspection, so full-text indexes and their shadow tables count. `ignore` names tables to leave out,
    and `redis` is a client whose keys and string values are searched too.
    """
    needles = {_folded(spelling) for phrase in phrases for spelling in _spellings(phrase)}
    found = {place for place, value in _cells(ignore) if _holds(value, needles)}
    for key in redis.scan_iter() if redis else ():
        if _holds(key, needles) or (redis.type(key) == b"string" and _holds(redis.get(key), needles)):
            found.add(f"redis.{key.decode(errors='replace')}")
    return sorted(found)


def _cells(ignore):
    with connection.cursor() as cursor:
        for table in connection.introspection.table_names(cursor, include_views=True):
            if table not in ignore:
                cursor.execute(f"SELECT * FROM {connection.ops.quote_name(table)}")
                columns = [column[0] for column in cursor.description]
                for row in cursor.fetchall():
                    yield from ((f"{table}.{column}", value) for column, value in zip(columns, row, strict=True))


def _holds(value, needles):
    text = bytes(value).decode(errors="replace") if isinstance(value, bytes | memoryview) else str(value)
    folded = _folded(text)
    return any(needle in folded for needle in needles)


def _spellings(phrase):
    yield from (phrase, json.dumps(phrase)[1:-1], json.dumps(phrase, ensure_ascii=False)[1:-1])
    yield from (quote(phrase), quote_plus(phrase))
    for offset in range(3):
        # The first and last four characters depend on the bytes around the phrase.
        if len(middle := base64.b64encode(bytes(offset) + phrase.encode()).decode()[4:-4]) >= 8:
            yield middle


def _folded(text):
    return unicodedata.normalize("NFKD", text).casefold()
