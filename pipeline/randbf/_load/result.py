"""A result as a load sees it: its tables, its graphs, and its place in an incremental history."""

import json
import uuid
from collections.abc import Iterable, Iterator
from datetime import datetime
from functools import cached_property
from itertools import chain
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.casts import plain
from randbf._columns.ids import storage_type, stored_ids
from randbf._columns.keys import pack, unpack
from randbf._load.graph_keys import encode
from randbf._options import DELETED_GRAPHS
from randbf._options.schemas import Kinds, arrow_type
from randbf._results.gate import FAILED, has_answers
from randbf._results.placement import graph_ids
from randbf._results.stored import Stored
from randbf._solve.layout import ResultLayout
from randbf._solve.results import Results

REJECTED = "rejected_rows"


class LoadableResult:
    """A stored or in-memory result, with the lookups that a load needs.

    The methods take and return a set of graphs as an array of distinct ids. An id that has several
    columns is packed into one value.
    """

    def __init__(self, results: Results) -> None:
        self._results, self.layout = results, results._layout
        self._stored = results if isinstance(results, Stored) else None
        self.run = uuid.uuid4().hex  # A result in memory has no id of its own.
        self.output: str | None = None
        self.lineage: str | None = None  # the id that all updates of an incremental result share
        self.previous_run: str | None = None  # the run that `changes` is relative to
        self.time: str | None = None  # of the last update, if the result has events
        self.has_replaced_rows = False
        self.inputs: set[str] = set()  # the input files, as `rejected_rows` names them
        if self._stored is not None:
            manifest = self._stored.manifest
            self.run, self.output = manifest["run"], self._stored.output
            self.inputs = {
                file["origin"]["name"] if "origin" in file else file["path"]
                for file in (*(manifest["inputs"] or ()), *manifest["sources"])
            }
            if update := manifest.get("update"):
                self.lineage, self.previous_run = update["lineage"], update["previous_run"]
                self.time = update.get("time")
            self.has_replaced_rows = bool(manifest["rows"].get("replaced"))

    @property
    def owner(self) -> str:
        """The id under which the target notes that a graph's rows are this result's."""
        return self.lineage or self.run

    @property
    def question(self) -> dict[str, Any]:
        return json.loads(self.layout.question)

    @property
    def types(self) -> str:
        """The kinds of id and weight, as JSON."""
        return json.dumps(
            {slot: kind for slot, kind in self.layout.kinds._asdict().items() if kind}
        )

    def borrow_types(self, types: str) -> None:
        """If this result has no graphs, and so only default types, adopt an earlier load's."""
        kinds = Kinds.of(**json.loads(types))
        borrowed = self.layout._replace(kinds=kinds)
        if self._has_no_graphs() and borrowed.key_names == self.layout.key_names:
            self.layout, self.graphs = borrowed, pa.array([], storage_type(kinds.graph))

    def row_count(self, table: str) -> int:
        if self._stored is None:
            return sum(map(len, self.rows(table)))
        files = self._stored.files.items()
        return sum(file["rows"] for path, file in files if path.startswith(f"{table}/"))

    def rows(self, table: str, graphs: pa.Array | None = None) -> Iterator[pa.Table]:
        """A table's rows in pieces: all of them, or those of some graphs."""
        schema = self.layout.public_schema(table)
        if graphs is None:
            pieces = self._results._public_pieces(table)
        else:
            assert self._stored is not None  # Only a stored result has changes.
            pieces = self._stored.rows_of(table, self.keys(graphs)) if len(graphs) else iter(())
        return (piece.cast(schema) for piece in pieces if len(piece))

    def column(self, table: str, name: str) -> Iterator[pa.ChunkedArray]:
        return (piece[name] for piece in self._columns(table, [name]))

    @cached_property
    def graphs(self) -> pa.Array:
        """Every graph of the result, including one that is deleted or has only rejected rows."""
        return self._graphs_of("graph_stats", REJECTED, DELETED_GRAPHS)

    @cached_property
    def deleted(self) -> pa.Array:
        """The graphs that a log has left with no edge."""
        return self._graphs_of(DELETED_GRAPHS)

    def events(self, after: datetime | None) -> pa.Table:
        assert self._stored is not None
        return self._stored.events_after(after)

    def queries(self, graphs: pa.Array | None) -> pa.Table:
        """The key, source, status and vertices of each query: of all graphs, or of some."""
        names = [*self.layout.key_names, "source", "status", "vertices"]
        pieces = self._columns("graph_stats", names)
        if graphs is not None:
            pieces = (piece.select(names) for piece in self.rows("graph_stats", graphs))
        schema = pa.schema(map(self.layout.public_schema("graph_stats").field, names))
        return pa.concat_tables([schema.empty_table(), *(piece.cast(schema) for piece in pieces)])

    @property
    def has_answers(self) -> bool:
        return has_answers(self._results._statuses())

    @property
    def has_failures(self) -> bool:
        return any(map(self._results._statuses().get, FAILED))

    def changes(self, *change_types: str) -> pa.Array:
        """The graphs that the last update lists as one of these: added, changed or removed."""
        assert self._stored is not None
        changes = self._stored.changes
        return self.graphs_in([changes.filter(pc.is_in(changes["change"], pa.array(change_types)))])

    def origin_graphs(self) -> pa.Array:
        """If this result began as a run without --incremental, return the graphs of that run."""
        origin = self._stored and self._stored.origin_graphs
        return self.graphs_in([origin] if origin else [])

    @cached_property
    def files_without_graph(self) -> set[str]:
        """The files that have a rejected row which belongs to no graph."""
        key, files = self.layout.key_names[0], set()
        for piece in self._columns(REJECTED, ["file", key]):
            files.update(piece.filter(piece[key].is_null())["file"].unique().to_pylist())
        return files

    def keys(self, graphs: pa.Array) -> pa.Table:
        """Graphs as the columns that name them in the result's tables."""
        kinds = self.layout.kinds
        return pa.table(unpack(graphs.cast(arrow_type(kinds.graph)), kinds), self.layout.key_names)

    def encode(self, graphs: pa.Array) -> pa.Array:
        """Graphs as the list of owners names them."""
        return encode(self.keys(graphs))

    def among(self, rows: pa.Table, graphs: pa.Array) -> pa.Table:
        """The rows of some graphs."""
        return rows.filter(pc.is_in(graph_ids(rows, self.layout), graphs)) if rows else rows

    def distinct(self, table: str, names: list[str], graphs: pa.Array) -> pa.Table:
        """The distinct values of a table's key and further columns, in the rows of some graphs."""
        schema = pa.schema(map(self.layout.public_schema(table).field, names))
        pieces = (self.among(piece.cast(schema), graphs) for piece in self._columns(table, names))
        return distinct_rows(pieces, schema)

    def _graphs_of(self, *tables: str) -> pa.Array:
        names = self.layout.key_names
        return self.graphs_in(piece for table in tables for piece in self._columns(table, names))

    def _has_no_graphs(self) -> bool:
        return not self.row_count("graph_stats") and not len(self.graphs)

    def _columns(self, table: str, names: list[str]) -> Iterator[pa.Table]:
        if self._stored is None:
            return (piece.select(names) for piece in self.rows(table))
        return (piece for piece in self._stored.columns(table, *names) if len(piece))

    def graphs_in(self, pieces: Iterable[pa.Table]) -> pa.Array:
        kinds, found = self.layout.kinds, []
        for piece in pieces:
            keys = piece.select(self.layout.key_names).drop_null()
            if len(keys):
                ids = pack(keys.columns, kinds) if keys.num_columns > 1 else plain(keys[0])
                found.append(stored_ids(ids).unique())
        return pa.chunked_array(found, storage_type(kinds.graph)).unique()


def loaded_tables(layout: ResultLayout) -> list[str]:
    """A deleted graph loses its rows in the target, so the list of those is of no use there."""
    return [table for table in layout.tables if table != DELETED_GRAPHS]


def distinct_rows(pieces: Iterable[pa.Table], schema: pa.Schema) -> pa.Table:
    """Each distinct row of some tables of this schema."""

    def reduced(rows: pa.Table) -> pa.Table:
        comparable = pa.table(list(map(stored_ids, rows.columns)), schema.names)
        return comparable.group_by(schema.names, use_threads=False).aggregate([])

    return reduced(pa.concat_tables(map(reduced, chain([schema.empty_table()], pieces)))).cast(
        schema
    )


def without(graphs: pa.Array, others: pa.Array) -> pa.Array:
    return graphs.filter(pc.invert(pc.is_in(graphs, others)))


def union(*sets: pa.Array) -> pa.Array:
    return pa.concat_arrays(sets).unique()
