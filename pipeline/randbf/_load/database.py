"""Load into PostgreSQL, DuckDB or SQLite: the types, the lock and the catalog of each."""

import os
import re
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, ClassVar

import pyarrow as pa

from randbf._load.destination import TYPE_NAME, Destination, Equals
from randbf._load.sql import SqlDestination
from randbf._spec.errors import InputError, StoreError
from randbf._storage.databases import Database, quoted

# How long a load waits for another process to let go of a DuckDB or SQLite file.
LOCK_SECONDS = 60
# The number of PostgreSQL's advisory lock that loads take: "randbf" in ASCII.
_ADVISORY_LOCK = 0x72616E646266
# DuckDB's lock on a file keeps out other processes, but not other threads.
_ONE_THREAD = threading.Lock()


class _PostgreSql(SqlDestination):
    TYPES: ClassVar = {
        pa.bool_(): "boolean",
        pa.int16(): "smallint",
        pa.int32(): "integer",
        pa.int64(): "bigint",
        pa.float64(): "double precision",
        pa.string(): "text",
        pa.binary(): "bytea",
        pa.uuid(): "uuid",
        pa.date32(): "date",
        pa.timestamp("us"): "timestamp without time zone",
        pa.timestamp("us", "UTC"): "timestamp with time zone",
    }
    DECIMAL = "numeric"  # With no scale, so that a later result may have more digits.
    COLUMNS = """
        SELECT attname::text, replace(format_type(atttypid, atttypmod), 'p(6)', 'p'), attnotnull
        FROM pg_attribute
        WHERE attrelid = to_regclass(quote_ident(current_schema()) || '.' || quote_ident($1))
            AND attnum > 0 AND NOT attisdropped
        ORDER BY attnum
    """
    TEMPORARY = "pg_temp"
    _LONGEST_NAME = 63  # bytes; PostgreSQL cuts a longer name short, with no error

    def begin(self) -> None:
        # At a stricter level, this load would not see the rows of the load that it waited for.
        self._execute("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
        self._query(f"SELECT 1 FROM pg_advisory_xact_lock({_ADVISORY_LOCK})")

    def check_name(self, name: str) -> None:
        super().check_name(name)
        if len(name.encode()) > self._LONGEST_NAME:
            raise InputError(
                f"{self._database}: the name {name} is longer than PostgreSQL's "
                f"{self._LONGEST_NAME} bytes"
            )

    def stored_type(self, kind: pa.DataType) -> pa.DataType:
        if pa.types.is_timestamp(kind):
            return pa.timestamp("us", kind.tz)
        return pa.int16() if kind == pa.int8() else kind

    def _analyse(self, table: str) -> None:
        self._execute(f"ANALYZE {table}")

    def _retype(self, table: str, schema: pa.Schema) -> None:
        """Altering the table keeps its grants and indexes, which dropping it would lose."""
        self._execute(f"DELETE FROM {quoted(table)}")
        columns = ", ".join(
            f"ALTER {quoted(field.name)} TYPE {self._sql_type(field.type)} USING NULL"
            for field in schema
        )
        self._execute(f"ALTER TABLE {quoted(table)} {columns}")


class _DuckDb(SqlDestination):
    ignores_case = True
    TYPES: ClassVar = {
        pa.bool_(): "BOOLEAN",
        pa.int8(): "TINYINT",
        pa.int16(): "SMALLINT",
        pa.int32(): "INTEGER",
        pa.int64(): "BIGINT",
        pa.float64(): "DOUBLE",
        pa.string(): "VARCHAR",
        pa.binary(): "BLOB",
        pa.uuid(): "UUID",
        pa.date32(): "DATE",
        pa.timestamp("us"): "TIMESTAMP",
        pa.timestamp("ns"): "TIMESTAMP_NS",
        pa.timestamp("us", "UTC"): "TIMESTAMP WITH TIME ZONE",
        pa.timestamp("ns", "UTC"): "TIMESTAMPTZ_NS",
    }
    DECIMAL = "DECIMAL(38,{})"
    COLUMNS = """
        SELECT column_name, data_type, NOT is_nullable
        FROM duckdb_columns()
        WHERE lower(table_name) = lower($1)
            AND database_name = current_database() AND schema_name = current_schema()
        ORDER BY column_index
    """

    def stored_type(self, kind: pa.DataType) -> pa.DataType:
        return kind

    def index(self, table: str, columns: Sequence[str]) -> None:
        """DuckDB scans a column quickly, and an index would slow down every write."""


class _Sqlite(SqlDestination):
    ignores_case = True
    TYPES: ClassVar = {
        pa.int64(): "INTEGER",
        pa.float64(): "REAL",
        pa.string(): "TEXT",
        pa.binary(): "BLOB",
    }
    COLUMNS = """SELECT name, type, "notnull" FROM pragma_table_info($1) ORDER BY cid"""
    # SQLite takes a column's kind from the first of these that its type's name holds.
    _AFFINITIES = (
        *(("INT", pa.int64()), ("CHAR|CLOB|TEXT", pa.string())),
        *(("BLOB", pa.binary()), ("REAL|FLOA|DOUB", pa.float64())),
    )

    def begin(self) -> None:
        self._query(f"PRAGMA busy_timeout = {round(LOCK_SECONDS * 1000)}")
        # The driver's own transaction would take the lock only at its first write.
        self._execute("COMMIT")
        self._execute("BEGIN IMMEDIATE")

    def stored_type(self, kind: pa.DataType) -> pa.DataType:
        """SQLite has no exact decimals, dates or UUIDs, so they are stored as text."""
        if pa.types.is_integer(kind) or pa.types.is_boolean(kind):
            return pa.int64()
        return kind if kind in self.TYPES else pa.string()

    def _field(self, name: str, spelled: str, is_required: Any) -> pa.Field:
        kinds = [kind for words, kind in self._AFFINITIES if re.search(words, spelled, re.I)]
        return pa.field(name, [*kinds, pa.null()][0], not is_required, {TYPE_NAME: spelled})

    def read(self, table: str, columns: Sequence[str], where: Equals | None = None) -> pa.Table:
        """The driver types a column by its first rows, which may all be null. So read in groups.

        Within a group of rows, each column is either always null or never.
        """
        found: Any = self.schema(table)
        types = {field.name.lower(): field.type for field in found}
        schema = pa.schema((name, types[name.lower()]) for name in columns)
        rows, parameters = self._rows_where(table, where)
        nulls = f"({', '.join(f'{quoted(name)} IS NULL' for name in columns)})"
        pieces = [schema.empty_table()]
        groups = self._query(f"SELECT DISTINCT {nulls[1:-1]} FROM {rows}", *parameters)
        for group in zip(*(column.to_pylist() for column in groups.columns), strict=True):
            selected = f"SELECT {', '.join(map(quoted, columns))} FROM {rows}"
            piece = self._query(f"{selected} AND {nulls} = ({str(list(group))[1:-1]})", *parameters)
            arrays = [
                pa.nulls(len(piece), field.type) if is_null else column
                for field, column, is_null in zip(schema, piece.columns, group, strict=True)
            ]
            pieces.append(pa.table(arrays, schema=schema))
        return pa.concat_tables(pieces)


_DIALECTS: dict[str, type[SqlDestination]] = {
    "postgresql": _PostgreSql,
    "duckdb": _DuckDb,
    "sqlite": _Sqlite,
}


@contextmanager
def open_database(database: Database) -> Iterator[Destination]:
    """Start a load's transaction, once any other load of this database has ended."""
    with ExitStack() as stack:
        if database.is_file:
            stack.enter_context(_ONE_THREAD)
            os.makedirs(os.path.dirname(database.address), exist_ok=True)
        destination = _DIALECTS[database.kind](database, _connect_when_free(database, stack))
        destination.begin()
        yield destination


def _connect_when_free(database: Database, stack: ExitStack) -> Any:
    """DuckDB does not wait for another process to close the file."""
    deadline = time.monotonic() + LOCK_SECONDS
    while True:
        try:
            return stack.enter_context(database.connect())
        except StoreError as error:
            if "Could not set lock" not in str(error) or time.monotonic() > deadline:
                raise
        time.sleep(0.1)
