"""One transaction on PostgreSQL, DuckDB or SQLite, each through its own driver.

The locks on a database file keep out other processes, but not a second engine in this one, which
would corrupt the file. So files are opened by the modules that a caller would use, `duckdb` and
`sqlite3`, and not by ADBC, which brings an engine of its own.
"""

import gc
import os
import re
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from itertools import chain
from typing import Any, ClassVar
from urllib.parse import quote

import pyarrow as pa

from randbf._options.errors import InputError
from randbf._options.secrets import URL_PASSWORD
from randbf._storage.open_files import OPENING, descriptor_of

# Without a limit, a host that drops packets would hold a command for minutes with no message.
_CONNECT_SECONDS = 15
# DuckDB would cache all that it scans, up to most of the machine's memory. A query that needs more
# than this spills to disk, or can start with its own `SET memory_limit = ...;`.
_DUCKDB_MEMORY = "512MB"
# Values in one INSERT. Every SQLite allows this many, and one row at a time is much slower.
_SQLITE_VALUES = 999


def quoted(name: str) -> str:
    """A table's or column's name as SQL, so that it stays a name whatever characters it holds."""
    return '"' + name.replace('"', '""') + '"'


class Connection(ABC):
    """A transaction, which is rolled back unless it is committed before the connection closes."""

    MODULE: ClassVar[str]  # the driver, which has the `Error` of PEP 249
    native: Any  # the driver's own connection

    @abstractmethod
    def __init__(self, driver: Any, address: str, read_only: bool, stack: ExitStack) -> None:
        """Connect, and leave the closing to `stack`."""

    @abstractmethod
    def query(self, query: str, *parameters: Any) -> pa.Table:
        """The rows that a statement gives, if any. Its parameters are written $1, $2 and so on."""

    @abstractmethod
    def append(self, table: str, rows: pa.Table) -> None:
        """Add rows to a table that has their columns."""

    def execute(self, statement: str) -> None:
        self.native.execute(statement)

    def commit(self) -> None:
        self.native.commit()

    def _close_file(self) -> None:
        with OPENING:
            self.native.close()


class PostgreSqlConnection(Connection):
    MODULE = "adbc_driver_postgresql.dbapi"

    def __init__(self, driver: Any, address: str, read_only: bool, stack: ExitStack) -> None:
        self.native = driver.connect(_libpq_url(address))

        @stack.callback
        def close() -> None:
            with suppress(driver.Error, RuntimeError):  # The first error is the one to report.
                self.native.close()

        if read_only:
            self.execute("SET TRANSACTION READ ONLY")

    def execute(self, statement: str) -> None:
        with self.native.cursor() as cursor:
            cursor.adbc_statement.set_sql_query(statement)
            cursor.adbc_statement.execute_update()

    def query(self, query: str, *parameters: Any) -> pa.Table:
        with self.native.cursor() as cursor:
            cursor.execute(query, parameters or None)
            return cursor.fetch_arrow_table()

    def append(self, table: str, rows: pa.Table) -> None:
        with self.native.cursor() as cursor:
            cursor.adbc_ingest(table, rows, mode="append")


def _libpq_url(url: str) -> str:
    if match := URL_PASSWORD.match(url):
        # libpq would take what follows an unescaped @ or / for the host, and print it.
        escaped = re.sub("%(?![0-9a-fA-F]{2})", "%25", quote(match["secret"], safe="%"))
        url = url[: match.start("secret")] + escaped + url[match.end("secret") :]
    address, _, parameters = url.partition("?")
    settings = [parameters.replace("@", "%40")] if parameters else []
    if "connect_timeout=" not in parameters and "PGCONNECT_TIMEOUT" not in os.environ:
        settings.append(f"connect_timeout={_CONNECT_SECONDS}")
    # The driver takes all text for UTF-8. Of two settings of one name, the last counts.
    settings.append("client_encoding=UTF8")
    scheme, separator, rest = address.partition("://")
    return f"{scheme.lower()}{separator}{rest}?{'&'.join(settings)}"


class DuckDbConnection(Connection):
    MODULE = "duckdb"
    # Otherwise a load could meet the read-only instance that another thread has opened for a query.
    _ONE_THREAD = threading.RLock()

    def __init__(self, driver: Any, address: str, read_only: bool, stack: ExitStack) -> None:
        stack.enter_context(self._ONE_THREAD)
        with OPENING:
            if descriptor_of(address) is None:
                settings = {"memory_limit": _DUCKDB_MEMORY} if read_only else {}
                self.native = driver.connect(address, read_only, settings)
            else:
                self.native = _join_instance(driver, address, read_only)
        stack.callback(self._close_file)
        # A missing table must not be looked for among our variables.
        self.execute("SET SESSION python_enable_replacements = false")
        self.execute("SET SESSION arrow_lossless_conversion = false")
        self.execute("BEGIN TRANSACTION READ ONLY" if read_only else "BEGIN TRANSACTION")

    def query(self, query: str, *parameters: Any) -> pa.Table:
        relation = self.native.sql(query, params=parameters or None)
        return pa.table({}) if relation is None else relation.to_arrow_table()

    def append(self, table: str, rows: pa.Table) -> None:
        self.native.register("randbf rows", rows)
        self.execute(f'INSERT INTO {quoted(table)} BY NAME FROM "randbf rows"')
        self.native.unregister("randbf rows")


def _join_instance(duckdb: Any, path: str, read_only: bool) -> Any:
    """A new connection to the instance of DuckDB in this process that has the file open.

    `duckdb.connect` would join it only if given the same settings, and not if the file is attached.
    """
    files = "SELECT database_name, path, readonly FROM duckdb_databases() WHERE path IS NOT NULL"
    for other in _objects_of(duckdb.DuckDBPyConnection):
        with suppress(duckdb.ConnectionException), ExitStack() as stack:  # It may be closed.
            own = stack.enter_context(other.cursor())
            for name, file, is_read_only in own.execute(files).fetchall():
                if os.path.exists(file) and os.path.samefile(file, path):
                    if is_read_only and not read_only:
                        raise InputError(
                            f"{path}: this program has it open read-only; close that connection, "
                            "or open it for writing"
                        )
                    own.execute(f"USE {quoted(name)}")
                    stack.pop_all()
                    return own
    raise _opened_otherwise(path, "duckdb")


class SqliteConnection(Connection):
    """A writer must execute its own BEGIN, once it has said how long to wait for the lock."""

    MODULE = "sqlite3"

    def __init__(self, driver: Any, address: str, read_only: bool, stack: ExitStack) -> None:
        uri = f"file:{quote(address)}?mode={'ro' if read_only else 'rwc'}"
        with OPENING:
            if descriptor_of(address) is not None and not _has_open_connection(driver):
                raise _opened_otherwise(address, "sqlite3")
            self.native = driver.connect(uri, uri=True, isolation_level=None)
        stack.callback(self._close_file)
        if read_only:
            self.execute("BEGIN")

    def query(self, query: str, *parameters: Any) -> pa.Table:
        named = {str(number): value for number, value in enumerate(parameters, 1)}
        cursor = self.native.execute(query, named)
        names = [name for name, *_ in cursor.description or ()]
        columns = list(zip(*cursor, strict=True)) or [()] * len(names)
        return pa.table(list(map(pa.array, columns)), names)

    def append(self, table: str, rows: pa.Table) -> None:
        start = f"INSERT INTO {quoted(table)} ({', '.join(map(quoted, rows.column_names))}) VALUES "
        one_row = f"({', '.join('?' * rows.num_columns)})"
        for batch in rows.to_batches(1 << 16):
            columns = [column.to_pylist() for column in batch.columns]
            values = list(chain.from_iterable(zip(*columns, strict=True)))
            step = max(_SQLITE_VALUES // len(columns), 1) * len(columns)
            for first in range(0, len(values), step):
                some = values[first : first + step]
                self.native.execute(start + ",".join([one_row] * (len(some) // len(columns))), some)


def _has_open_connection(sqlite3: Any) -> bool:
    for connection in _objects_of(sqlite3.Connection):
        with suppress(sqlite3.ProgrammingError):  # It is closed.
            return connection.total_changes >= 0
    return False


def _objects_of(kind: type) -> Iterator[Any]:
    """Neither driver lists its connections, but Python's collector knows them all."""
    return (one for one in gc.get_objects() if issubclass(type(one), kind))


def _opened_otherwise(path: str, module: str) -> InputError:
    return InputError(
        f"{path}: this program has it open, but not through the module {module}, and a second "
        "connection could damage it; close it first"
    )
