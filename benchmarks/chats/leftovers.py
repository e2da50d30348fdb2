"""What a streamed reply leaves in PostgreSQL, and what it writes to the log on the way."""

import statistics
import time
from typing import Any, NamedTuple

from django.apps import apps
from django.db import connection

from benchmarks.chats import load

CHUNKS = 400


class Leftovers(NamedTuple):
    rows: float
    size: float
    wal: float


def measure(target: load.Target, repeats: int) -> Leftovers:
    """The medians for one reply, each in a new conversation. Its chunks have five bytes each."""
    taken = []
    for _ in range(repeats + 1):  # The first pays for each page's first change since the checkpoint.
        before = _totals()
        load.chat_quietly(target, CHUNKS)
        time.sleep(2)
        taken.append([now - then for now, then in zip(_totals(), before, strict=True)])
    return Leftovers(*map(statistics.median, zip(*taken[1:], strict=True)))


def _totals() -> Leftovers:
    tables = {model._meta.db_table for model in apps.get_app_config("a2a_history").get_models()}
    # As text, so that compression hides nothing.
    sums = [_row(f"SELECT count(*), coalesce(sum(octet_length(t::text)), 0) FROM {table} t") for table in tables]
    [wal] = _row("SELECT pg_current_wal_insert_lsn() - '0/0'")
    return Leftovers(sum(rows for rows, _ in sums), sum(size for _, size in sums), float(wal))


def _row(query: str) -> Any:
    with connection.cursor() as cursor:
        cursor.execute(query)
        return cursor.fetchone()
