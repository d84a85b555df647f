"""What loads into all SQL databases share: one transaction, which deletes rows and appends."""

import hashlib
import re
from collections.abc import Sequence
from typing import Any, ClassVar

import pyarrow as pa

from randbf._load.destination import (
    ANY_SCALE,
    TYPE_NAME,
    Change,
    Destination,
    Equals,
    Match,
    in_chunks,
)
from randbf._options.errors import InputError
from randbf._storage.connections import Connection
from randbf._storage.databases import Database, fetching, quoted

# The temporary table that holds the keys of the rows to delete or to look for.
_MATCHES = "randbf_matches"


class SqlDestination(Destination):
    """A database in a transaction. A subclass gives the types, the lock and the catalog."""

    # The SQL type for each Arrow type that the database has, as its catalog spells it.
    TYPES: ClassVar[dict[pa.DataType, str]]
    DECIMAL: ClassVar[str]  # the SQL type for decimals, where {} is the scale
    # The name, type and NOT NULL of each column, in order, of the table that a parameter names.
    COLUMNS: ClassVar[str]

    def __init__(self, database: Database, connection: Connection) -> None:
        self._database, self._connection = database, connection

    def begin(self) -> None:
        """Wait until no other load is running, and keep others waiting until the end."""

    def check_name(self, name: str) -> None:
        if "\0" in name:
            raise InputError(f"{self._database}: a table cannot be called {name!r}")

    def check_column(self, name: str) -> None:
        if "\0" in name:
            raise InputError(f"{self._database}: a column cannot be called {name!r}")

    def schema(self, table: str) -> pa.Schema | None:
        columns = self._query(self.COLUMNS, table).to_pydict().values()
        fields = [self._field(*column) for column in zip(*columns, strict=True)]
        return pa.schema(fields) if fields else None

    def count(self, table: str) -> int:
        return self._query(f"SELECT count(*) FROM {quoted(table)}")[0][0].as_py()

    def read(self, table: str, columns: Sequence[str], where: Equals | None = None) -> pa.Table:
        rows, parameters = self._rows_where(table, where)
        return self._query(f"SELECT {', '.join(map(quoted, columns))} FROM {rows}", *parameters)

    def distinct(self, table: str, columns: Sequence[str], among: Match | None = None) -> pa.Table:
        start = f"SELECT DISTINCT {', '.join(map(quoted, columns))} FROM {quoted(table)}"
        pieces = self._run_on(start, among) if among else [self._query(start)]
        found = pa.concat_tables(pieces or [self._query(f"{start} WHERE false")])
        return found.rename_columns(columns)

    def apply(self, change: Change, run: str) -> None:
        table = quoted(change.table)
        if self.schema(change.table) is None:
            for name in change.schema.names:
                self.check_column(name)
            self._execute(f"CREATE TABLE {table} ({self._definitions(change.schema)})")
            self._allow_deletes(change.table)
        else:
            self._allow_deletes(change.table)
            if change.retype:
                self._retype(change.table, change.schema)
            elif change.delete is None:  # Unlike TRUNCATE, this lets others read the old rows.
                self._execute(f"DELETE FROM {table}")
            else:
                for match in change.delete:
                    self._run_on(f"DELETE FROM {table}", match)
        for chunk in in_chunks(change.rows):
            self._append(change.table, chunk)

    def add_columns(self, table: str, columns: pa.Schema) -> None:
        for field in columns:
            definition = self._definitions(pa.schema([field]))
            self._execute(f"ALTER TABLE {quoted(table)} ADD COLUMN {definition}")

    def check_writable(self, tables: Sequence[str]) -> None:
        for table in tables:
            if self.schema(table) is None:
                self._execute(f"CREATE TABLE {quoted(table)} (placeholder integer)")
            else:
                self._allow_deletes(table)
                self._execute(f"DELETE FROM {quoted(table)} WHERE false")
                self._execute(f"INSERT INTO {quoted(table)} SELECT * FROM {quoted(table)} LIMIT 0")

    def index(self, table: str, columns: Sequence[str]) -> None:
        self._execute(self._create_index(table, columns))

    def commit(self) -> None:
        self._connection.commit()

    @staticmethod
    def _rows_where(table: str, where: Equals | None) -> tuple[str, list[str]]:
        """The SQL that follows FROM, and its parameters."""
        if where is None:
            return f"{quoted(table)} WHERE true", []
        column, text = where
        test, parameters = ("IS NULL", []) if text is None else ("= $1", [text])
        return f"{quoted(table)} WHERE {quoted(column)} {test}", parameters

    def _create_index(self, table: str, columns: Sequence[str]) -> str:
        # A name that held the table's own could be too long.
        name = f"randbf_{hashlib.sha256(table.encode()).hexdigest()[:16]}"
        listed = ", ".join(map(quoted, columns))
        return f"CREATE INDEX IF NOT EXISTS {name} ON {quoted(table)} ({listed})"

    def _allow_deletes(self, table: str) -> None:
        """Do whatever a table needs before rows can be deleted from it."""

    def _append(self, table: str, rows: pa.Table) -> None:
        self._connection.append(table, rows)

    def _run_on(self, start: str, match: Match) -> list[pa.Table]:
        """Run a SELECT or a DELETE on the rows of a match, and return what it gives, in pieces."""
        conditions = [f"{quoted(column)} IS NULL" for column in match.null_columns]
        if match.values is None:
            return [self._query(f"{start} WHERE {' AND '.join(conditions)}")]
        conditions.append(f"({', '.join(map(quoted, match.values.column_names))})")
        statement = f"{start} WHERE {' AND '.join(conditions)}"
        return [] if match.is_empty else self._run_among(statement, match.values)

    def _run_among(self, start: str, values: pa.Table) -> list[pa.Table]:
        """Run a statement whose last condition lacks only `IN (these values)`."""
        self._execute(f"CREATE TEMP TABLE {_MATCHES} ({self._definitions(values.schema)})")
        self._append(_MATCHES, values)
        found = self._query(f"{start} IN (SELECT * FROM temp.{_MATCHES})")
        self._execute(f"DROP TABLE temp.{_MATCHES}")
        return [found]

    def _retype(self, table: str, schema: pa.Schema) -> None:
        self._execute(f"DROP TABLE {quoted(table)}")
        self._execute(f"CREATE TABLE {quoted(table)} ({self._definitions(schema)})")

    def _field(self, name: str, spelled: str, is_required: Any) -> pa.Field:
        metadata = {TYPE_NAME: spelled} | ({ANY_SCALE: ""} if spelled == "numeric" else {})
        return pa.field(name, self._arrow_type(spelled), not is_required, metadata)

    def _arrow_type(self, spelled: str) -> pa.DataType:
        """Arrow's null type stands for a type that can hold none of a result's values."""
        if match := re.fullmatch(r"(?:numeric|DECIMAL)\((\d+),(\d+)\)", spelled):
            precision, scale = int(match[1]), int(match[2])
            return pa.decimal128(min(precision, 38), scale) if scale <= 38 else pa.null()
        if spelled.startswith("character varying"):
            return pa.string()
        return {name: kind for kind, name in self.TYPES.items()}.get(spelled, pa.null())

    def _sql_type(self, kind: pa.DataType) -> str:
        return self.DECIMAL.format(kind.scale) if pa.types.is_decimal(kind) else self.TYPES[kind]

    def _definitions(self, schema: pa.Schema) -> str:
        return ", ".join(f"{quoted(field.name)} {self._sql_type(field.type)}" for field in schema)

    def _execute(self, statement: str) -> None:
        self._connection.execute(statement)

    def _query(self, query: str, *parameters: Any) -> pa.Table:
        with fetching():
            return self._connection.query(query, *parameters)
