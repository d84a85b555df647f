"""Load into Delta tables, which are the subfolders of one folder."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from randbf import _storage as storage
from randbf._columns.texts import as_text
from randbf._load.destination import Change, Conflict, Destination, in_chunks
from randbf._load.lake import RUN_KEY, Bound, Filter, Lake
from randbf._options.errors import InputError, StoreError, UserError
from randbf._storage.databases import quoted, require
from randbf._storage.delta import is_misread, table_address

# How many commits to look through for the last one that a load made.
_HISTORY = 20
_BATCH_ROWS = 1 << 16
_CONFLICT = re.compile(r"already exists|[Cc]oncurrent|Failed to commit transaction")
_STORE_FAULT = re.compile(r"Generic (S3|GCS) error|error sending request|No space left")


def import_deltalake(folder: str) -> Any:
    """Raises InputError if the library is missing, or cannot write to this folder."""
    if is_misread(folder):
        raise InputError(
            f"delta:{folder}: deltalake takes % and two digits for an escape, and would damage "
            "the tables; choose a path without that"
        )
    return require("deltalake", "deltalake", f"delta:{folder}: Delta")


@contextmanager
def open_delta(folder: str) -> Iterator[Destination]:
    """Open the folder for one load. What deltalake raises in the block becomes one line."""
    name, library = f"delta:{folder}", import_deltalake(folder)
    try:
        with storage.reaching(folder, "cannot be written"):
            if (entry := storage.look(folder)) and not entry.is_folder:
                raise InputError(f"{name}: is a file, not a folder")
            yield _Delta(library, folder, name)
    except (UserError, Conflict, MemoryError, BrokenPipeError):
        raise
    except Exception as error:  # deltalake raises errors of many unrelated classes.
        reason = " ".join(re.sub(r"\x1b\[\d*m", "", str(error)).split())
        raise (StoreError if _STORE_FAULT.search(reason) else InputError)(
            f"{name}: {reason}"
        ) from None


class _Delta(Lake):
    def __init__(self, library: Any, folder: str, name: str) -> None:
        super().__init__(name)
        self._library, self._folder = library, folder
        self._tables: dict[str, Any] = {}

    def check_name(self, name: str) -> None:
        super().check_name(name)
        import_deltalake(f"{self._folder}/{name}")

    def stored_type(self, kind: pa.DataType) -> pa.DataType:
        if pa.types.is_timestamp(kind):
            return pa.timestamp("us", kind.tz)
        return pa.string() if kind == pa.uuid() else kind

    def schema(self, table: str) -> pa.Schema | None:
        opened = self._open(table)
        if opened is None:
            return None
        schema = pa.schema(opened.schema().to_arrow())
        for name in opened.metadata().partition_columns:
            if schema.field(name).type == pa.binary():
                raise InputError(
                    f"{self._name}: the table {table} is partitioned by the binary column {name}, "
                    "whose values deltalake does not keep; partition it by another column"
                )
        return schema

    def count(self, table: str) -> int:
        return next(self._query(table, "SELECT count(*) FROM target"))[0][0].as_py()

    def last_writer(self, table: str) -> str | None:
        commits = self._open(table).history(_HISTORY)
        return next((commit[RUN_KEY] for commit in commits if RUN_KEY in commit), None)

    def add_columns(self, table: str, columns: pa.Schema) -> None:
        self._open(table).alter.add_columns(self._library.Schema.from_arrow(columns).fields)

    def _open(self, table: str) -> Any:
        if table not in self._tables:
            location = f"{self._folder}/{table}"
            uri, settings = table_address(location)
            if storage.look(location) and self._library.DeltaTable.is_deltatable(uri, settings):
                self._tables[table] = self._library.DeltaTable(uri, storage_options=settings)
            else:
                self._check_unused(location)
                self._tables[table] = None
        return self._tables[table]

    def _check_unused(self, location: str) -> None:
        """A first load that was killed leaves data files, but never next to a result's manifest."""
        if storage.look(f"{self._folder}/_manifest.json"):
            raise InputError(f"{self._name}: holds a result; give the tables a folder of their own")
        if (entry := storage.look(location)) and not entry.is_folder:
            raise InputError(f"{self._name}: {os.path.basename(location)} is a file, not a table")

    def _file_count(self, table: str) -> int:
        return len(self._open(table).file_uris())

    def _can_bound(self, values: pa.Array) -> bool:
        if values.type == pa.string():  # deltalake writes a predicate as text, and parses it again.
            return not pc.any(pc.match_substring_regex(values, r"['\\\x00]")).as_py()
        return pa.types.is_integer(values.type) or pa.types.is_temporal(values.type)

    def _scan(self, table: str, rows: Filter, columns: Sequence[str]) -> Iterator[pa.Table]:
        listed = ", ".join(map(quoted, columns))
        return self._query(table, f"SELECT {listed} FROM target WHERE {_sql(rows)}")

    def _query(self, table: str, query: str) -> Iterator[pa.Table]:
        # The query starts here, before a write takes hold of the table.
        batches = self._library.QueryBuilder().register("target", self._open(table)).execute(query)
        # Arrow's reader lets other threads run while it waits, which deltalake's own does not.
        return (pa.table(batch) for batch in pa.RecordBatchReader.from_stream(batches))

    def _overwrite(self, change: Change, deleted: Filter, run: str) -> None:
        opened = self._open(change.table)
        uri, storage_options = table_address(f"{self._folder}/{change.table}")
        if opened is None:
            settings = {"table_or_uri": uri, "storage_options": storage_options, "mode": "error"}
        else:  # A handle of its own, as the rows may come from a scan of the first one.
            copy = self._library.DeltaTable(uri, opened.version(), storage_options)
            settings = {"table_or_uri": copy, "mode": "overwrite" if deleted else "append"}
            if change.retype:
                settings["schema_mode"] = "overwrite"
            elif deleted and deleted != [[]]:
                settings["predicate"] = _sql(deleted)
        properties = self._library.CommitProperties({RUN_KEY: run}, max_commit_retries=0)
        failures: list[BaseException] = []
        reader = pa.RecordBatchReader.from_batches(change.schema, _batches(change.rows, failures))
        try:
            self._library.write_deltalake(data=reader, commit_properties=properties, **settings)
        except Exception as error:
            if failures:
                raise failures[0] from None
            if _CONFLICT.search(str(error)):
                raise Conflict from None
            raise
        if opened is None:
            copy = self._library.DeltaTable(uri, 0, storage_options)
        self._tables[change.table] = copy


def _batches(rows: Iterable[pa.Table], failures: list[BaseException]) -> Iterator[pa.RecordBatch]:
    """deltalake turns an error of the rows into text, so the error is also kept in `failures`."""
    try:
        for chunk in in_chunks(rows):
            yield from chunk.to_batches(_BATCH_ROWS)
    except Exception as error:
        failures.append(error)
        raise


def _sql(rows: Filter) -> str:
    return " OR ".join(f"({' AND '.join(map(_condition, bounds)) or 'TRUE'})" for bounds in rows)


def _condition(bound: Bound) -> str:
    column = quoted(bound.column)
    if bound.values is None:
        return f"{column} IS NULL"
    literals = as_text(bound.values).to_pylist()
    if not pa.types.is_integer(bound.values.type):
        literals = ["'" + text.replace("'", "''") + "'" for text in literals]
    if bound.is_range:
        return f"{column} >= {literals[0]} AND {column} <= {literals[1]}"
    return f"{column} IN ({', '.join(literals)})"
