"""Run the user's query, read-only, and stream the columns that the job uses."""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.kinds import MOST_PLACES, kinds_of
from randbf._columns.roles import WEIGHT_ROLES
from randbf._columns.selection import Names, Selection, paths
from randbf._options import ReadOptions
from randbf._options.errors import InputError
from randbf._options.secrets import secrets_in_query
from randbf._read.sql import sqlite
from randbf._read.sql.values import as_file_column, check_uhugeint, uhugeint_columns
from randbf._storage.databases import Database, fetching

_BATCH_ROWS = 1 << 17
# One token of PostgreSQL's SQL. The group `code` is all but comments, blanks and semicolons.
_TOKEN = re.compile(
    r"""--[^\n\r]*|/\*.*?\*/|\s+|;|(?P<code>
        [eE]'(?:[^'\\]|\\.|'')*' | '[^']*' | "[^"]*"
        | (?P<tag>\$\w*\$).*?(?P=tag) | \w[\w$]* | .
    )""",
    re.DOTALL | re.VERBOSE,
)


class Query:
    """One query on one database. `select` chooses among its columns, given their `location`."""

    def __init__(
        self, database: Database, sql: str, select: Callable[..., Selection], options: ReadOptions
    ) -> None:
        self.database, self._sql, self._options = database, sql, options
        self._label, self._select = str(database), partial(select, location=str(database))
        self._unsigned: set[str] = set()  # the columns of DuckDB's type UHUGEINT
        # These fill while the rows are read.
        self.notes: list[str] = []
        self.warnings: list[str] = []

    @contextmanager
    def tables(self) -> Iterator[Iterator[pa.Table]]:
        """Yield the rows as a stream of one table or more.

        Columns that the job does not use keep their names, and are all null.
        Raises InputError for a bad query or an unusable column, and StoreError if the server fails.
        """
        sql = self._sql
        if not any(token["code"] for token in _TOKEN.finditer(sql)):
            raise InputError(f"{self._label}: the query holds no statement")
        with (
            self.database.connect(read_only=True, secrets=secrets_in_query(sql)) as connection,
            ExitStack() as stack,
        ):
            if self.database.kind == "sqlite":
                cursor = stack.enter_context(closing(connection.native.cursor()))
                names = sqlite.define_query(cursor, sql)
                selection = self._select(Names(tuple(names), times=sqlite.time_columns(cursor)))
                batches, notes = sqlite.typed_batches(cursor, names, selection, self._label)
                self.notes += notes
            else:
                with fetching():
                    if self.database.kind == "duckdb":
                        if (relation := connection.native.sql(sql)) is None:
                            raise InputError(f"{self._label}: the query must end with a SELECT")
                        self._unsigned = uhugeint_columns(relation)
                        reader = stack.enter_context(relation.to_arrow_reader(_BATCH_ROWS))
                    else:
                        reader = stack.enter_context(_postgresql_rows(connection.native, sql))
                names, batches = reader.schema.names, _at_least_one(reader)
                selection = self._select(Names.of(reader.schema))
            yield (self._table(batch, names, selection) for batch in batches)

    def _table(self, batch: pa.RecordBatch, names: list[str], selection: Selection) -> pa.Table:
        columns = dict.fromkeys(names, pa.nulls(len(batch)))
        roles = {name: role for role, name in selection.roles}
        found = {
            ".".join(path): (path, field)
            for path, field in sorted(paths(batch.schema), key=lambda pair: -len(pair[0]))
        }
        for name in selection.used:
            (top, *inner), field = found[name]
            values = pc.struct_field(batch[top], inner) if inner else batch[top]
            where = f"{self._label}: the column {name!r}"
            if name in self._unsigned:
                check_uhugeint(values, where)
            columns[name] = as_file_column(values, field, roles.get(name), where)
            if roles.get(name) in WEIGHT_ROLES:
                self._check_places(name, columns[name].type)
        for name in set(selection.checked) - set(selection.used):
            (top, *inner), field = found[name]
            with suppress(InputError, KeyError):  # An unused column may have any type.
                values = pc.struct_field(batch[top], inner) if inner else batch[top]
                columns[name] = as_file_column(values, field, None, name)
        if selection.time_column:  # Only its type is needed.
            columns[selection.time_column] = pa.nulls(len(batch), pa.date32())
        # A type that its role cannot have is refused now, and not after the last row.
        kinds_of({role: columns[name].type for role, name in selection.roles}, self._label)
        return pa.table(columns)

    def _check_places(self, name: str, arrow: pa.DataType) -> None:
        is_exact = (
            self._options.weight_transform != "neg-log" and self.database.kind == "postgresql"
        )
        if is_exact and getattr(arrow, "scale", 0) > MOST_PLACES and not self.warnings:
            self.warnings.append(
                f"{self._label}: the column {name!r} has more than {MOST_PLACES} decimal places, "
                "and a graph that needs them gets the status overflow; round the column in the "
                "query, or cast it to float8"
            )


@contextmanager
def _postgresql_rows(connection: Any, sql: str) -> Iterator[pa.RecordBatchReader]:
    with connection.cursor() as cursor:
        cursor.execute(_without_semicolon(sql) + "\n")  # It may end in a comment.
        try:
            yield cursor.fetch_record_batch()
        except BaseException:
            with suppress(Exception):  # Closing would first wait for all the remaining rows.
                cursor.adbc_cancel()
            raise


def _without_semicolon(sql: str) -> str:
    """Cut a query at its final semicolon, since the driver puts it in parentheses.

    If the tokens were ever misread, the cut would leave a quote or a comment open, and so an error.
    """
    end = len(sql)
    for token in reversed(list(_TOKEN.finditer(sql))):
        if token["code"]:
            break
        if token[0] == ";":
            end = token.start()
    return sql[:end]


def _at_least_one(reader: Any) -> Iterator[pa.RecordBatch]:
    is_empty = True
    with fetching():
        for batch in reader:
            is_empty = False
            yield batch
    if is_empty:
        yield pa.RecordBatch.from_pylist([], schema=reader.schema)
