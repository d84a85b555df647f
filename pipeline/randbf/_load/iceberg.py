"""Load into the Iceberg tables of one namespace of a catalog."""

import operator
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial, reduce
from typing import Any

import pyarrow as pa

from randbf._load.destination import Change, Conflict, Destination, in_chunks
from randbf._load.lake import RUN_KEY, Bound, Filter, Lake
from randbf._storage.catalogs import open_catalog, split_catalog_url
from randbf._storage.databases import require

# Rows in one data file. pyiceberg holds a whole file in memory to write it, or to delete from it.
_FILE_ROWS = 1 << 20
# The pauses before a commit is sent again, if the catalog refuses it though the table is unchanged.
_PAUSES = (0.2, 1.0)


@contextmanager
def open_iceberg(url: str) -> Iterator[Destination]:
    """Open the namespace for one load. What pyiceberg raises in the block becomes one line."""
    name, namespace = split_catalog_url(url, "NAMESPACE")
    conflict = None
    with open_catalog(name, url) as catalog:
        try:
            yield _Iceberg(catalog, namespace, url)
        except Conflict as error:  # `open_catalog` would take it for a failure.
            conflict = error
    if conflict:
        raise conflict


class _Iceberg(Lake):
    _NOT_IN_NAMES = Lake._NOT_IN_NAMES + "?#"  # A name becomes part of a URL, unescaped.

    def __init__(self, catalog: Any, namespace: tuple[str, ...], name: str) -> None:
        super().__init__(name)
        self._catalog, self._namespace = catalog, namespace
        self._tables: dict[str, Any] = {}
        catalog.commit_table = partial(self._commit, catalog.commit_table)

    def stored_type(self, kind: pa.DataType) -> pa.DataType:
        if pa.types.is_timestamp(kind):
            return pa.timestamp("us", kind.tz)
        return pa.int32() if kind in (pa.int8(), pa.int16()) else kind

    def schema(self, table: str) -> pa.Schema | None:
        if (opened := self._open(table)) is None:
            return None
        plain = {pa.large_string(): pa.string(), pa.large_binary(): pa.binary()}
        return pa.schema(
            pa.field(field.name, plain.get(field.type, field.type), field.nullable)
            for field in opened.schema().as_arrow()
        )

    def count(self, table: str) -> int:
        return self._open(table).scan().count()

    def last_writer(self, table: str) -> str | None:
        return self._open(table).properties.get(RUN_KEY)

    def check_writable(self, tables: Sequence[str]) -> None:
        for table in tables:
            opened = self._open(table)
            if opened and any(str(one.transform) != "identity" for one in opened.spec().fields):
                purpose = f"{self._name}: the partitioning of {table}"
                require("pyiceberg_core", "'pyiceberg[pyiceberg-core]'", purpose)

    def add_columns(self, table: str, columns: pa.Schema) -> None:
        with self._open(table).update_schema() as update:
            update.union_by_name(columns)

    def _open(self, table: str) -> Any:
        from pyiceberg.exceptions import NoSuchNamespaceError, NoSuchTableError

        if table not in self._tables:
            try:
                self._tables[table] = self._catalog.load_table((*self._namespace, table))
            except (NoSuchTableError, NoSuchNamespaceError):
                self._tables[table] = None
        return self._tables[table]

    def _file_count(self, table: str) -> int:
        snapshot = self._open(table).current_snapshot()
        return int((snapshot and snapshot.summary and snapshot.summary["total-data-files"]) or 0)

    def _can_bound(self, values: pa.Array) -> bool:
        return not pa.types.is_boolean(values.type)

    def _scan(self, table: str, rows: Filter, columns: Sequence[str]) -> Iterator[pa.Table]:
        from pyiceberg.io.pyarrow import ArrowScan

        scan = self._open(table).scan(_expression(rows), tuple(columns))
        reader = ArrowScan(scan.table_metadata, scan.io, scan.projection(), scan.row_filter)
        # One file at a time: given all files, pyiceberg reads ahead without a limit.
        return (reader.to_table([task]) for task in scan.plan_files())

    def _overwrite(self, change: Change, deleted: Filter, run: str) -> None:
        transaction = (self._open(change.table) or self._create(change)).transaction()
        if deleted:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Delete operation did not match|Merge on read")
                transaction.delete(_expression(deleted))
        if change.retype:
            _retype(transaction, change.schema)
        chunks = in_chunks(change.rows, _FILE_ROWS)
        # Even an empty append makes the commit depend on the table being unchanged.
        transaction.append(next(chunks, change.schema.empty_table()))
        for chunk in chunks:
            transaction.append(chunk)
        transaction.set_properties({RUN_KEY: run})
        self._tables[change.table] = transaction.commit_transaction()

    def _create(self, change: Change) -> Any:
        """The table starts empty, as not every catalog can create it along with its first rows."""
        from pyiceberg.exceptions import TableAlreadyExistsError

        if not self._catalog.namespace_exists(self._namespace):
            try:
                self._catalog.create_namespace(self._namespace)
            except Exception:  # Each catalog has its own error for losing a race to create it.
                if not self._catalog.namespace_exists(self._namespace):
                    raise
        identifier = (*self._namespace, change.table)
        try:  # The property tells a later load that no run's rows are here yet.
            return self._catalog.create_table(identifier, change.schema, properties={RUN_KEY: "-"})
        except TableAlreadyExistsError:
            raise Conflict from None

    def _commit(self, send: Callable[..., Any], table: Any, requirements: Any, updates: Any) -> Any:
        """Send a commit. If that fails, look at the table to learn what happened.

        pyiceberg must not see a refusal. It would repeat the appends beside another load's rows, or
        delete the commit's manifests. But a commit is also refused if it has been applied, and was
        sent again because the reply was lost. The table then needs those manifests.
        """
        import tenacity
        from pyiceberg.exceptions import CommitFailedException, CommitStateUnknownException
        from pyiceberg.table import CommitTableResponse

        added = [one.snapshot.snapshot_id for one in updates if one.action == "add-snapshot"]

        @tenacity.retry(
            retry=tenacity.retry_if_exception_type(CommitFailedException),
            wait=tenacity.wait_chain(*map(tenacity.wait_fixed, _PAUSES)),
            stop=tenacity.stop_after_attempt(len(_PAUSES) + 1),
            reraise=True,
        )
        def commit() -> Any:
            try:
                return send(table, requirements, updates)
            except (CommitFailedException, CommitStateUnknownException):
                now = self._catalog.load_table(table.name())
                if now.metadata.current_snapshot_id in added[-1:]:
                    return CommitTableResponse(
                        metadata=now.metadata, metadata_location=now.metadata_location
                    )
                if now.metadata_location != table.metadata_location:
                    raise Conflict from None
                raise

        try:
            return commit()
        except CommitFailedException as error:
            raise ValueError(f"the catalog refuses to change {table.name()[-1]}: {error}") from None


def _retype(transaction: Any, schema: pa.Schema) -> None:
    """Iceberg allows few changes of type, so each column is replaced by a new one."""
    from pyiceberg.types import LongType

    with transaction.update_schema() as update:
        update.add_column("randbf_placeholder", LongType())  # A table needs at least one column.
        for name in schema.names:
            update.delete_column(name)
    with transaction.update_schema() as update:
        update.union_by_name(schema)
        update.delete_column("randbf_placeholder")


def _expression(rows: Filter) -> Any:
    from pyiceberg.expressions import AlwaysTrue

    each = [reduce(operator.and_, map(_condition, bounds), AlwaysTrue()) for bounds in rows]
    return reduce(operator.or_, each)


def _condition(bound: Bound) -> Any:
    from pyiceberg import expressions

    if bound.values is None:
        return expressions.IsNull(bound.column)
    column, values = bound.column, bound.values.to_pylist()
    # A comparison with null is neither true nor false, and pyiceberg would delete such a row.
    is_there = expressions.NotNull(column)
    if bound.is_range:
        lowest = expressions.GreaterThanOrEqual(column, values[0])
        return is_there & lowest & expressions.LessThanOrEqual(column, values[1])
    return is_there & expressions.In(column, values)
