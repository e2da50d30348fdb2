"""Time the migrations since release 0.1 on a large PostgreSQL database, and how long each keeps a writer waiting.

    python -m benchmarks.migrations

It starts a PostgreSQL of its own, prints a Markdown table, and exits with 1 if the message table was rewritten.
"""

import argparse
import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import django
from django.db import connection
from django.db.migrations.executor import MigrationExecutor

from tests.services import PostgreSQL

APP = "a2a_history"
TABLES = ("message", "task", "context")
MESSAGES_EACH = 20

_FILL = (
    """INSERT INTO a2a_history_context (id, scope, former_scope, agent, context_id, name, title, preview, message_count,
        last_seq, last_task_id, last_state, revision, redaction_count, is_pinned, is_locked, is_held, created_at,
        updated_at, idle_since)
    SELECT n, 'user:' || mod(n, 1000), '', 'bench', 'c' || n, '', 'A title', 'A preview', %(each)s, %(each)s, '',
        'completed', 1, 0, false, false, false, now(), now(), now()
    FROM generate_series(1, %(messages)s / %(each)s) n""",
    """INSERT INTO a2a_history_task (id, context_id, scope, agent, task_id, state, status_at, is_dated, metadata,
        is_bare, version, partial_count, replies, redactions, turn, batches, remote, created_at)
    SELECT n + 1, n * 2 / %(each)s + 1, 'user:' || mod(n * 2 / %(each)s + 1, 1000), 'bench', 't' || n, 'completed',
        now(), false, '{}', false, 2, 0, '[]', '[]', 1, 1, '{}', now()
    FROM generate_series(0, %(messages)s / 2 - 1) n""",
    """INSERT INTO a2a_history_message (context_id, task_id, seq, kind, role, message_id, digest, payload, search_text,
        is_partial, version, is_echo, is_redacted, created_at)
    SELECT n / %(each)s + 1, n / 2 + 1, mod(n, %(each)s) + 1, 'message', (ARRAY['user', 'agent'])[mod(n, 2) + 1],
        'm' || n, md5(n::text), '{"parts":[{"text":"' || repeat('some words ', 40) || '"}]}', ' some words',
        false, 1, false, false, now()
    FROM generate_series(0, %(messages)s - 1) n""",
)


def query(statement: str, parameters: Any = None) -> Any:
    with connection.cursor() as cursor:
        cursor.execute(statement, parameters)
        return cursor.fetchone()[0] if cursor.description else None


def files() -> dict[str, int]:
    """Each table's file. A rewrite, which locks the table throughout, makes a new one."""
    return {table: query(f"SELECT pg_relation_filenode('{APP}_{table}')") for table in TABLES}


def migrate(name: str) -> float:
    executor, start = MigrationExecutor(connection), time.perf_counter()
    executor.migrate([(APP, name)])
    return time.perf_counter() - start


def longest_wait(messages: int, is_over: threading.Event) -> float:
    """Change one message after another, all over the table, and give the most seconds that any of them took."""
    longest, pk = 0.0, 0
    while not is_over.wait(0.01):
        pk, start = (pk + 7919) % messages, time.perf_counter()
        query(f"UPDATE {APP}_message SET version = version WHERE id = %s", [pk + 1])
        longest = max(longest, time.perf_counter() - start)
    connection.close()
    return longest


def run(messages: int) -> bool:
    graph = MigrationExecutor(connection).loader.graph
    released, *later = [name for app, name in graph.forwards_plan(graph.leaf_nodes(APP)[0]) if app == APP]
    migrate(released)
    query("SET session_replication_role = replica")  # Checking the foreign keys would take longer than the rest.
    for statement in _FILL:
        query(statement, {"messages": messages, "each": MESSAGES_EACH})
    for statement in ("RESET session_replication_role", "VACUUM ANALYZE", "CHECKPOINT"):
        query(statement)

    count, size = query(f"SELECT count(*) FROM {APP}_message"), f"SELECT pg_relation_size('{APP}_message')"
    print(f"{count:,} messages in {query(size) / 1e6:.0f} MB, on PostgreSQL {query('SHOW server_version')}.")
    print(f"{os.cpu_count()} processors, with a load of {os.getloadavg()[0]:.1f}.\n")
    print("| Migration | Seconds | A writer's longest wait | Tables rewritten |\n|---|---|---|---|")
    first = files()
    for name in later:
        before, is_over = files(), threading.Event()
        with ThreadPoolExecutor(1) as pool:
            waited = pool.submit(longest_wait, messages, is_over)
            try:
                seconds = migrate(name)
            finally:
                is_over.set()
        rewritten = [table for table, now in files().items() if now != before[table]]
        print(f"| {name} | {seconds:.2f} | {waited.result():.2f} | {', '.join(rewritten) or 'none'} |", flush=True)
    print(f"\nThe message table then takes {query(size) / 1e6:.0f} MB.")
    assert query(f"SELECT count(*) FROM {APP}_turn") == count // 2
    return files()["message"] == first["message"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument(
        "--messages", type=int, default=1_000_000, help=f"rounded down to a multiple of {MESSAGES_EACH}"
    )
    messages = parser.parse_args().messages // MESSAGES_EACH * MESSAGES_EACH
    with PostgreSQL(is_durable=True) as database:
        os.environ |= {"DATABASE_URL": database.url, "DJANGO_SETTINGS_MODULE": "project.settings"}
        django.setup()
        is_kept = run(messages)
        connection.close()
    sys.exit(not is_kept)


if __name__ == "__main__":
    main()
