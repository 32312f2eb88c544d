"""A PostgreSQL cluster of the tests' own."""

import os
import pwd
import shutil
import signal
import subprocess
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import psycopg
from psycopg.rows import dict_row

from tests.support.plant import eventually
from tests.support.system import free_port, program


def _program(name):
    """Debian keeps the server's programs off the path."""
    found = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    return found[-1] if found else program(name)


class Postgres:
    def __init__(self, folder):
        self.port, self._folder, self._names = free_port(), folder, count()
        self._as = {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        if os.geteuid() == 0:  # which the server refuses
            nobody = pwd.getpwnam("nobody")
            shutil.chown(folder, nobody.pw_uid)
            self._as |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        options = "--no-sync", "--auth=trust", "--username=cpms", "--encoding=UTF8", "--no-locale"
        subprocess.run([_program("initdb"), *options, folder], check=True, **self._as)

    def start(self):
        options = "-h", "127.0.0.1", "-p", str(self.port), "-k", "", "-F"
        self._process = subprocess.Popen(
            [_program("postgres"), "-D", self._folder, *options], **self._as
        )
        eventually(self._answers)

    def stop(self):
        self._process.send_signal(signal.SIGINT)
        self._process.wait()

    def _answers(self):
        assert self._process.poll() is None
        with suppress(psycopg.OperationalError):
            return Database(self.port, "postgres").rows("select 1")

    def database(self, options=""):
        name = f"fleet{next(self._names)}"
        Database(self.port, "postgres").rows(f"create database {name} {options}")
        return Database(self.port, name)


class Database:
    def __init__(self, port, name):
        self.url = f"postgresql://cpms@127.0.0.1:{port}/{name}"

    def rows(self, query, *params):
        """There are none before the collector has made its tables."""
        with psycopg.connect(self.url, autocommit=True, row_factory=dict_row) as db:
            try:
                cursor = db.execute(query, params or None)
            except psycopg.errors.UndefinedTable:
                return []
            return cursor.fetchall() if cursor.description else []

    def column(self, query, *params):
        return [next(iter(row.values())) for row in self.rows(query, *params)]


@contextmanager
def cluster():
    with TemporaryDirectory(prefix="cpms-postgres-") as folder:
        server = Postgres(folder)
        server.start()
        try:
            yield server
        finally:
            server.stop()
