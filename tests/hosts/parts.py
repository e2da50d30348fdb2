"""What the projects' settings name."""

import threading

from django.db.backends.signals import connection_created
from django.dispatch import receiver

from tests.support import doc_blocks

_guide = {}
exec(next(block for block in doc_blocks("docs/settings.md") if "def visitor" in block), _guide)
tenant, visitor = _guide["tenant"], _guide["visitor"]

gate = threading.Event()


def gated(turn):
    """Ends only once the caller has seen it begin, which a buffered stream would not let happen."""
    yield "Before"
    assert gate.wait(30)
    yield " and after"


class Unusable:
    def __init__(self, *args, **kwargs):
        raise AssertionError("One of the project's DRF defaults was used.")


def strict_policy(get_response):
    def middleware(request):
        response = get_response(request)
        response.headers.setdefault("Content-Security-Policy", "default-src 'self'")
        return response

    return middleware


class ReplicaRouter:
    def db_for_read(self, model, **hints):
        return "replica"

    def db_for_write(self, model, **hints):
        return "default"

    def allow_relation(self, first, second, **hints):
        return True

    def allow_migrate(self, db, app_label, **hints):
        return db == "default"


@receiver(connection_created)
def _watch_replica(connection, **kwargs):
    if connection.alias == "replica" and _refuse_ours not in connection.execute_wrappers:
        connection.execute_wrappers.append(_refuse_ours)


def _refuse_ours(execute, sql, *args):
    """A replica may lag, so nothing of ours may be read from it."""
    assert "a2a_history_" not in sql and not sql.startswith(("INSERT", "UPDATE", "DELETE")), sql  # noqa: PT018
    return execute(sql, *args)
