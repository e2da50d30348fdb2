"""Database and Redis servers of our own, which a test may stop and start.

`python -m tests.services postgresql|mariadb COMMAND…` runs a command with `DATABASE_URL` naming a new one.
"""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support import eventually, free_port, missing

_PATH = os.pathsep.join([os.environ["PATH"], "/usr/sbin", *map(str, Path("/usr/lib/postgresql").glob("*/bin"))])


class Service:
    """A server in a folder of its own, running inside a `with` block."""

    program = account = None
    stop_signal = signal.SIGTERM

    def __enter__(self):
        if not shutil.which(self.program, path=_PATH):
            missing(f"{self.program} is not installed")
        self.port, self.folder = free_port(), tempfile.mkdtemp(prefix="a2a-history-")
        # Database servers refuse to run as root.
        self._user = self.account if os.geteuid() == 0 else None
        if self._user:
            shutil.chown(self.folder, self._user)
        self.prepare()
        self.start()
        return self

    def __exit__(self, *exception):
        self.stop()
        shutil.rmtree(self.folder)

    def prepare(self):
        pass

    def start(self):
        self.process = self.launch(self.program, *self.options())
        eventually(lambda: self.process.poll() is not None or self.launch(*self.probe()).wait() == 0, timeout=90)
        assert self.process.poll() is None, Path(self.folder, "log").read_text()

    def stop(self):
        with contextlib.suppress(ProcessLookupError):
            self.process.send_signal(self.stop_signal)
        self.process.wait()

    def launch(self, program, *options):
        with Path(self.folder, "log").open("a") as log:
            command = [shutil.which(program, path=_PATH), *map(str, options)]
            return subprocess.Popen(command, cwd=self.folder, user=self._user, stdout=log, stderr=log)


class Redis(Service):
    program = "redis-server"

    @property
    def url(self):
        return f"redis://127.0.0.1:{self.port}/0"

    def options(self):
        return "--bind", "127.0.0.1", "--port", self.port, "--save", ""

    def probe(self):
        return "redis-cli", "-p", self.port, "ping"


class PostgreSQL(Service):
    program, account = "postgres", "postgres"
    stop_signal = signal.SIGINT  # Its fast shutdown, which drops every client.

    def __init__(self, *, is_durable=False):
        self.is_durable = is_durable

    @property
    def url(self):
        return f"postgres://postgres@127.0.0.1:{self.port}/postgres"

    def prepare(self):
        options = "--auth=trust", "--username=postgres", "--encoding=UTF8", "--locale=C.UTF-8", "--no-sync"
        assert self.launch("initdb", *options, "data").wait() == 0

    def options(self):
        fsync = f"--fsync={'on' if self.is_durable else 'off'}"
        return "-D", "data", "-h", "127.0.0.1", "-p", self.port, "-k", self.folder, "--max-connections=200", fsync

    def probe(self):
        return "pg_isready", "-h", "127.0.0.1", "-p", self.port


class MariaDB(Service):
    program, account = "mariadbd", "mysql"

    @property
    def url(self):
        return f"mysql://root@127.0.0.1:{self.port}/test"

    def prepare(self):
        options = "--no-defaults", f"--datadir={self.folder}/data", "--auth-root-authentication-method=normal"
        assert self.launch("mariadb-install-db", *options).wait() == 0

    def options(self):
        where = f"--datadir={self.folder}/data", f"--socket={self.folder}/socket", f"--port={self.port}"
        quick = "--innodb-flush-log-at-trx-commit=0", "--innodb-file-per-table=0", "--debug-no-sync"
        return "--no-defaults", "--bind-address=127.0.0.1", "--character-set-server=utf8mb4", *where, *quick

    def probe(self):
        return "mariadb-admin", "--no-defaults", "-h", "127.0.0.1", "-P", self.port, "-u", "root", "ping"


if __name__ == "__main__":
    with {"postgresql": PostgreSQL, "mariadb": MariaDB}[sys.argv[1]]() as server:
        status = subprocess.call(sys.argv[2:], env=os.environ | {"DATABASE_URL": server.url})
    sys.exit(status)
