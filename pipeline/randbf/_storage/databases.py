"""Name a database and connect to it, for reading edges and for loading results.

    database = Database.named("postgresql://me:secret@db/warehouse")
    with database.connect(read_only=True) as connection:
        connection.query("SELECT 1")

Whatever a driver raises inside `connect` becomes one line with no password in it. To support
another database, write its `Connection` and add it to `DRIVERS`.
"""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

import pyarrow as pa

from randbf._options.errors import InputError, StoreError, UserError
from randbf._options.secrets import hide_secrets, without_secrets
from randbf._storage.connections import (
    Connection,
    DuckDbConnection,
    PostgreSqlConnection,
    SqliteConnection,
)
from randbf._storage.connections import quoted as quoted
from randbf._storage.open_files import head_of, open_descriptors

# Failures that may pass: the connection, the server's resources, a shutdown, or another's lock.
_PASSING_STATES = ("08", "40", "53", "55P03", "57", "58")
# This passes too if we came to write: the server is a standby, or is being failed over.
_READ_ONLY_STATE = "25006"
# A failure to connect comes with no state. It may pass, unless the login itself was refused.
_PASSING_FAULT = re.compile(
    r"connection to server (?!.*(?:authentication failed|no password|does not exist|pg_hba.conf"
    r"|permission denied|not permitted to log in|certificate|SSL was required|invalid value))"
    r"|Connection refused|timeout expired|timed out|could not translate host"
    r"|server closed the connection|terminating connection|no connection|connection not open"
    r"|Connection reset|Broken pipe|SSL SYSCALL|database is locked"
    r"|Could not set lock|disk is full|No space left|disk I/O error|Out of Memory|conflict",
    re.IGNORECASE,
)
# What drivers put around the database's own words.
_DRIVER_NOISE = re.compile(
    r"^[A-Z_]+: |\[libpq\] |Failed to (?:connect|prepare query|execute query): "
    r"|(?:ERROR|FATAL): +|\.? ?(?:SQLSTATE|Vendor code): .*|\n\s*(?:LINE \d+|[Qq]uery(?: was)?):.*"
    r"|Is the server running on that host and accepting TCP/IP connections\?"
    r"|This probably means the server terminated abnormally\s+before or while processing"
    r" the request\.",
    re.DOTALL,
)


def require(module: str, package: str, purpose: str) -> ModuleType:
    """Import an optional library. Raises InputError that names the `package` to install."""
    try:
        return import_module(module)
    except ImportError as error:
        remedy = f"pip install {package}" if package else f"use a Python that has {module}"
        raise InputError(f"{purpose} needs a library: {remedy} ({error})") from None


class Driver(NamedTuple):
    """How to recognise one kind of database, and how to open it."""

    title: str
    connection: type[Connection]
    package: str  # what to `pip install`
    schemes: tuple[str, ...] = ()  # of a server's URL
    suffixes: tuple[str, ...] = ()  # of a file's name
    magic: tuple[int, bytes] | None = None  # the offset and the bytes that mark such a file


DRIVERS = {
    "postgresql": Driver(
        "PostgreSQL",
        PostgreSqlConnection,
        "adbc-driver-postgresql",
        schemes=("postgresql", "postgres"),
    ),
    "duckdb": Driver(
        "DuckDB", DuckDbConnection, "duckdb", suffixes=(".duckdb", ".ddb"), magic=(8, b"DUCK")
    ),
    "sqlite": Driver(
        "SQLite",
        SqliteConnection,
        "",  # It is a part of Python.
        suffixes=(".sqlite", ".sqlite3"),
        magic=(0, b"SQLite format 3\0"),
    ),
}


@dataclass(frozen=True)
class Database:
    """A database that a user named. `str(database)` has no password, and is safe to store."""

    kind: str  # a key of DRIVERS
    address: str = field(repr=False)  # a URL, or a file's absolute path

    @classmethod
    def named(cls, text: str | os.PathLike[str]) -> "Database | None":
        """The database that a URL or a local file stands for, or None if it is something else.

        A file is known by its first bytes, or by its suffix if it is missing or of no known kind.
        """
        text = os.fspath(text)
        scheme, is_url, _ = text.removeprefix("file://").partition("://")
        if is_url:
            kinds = [kind for kind, driver in DRIVERS.items() if scheme.lower() in driver.schemes]
            return cls(kinds[0], text) if kinds else None
        path = os.path.abspath(os.path.expanduser(scheme))
        kinds = _kinds_starting(head_of(path))
        kinds += [k for k, d in DRIVERS.items() if path.lower().endswith(d.suffixes)]
        return cls(kinds[0], path) if kinds and not os.path.isdir(path) else None

    def __str__(self) -> str:
        return self.address if self.is_file else without_secrets(self.address)

    @property
    def is_file(self) -> bool:
        return not DRIVERS[self.kind].schemes

    def import_driver(self) -> ModuleType:
        """Raises InputError if the driver is missing."""
        driver = DRIVERS[self.kind]
        return require(driver.connection.MODULE, driver.package, f"{self}: {driver.title}")

    @contextmanager
    def connect(
        self, *, read_only: bool = False, secrets: Sequence[str] = ()
    ) -> Iterator[Connection]:
        """Open a connection. What is not committed when the block ends is rolled back.

        `secrets` are hidden in errors, as the database's own password is.

        Raises:
            InputError: The driver is not installed, or the database refuses a statement or a login.
            StoreError: The database cannot be reached, or failed in a way that may pass.
        """
        driver = self.import_driver()
        if self.is_file and read_only and not os.path.exists(self.address):
            raise InputError(f"{self}: no such file")
        with self.explaining_errors(read_only, secrets), ExitStack() as stack:
            yield DRIVERS[self.kind].connection(driver, self.address, read_only, stack)

    @contextmanager
    def explaining_errors(self, read_only: bool, secrets: Sequence[str]) -> Iterator[None]:
        driver = self.import_driver()
        try:
            yield
        except (driver.Error, _StreamError) as error:
            raise self._explained(error, read_only, secrets) from None
        except RuntimeError as error:
            if str(error) == "Query interrupted":  # This is how DuckDB reports Ctrl-C.
                raise KeyboardInterrupt from None
            raise

    def _explained(self, error: Exception, read_only: bool, secrets: Sequence[str]) -> UserError:
        text = hide_secrets(str(error), [] if self.is_file else [self.address], secrets)
        reason = " ".join(_DRIVER_NOISE.sub("", text).split())
        state = getattr(error, "sqlstate", None) or ""
        passing = _PASSING_STATES if read_only else (*_PASSING_STATES, _READ_ONLY_STATE)
        if state.startswith(passing) or (not state and _PASSING_FAULT.search(reason)):
            return StoreError(f"{self}: {reason}")
        return InputError(f"{self}: {reason}")


class _StreamError(Exception):
    """A database failed in the middle of a stream of batches."""


@contextmanager
def fetching() -> Iterator[None]:
    """Within `connect`, wrap the fetching of rows, whose failures may come as errors of Arrow's."""
    try:
        yield
    except (pa.ArrowException, OSError) as error:
        raise _StreamError(str(error)) from None


def refuse_open_databases(locations: Iterable[str]) -> None:
    """Raise InputError if one of these files is a database that this process has open.

    Call it before reading the files of a folder: see `open_files` for the harm that would do.
    """
    held = [status for one, status in open_descriptors() if _kinds_starting(head_of(one))]
    for location in locations if held else ():
        with suppress(OSError):  # It is gone, or is in an object store.
            if any(os.path.samestat(os.stat(location), status) for status in held):
                raise InputError(
                    f"{location}: is a database, not a file of edges; name it alone to query it, "
                    "or name only the other files"
                )


def _kinds_starting(head: bytes) -> list[str]:
    return [k for k, d in DRIVERS.items() if d.magic and head.startswith(*d.magic[::-1])]
