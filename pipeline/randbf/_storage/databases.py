"""Connect to a database through ADBC, for reading edges and for loading results.

    database = Database.named("postgresql://me:secret@db/warehouse")
    with database.connect(read_only=True) as connection, connection.cursor() as cursor:
        cursor.execute("SELECT 1")

Whatever a driver raises inside `connect` becomes one line with no password in it. To support
another database, add its driver to `DRIVERS`.
"""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple
from urllib.parse import quote

import pyarrow as pa

from randbf._spec.errors import InputError, StoreError, UserError
from randbf._spec.secrets import URL_PASSWORD, hide_secrets, without_secrets

# Without a limit, a host that drops packets would hold a command for minutes with no message.
_CONNECT_SECONDS = 15

# Failures that may pass: the connection, the server's resources, a shutdown, or another's lock.
_PASSING_STATES = ("08", "40", "53", "55P03", "57", "58")
_PASSING_FAULT = re.compile(
    r"Connection refused|timeout expired|timed out|could not translate host|No route to host"
    r"|Network is unreachable|server closed the connection|terminating connection|no connection"
    r"|connection (?:not open|to server was lost)|Connection reset|Broken pipe|SSL SYSCALL"
    r"|the database system is|Is the server running|too many clients|database is locked"
    r"|Could not set lock|disk is full|No space left|disk I/O error|Out of Memory|conflict",
    re.IGNORECASE,
)
# What drivers put around the database's own words.
_DRIVER_NOISE = re.compile(
    r"^[A-Z_]+: |\[(?:libpq|SQLite|sqlite)\] |Failed to (?:connect|prepare query|execute query): "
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
        raise InputError(f"{purpose} needs a library: pip install {package} ({error})") from None


def _postgresql_settings(url: str, read_only: bool) -> dict[str, Any]:
    if match := URL_PASSWORD.match(url):
        # libpq would take what follows an unescaped @ or / for the host, and print it.
        escaped = re.sub("%(?![0-9a-fA-F]{2})", "%25", quote(match["secret"], safe="%"))
        url = url[: match.start("secret")] + escaped + url[match.end("secret") :]
    address, _, parameters = url.partition("?")
    settings = [parameters.replace("@", "%40")] if parameters else []
    if "connect_timeout=" not in parameters and "PGCONNECT_TIMEOUT" not in os.environ:
        settings.append(f"connect_timeout={_CONNECT_SECONDS}")
    scheme, separator, rest = address.partition("://")
    uri = f"{scheme.lower()}{separator}{rest}?{'&'.join(settings)}"
    return {"uri": uri.removesuffix("?")}


def _duckdb_settings(path: str, read_only: bool) -> dict[str, Any]:
    settings = {"path": path, "entrypoint": "duckdb_adbc_init"}
    return settings | ({"access_mode": "READ_ONLY"} if read_only else {})


def _sqlite_settings(path: str, read_only: bool) -> dict[str, Any]:
    return {"uri": f"file:{quote(path)}?mode={'ro' if read_only else 'rwc'}"}


class Driver(NamedTuple):
    """How to recognise one kind of database, and how to open it."""

    title: str
    module: str
    packages: str  # what to `pip install`
    settings: Callable[[str, bool], dict[str, Any]]  # ADBC's options, from (address, read_only)
    schemes: tuple[str, ...] = ()  # of a server's URL
    suffixes: tuple[str, ...] = ()  # of a file's name
    magic: tuple[int, bytes] | None = None  # the offset and the bytes that mark such a file


DRIVERS = {
    "postgresql": Driver(
        "PostgreSQL",
        "adbc_driver_postgresql",
        "adbc-driver-postgresql",
        _postgresql_settings,
        schemes=("postgresql", "postgres"),
    ),
    "duckdb": Driver(
        "DuckDB",
        "adbc_driver_duckdb",
        "duckdb adbc-driver-manager",
        _duckdb_settings,
        suffixes=(".duckdb", ".ddb"),
        magic=(8, b"DUCK"),
    ),
    "sqlite": Driver(
        "SQLite",
        "adbc_driver_sqlite",
        "adbc-driver-sqlite",
        _sqlite_settings,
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
        path, head = os.path.abspath(os.path.expanduser(scheme)), b""
        if os.path.isfile(path):  # Reading from a pipe would use up its first bytes.
            with suppress(OSError), open(path, "rb") as file:
                head = file.read(32)
        kinds = [k for k, d in DRIVERS.items() if d.magic and head.startswith(*d.magic[::-1])]
        kinds += [k for k, d in DRIVERS.items() if path.lower().endswith(d.suffixes)]
        return cls(kinds[0], path) if kinds and not os.path.isdir(path) else None

    def __str__(self) -> str:
        return self.address if self.is_file else without_secrets(self.address)

    @property
    def is_file(self) -> bool:
        return not DRIVERS[self.kind].schemes

    def import_driver(self) -> tuple[ModuleType, ModuleType]:
        """Return the driver and ADBC's interface to it. Raises InputError if one is missing."""
        driver = DRIVERS[self.kind]
        purpose = f"{self}: {driver.title}"
        package = require(driver.module, driver.packages, purpose)
        return package, require("adbc_driver_manager.dbapi", driver.packages, purpose)

    @contextmanager
    def connect(self, *, read_only: bool = False, autocommit: bool = False) -> Iterator[Any]:
        """Open an ADBC connection, with the interface of PEP 249.

        What is not committed when the block ends is rolled back.

        Raises:
            InputError: The driver is not installed, or the database refuses a statement or a login.
            StoreError: The database cannot be reached, or failed in a way that may pass.
        """
        driver, (package, dbapi) = DRIVERS[self.kind], self.import_driver()
        if self.is_file and read_only and not os.path.exists(self.address):
            raise InputError(f"{self}: no such file")
        settings = driver.settings(self.address, read_only)
        with self.explaining_errors():
            if self.kind == "duckdb":  # Its own `connect` takes no settings.
                connection = dbapi.connect(
                    package.driver_path(), db_kwargs=settings, autocommit=autocommit
                )
            else:
                own_dbapi = import_module(f"{driver.module}.dbapi")
                connection = own_dbapi.connect(**settings, autocommit=autocommit)
            try:
                if read_only and self.kind == "postgresql":
                    scope = "SESSION CHARACTERISTICS AS " if autocommit else ""
                    with connection.cursor() as cursor:
                        cursor.execute(f"SET {scope}TRANSACTION READ ONLY")
                yield connection
            finally:
                with suppress(dbapi.Error, RuntimeError):  # The first error is the one to report.
                    connection.close()

    @contextmanager
    def explaining_errors(self, *, arrow: bool = False) -> Iterator[None]:
        """Turn the driver's errors into ours. `connect` does this for its whole block.

        A failure in the middle of a stream of batches may come as an error of Arrow's. Wrap the
        reading of such a stream, and nothing else, with `arrow=True`.
        """
        from adbc_driver_manager import Error

        caught = (Error, pa.ArrowException, OSError) if arrow else (Error,)
        try:
            yield
        except caught as error:
            raise self._explained(error) from None

    def _explained(self, error: BaseException) -> UserError:
        text = hide_secrets(str(error), [] if self.is_file else [self.address])
        reason = " ".join(_DRIVER_NOISE.sub("", text).split())
        state = getattr(error, "sqlstate", None) or ""
        if state.startswith(_PASSING_STATES) or (not state and _PASSING_FAULT.search(reason)):
            return StoreError(f"{self}: {reason}")
        return InputError(f"{self}: {reason}")


def quoted(name: str) -> str:
    """A table's or column's name as SQL, so that it stays a name whatever characters it holds."""
    return '"' + name.replace('"', '""') + '"'
