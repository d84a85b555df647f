"""A real PostgreSQL server on loopback, for the `postgres` and `postgres_server` fixtures."""

import glob
import os
import shutil
import socket
import subprocess
import tempfile
import uuid
from pathlib import Path
from urllib.parse import quote

import pytest

# It needs escaping in a URL, so that tests meet both of its spellings.
PASSWORD = "s3cr3t/p@ss w0rd"


def missing(reason):
    """Skip a test whose server is not installed. In CI, where it must be, fail."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def closed_port():
    """A loopback port that was free a moment ago, and on which nothing listens."""
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def sql(address, *statements):
    """Run statements on a PostgreSQL URL or a database file. Return a final SELECT's rows."""
    from randbf._storage.databases import Database

    with Database.named(address).connect() as connection:
        *others, last = statements
        for statement in others:
            connection.execute(statement)
        if last.startswith("SELECT"):
            columns = connection.query(last).columns
            rows = list(zip(*(column.to_pylist() for column in columns), strict=True))
        else:
            rows = connection.execute(last)
        connection.commit()
    return rows


class Postgres:
    """A server with one user, `tester`, who must give PASSWORD. Use it as a context manager."""

    def __init__(self, durable=False):
        found = [shutil.which("initdb"), *sorted(glob.glob("/usr/lib/postgresql/*/bin/initdb"))]
        if not any(found):
            missing("needs PostgreSQL's server: apt-get install postgresql")
        self._programs = Path(next(filter(None, found))).resolve().parent
        # PostgreSQL refuses to run as root, and another user cannot enter pytest's folders.
        self._user = "nobody" if os.geteuid() == 0 else None
        self._durable = durable
        self.port = closed_port()

    def __enter__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="randbf-postgres-"))
        (self.folder / "password").write_text(PASSWORD)
        if self._user:
            shutil.chown(self.folder, self._user)
            shutil.chown(self.folder / "password", self._user)
        self._call(
            *("initdb", "--pgdata=data", "--username=tester", "--pwfile=password", "--no-sync"),
            *("--auth=scram-sha-256", "--encoding=UTF8", "--locale=C"),
        )
        self.start()
        return self

    def __exit__(self, *_):
        if (self.folder / "data" / "postmaster.pid").exists():
            self.stop()
        shutil.rmtree(self.folder)

    def start(self):
        settings = f"-p {self.port} -h 127.0.0.1 -k '' -c fsync={'on' if self._durable else 'off'}"
        self._call("pg_ctl", "start", "--pgdata=data", "--log=log", "--wait", "-o", settings)

    def stop(self):
        """Stop at once, as in a crash: open transactions are lost."""
        self._call("pg_ctl", "stop", "--pgdata=data", "--mode=immediate", "--wait")

    def url(self, database="postgres"):
        return f"postgresql://tester:{quote(PASSWORD, safe='')}@127.0.0.1:{self.port}/{database}"

    def new_database(self, settings=""):
        """Create an empty database, and return its URL."""
        from adbc_driver_postgresql.dbapi import connect

        name = f"test_{uuid.uuid4().hex}"
        with connect(self.url(), autocommit=True) as connection, connection.cursor() as cursor:
            cursor.execute(f"CREATE DATABASE {name} {settings}")
        return self.url(name)

    def _call(self, program, *words):
        command = [self._programs / program, *words]
        done = subprocess.run(
            command, cwd=self.folder, user=self._user, capture_output=True, text=True, timeout=120
        )
        assert done.returncode == 0, done.stdout + done.stderr
