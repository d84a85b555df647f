"""Load into PostgreSQL, DuckDB or SQLite: the types, the lock and the catalog of each."""

import os
import re
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, ClassVar

import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.texts import as_text
from randbf._load.columns import FIXED_BY, check_retypable, conform
from randbf._load.destination import TYPE_NAME, Destination, Equals, in_chunks
from randbf._load.sql import SqlDestination
from randbf._options.errors import InputError
from randbf._storage.connections import Connection
from randbf._storage.databases import Database, fetching, quoted

# How long a load waits for another process to let go of a DuckDB or SQLite file.
LOCK_SECONDS = 60
# The number of PostgreSQL's advisory lock that loads take: "randbf" in ASCII.
_ADVISORY_LOCK = 0x72616E646266
# PostgreSQL's id of the table that the first parameter names.
_TABLE = "to_regclass(quote_ident(current_schema()) || '.' || quote_ident($1))"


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
    COLUMNS = f"""
        SELECT attname::text, replace(format_type(atttypid, atttypmod), 'p(6)', 'p'), attnotnull,
            CASE WHEN NOT pg_has_role(relowner, 'USAGE')
                THEN 'only its owner, ' || relowner::regrole || ', may change the type'
                ELSE (
                    SELECT 'the view ' || min(ev_class::regclass::text) || ' depends on the type'
                    FROM pg_depend JOIN pg_rewrite ON pg_rewrite.oid = objid
                    WHERE classid = 'pg_rewrite'::regclass
                        AND refobjid = attrelid AND refobjsubid = attnum
                )
            END
        FROM pg_attribute JOIN pg_class ON pg_class.oid = attrelid
        WHERE attrelid = {_TABLE} AND attnum > 0 AND NOT attisdropped
        ORDER BY attnum
    """
    # If a table is published for replication: it, or those of its partitions, that have no key.
    _PUBLISHED_WITHOUT_KEY = f"""
        WITH tree AS (SELECT {_TABLE} AS id UNION SELECT relid FROM pg_partition_tree({_TABLE}))
        SELECT id::text FROM tree JOIN pg_class ON oid = id
        WHERE relkind = 'r' AND relreplident = 'd'
            AND NOT EXISTS (SELECT FROM pg_index WHERE indrelid = id AND indisprimary)
            AND EXISTS (
                SELECT FROM pg_publication JOIN pg_publication_tables USING (pubname)
                WHERE pubdelete AND (quote_ident(schemaname) || '.' || quote_ident(tablename))
                    IN (SELECT (pg_identify_object('pg_class'::regclass, id, 0)).identity FROM tree)
            )
    """
    _LONGEST_NAME = 63  # bytes; PostgreSQL cuts a longer name short, with no error
    _SYSTEM_COLUMNS = ("tableoid", "xmin", "cmin", "xmax", "cmax", "ctid")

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

    def check_column(self, name: str) -> None:
        self.check_name(name)
        if name in self._SYSTEM_COLUMNS:
            raise InputError(f"{self._database}: PostgreSQL reserves the column name {name}")

    def may_add_columns(self, table: str) -> bool:
        owns = f"SELECT pg_has_role(relowner, 'USAGE') FROM pg_class WHERE oid = {_TABLE}"
        return bool(self._query(owns, table)[0][0].as_py())

    def index(self, table: str, columns: Sequence[str]) -> None:
        """The index only saves time. We may not own the table, or an id may be too long."""
        self._unless_refused(self._create_index(table, columns))

    def _allow_deletes(self, table: str) -> None:
        """PostgreSQL refuses to publish a delete unless it can say which row is meant."""
        for name in self._query(self._PUBLISHED_WITHOUT_KEY, table)[0].to_pylist():
            try:
                self._execute(f"ALTER TABLE {name} REPLICA IDENTITY FULL")
            except self._database.import_driver().ProgrammingError:
                raise InputError(
                    f"{self._database}: the table {name} is published, so no row can be deleted "
                    f"until its owner runs ALTER TABLE {name} REPLICA IDENTITY FULL"
                ) from None

    def _run_among(self, start: str, values: pa.Table) -> list[pa.Table]:
        """The values go as arrays, since a role may lack the right to make temporary tables."""
        types = [self._sql_type(kind) for kind in values.schema.types]
        arrays = ", ".join(f"${n}::text[]::{kind}[]" for n, kind in enumerate(types, 1))
        found = []
        for chunk in in_chunks([values]):
            texts = [
                pc.utf8_replace_slice(as_text(one), 0, 1, "\\")  # It spells 0x00ff as \x00ff.
                if one.type == pa.binary()
                else as_text(one)
                for one in chunk.columns
            ]
            lists = [pa.ListArray.from_arrays([0, len(one)], one) for one in texts]
            with fetching(), self._connection.native.cursor() as cursor:
                statement = f"{start} IN (SELECT * FROM unnest({arrays}))"
                cursor.execute(statement, pa.record_batch(lists, chunk.column_names))
                found.append(cursor.fetch_arrow_table())
        return found

    def _retype(self, table: str, schema: pa.Schema) -> None:
        """Altering the table keeps its grants and indexes, which dropping it would lose."""
        found: Any = self.schema(table)
        check_retypable(table, schema, found, self)
        self._execute(f"DELETE FROM {quoted(table)}")
        for field in schema:
            name, kind = quoted(field.name), self._sql_type(field.type)
            if found.field(field.name).metadata[TYPE_NAME].decode() != kind:
                self._execute(f"ALTER TABLE {quoted(table)} ALTER {name} TYPE {kind} USING NULL")

    def _unless_refused(self, statement: str) -> None:
        """Run a statement that a load can do without, if it lacks the right or meets a limit."""
        tag = f"$_{uuid.uuid4().hex}$"  # No name in the statement holds this.
        refusals = "insufficient_privilege OR program_limit_exceeded"
        self._execute(f"DO {tag} BEGIN {statement}; EXCEPTION WHEN {refusals} THEN END {tag}")

    def _field(self, name: str, spelled: str, is_required: Any, fixed_by: Any = None) -> pa.Field:
        field = super()._field(name, spelled, is_required)
        return field.with_metadata(field.metadata | ({FIXED_BY: fixed_by} if fixed_by else {}))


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
        # Only a user's own table has these. Their values are stored as text.
        pa.date32(): "DATE",
        pa.timestamp("us"): "TIMESTAMP",
        pa.uuid(): "UUID",
    }
    COLUMNS = """SELECT name, type, "notnull" FROM pragma_table_info($1) ORDER BY cid"""
    _NATIVE = (pa.int64(), pa.float64(), pa.string(), pa.binary())
    # SQLite takes a column's kind from the first of these that its type's name holds.
    _AFFINITIES = (
        *(("INT", pa.int64()), ("CHAR|CLOB|TEXT", pa.string())),
        *(("BLOB", pa.binary()), ("REAL|FLOA|DOUB", pa.float64())),
        *(("DATETIME|TIMESTAMP", pa.timestamp("us")), ("DATE", pa.date32()), ("UUID", pa.uuid())),
    )

    def begin(self) -> None:
        self._execute(f"PRAGMA busy_timeout = {round(LOCK_SECONDS * 1000)}")
        self._execute("BEGIN IMMEDIATE")

    def stored_type(self, kind: pa.DataType) -> pa.DataType:
        """SQLite has no exact decimals, dates or UUIDs, so they are stored as text."""
        if pa.types.is_integer(kind) or pa.types.is_boolean(kind):
            return pa.int64()
        return kind if kind in self._NATIVE else pa.string()

    def _field(self, name: str, spelled: str, is_required: Any) -> pa.Field:
        kinds = [kind for words, kind in self._AFFINITIES if re.search(words, spelled, re.I)]
        return pa.field(name, [*kinds, pa.null()][0], not is_required, {TYPE_NAME: spelled})

    def read(self, table: str, columns: Sequence[str], where: Equals | None = None) -> pa.Table:
        """SQLite gives no type for a column that has only nulls."""
        found: Any = self.schema(table)
        types = {field.name.lower(): field.type for field in found}
        schema = pa.schema((name, types[name.lower()]) for name in columns)
        return conform(super().read(table, columns, where).rename_columns(columns), schema)

    def _append(self, table: str, rows: pa.Table) -> None:
        columns = [one if one.type in self._NATIVE else as_text(one) for one in rows.columns]
        super()._append(table, pa.table(columns, rows.column_names))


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
            os.makedirs(os.path.dirname(database.address), exist_ok=True)
        destination = _DIALECTS[database.kind](database, _connect_when_free(database, stack))
        destination.begin()
        yield destination


def _connect_when_free(database: Database, stack: ExitStack) -> Connection:
    """DuckDB does not wait for another process to close the file."""
    import tenacity

    patiently = tenacity.Retrying(
        retry=tenacity.retry_if_exception_message(match="(?s).*Could not set lock"),
        wait=tenacity.wait_fixed(0.1),
        stop=tenacity.stop_after_delay(LOCK_SECONDS),
        reraise=True,
    )
    return patiently(lambda: stack.enter_context(database.connect()))
