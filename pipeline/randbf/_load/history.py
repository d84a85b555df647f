"""What a target remembers of earlier loads, in two tables of its own.

`randbf_loads` has a row for each load. It makes loading a run twice change nothing, and tells
whether the target holds the run before an incremental one.

`PREFIXrandbf_graphs` exists once an incremental result has been loaded. It lists the graphs that
each such result owns: those that it loaded, and that no other result has replaced since. That is
how a load finds the graphs to delete even after the target has missed some runs.
"""

import json
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import pyarrow as pa

from randbf._load.columns import conform, fitted_schema, new_schema
from randbf._load.destination import Change, Destination, Match

LOADS, OWNERS = "randbf_loads", "randbf_graphs"

_LOADS_SCHEMA = pa.schema(
    {
        "load": pa.int64(),  # counts from 1
        "loaded_at": pa.timestamp("us", "UTC"),
        "run": pa.string(),
        "result": pa.string(),  # the output folder
        "lineage": pa.string(),  # null unless the result is incremental
        "prefix": pa.string(),
        "mode": pa.string(),  # graphs, changes or replace
        "graphs": pa.int64(),  # written
        "rows": pa.int64(),  # written
        "tables": pa.string(),  # JSON: each table's name, and its rows in the result
        "types": pa.string(),  # JSON: the result's kinds of id and weight
    }
)
# A row has either a graph, or a file that has rejected rows with no graph.
_OWNERS_SCHEMA = pa.schema({"lineage": pa.string(), "graph": pa.binary(), "file": pa.string()})
_OWNED = ("graph", "file")
# `watch` may load one result every second, so only this many of its loads stay on record.
_KEPT_OF_LINEAGE = 100


@dataclass(frozen=True)
class Record:
    """The columns of a row of `randbf_loads` that later loads go by."""

    load: int
    run: str
    lineage: str | None
    mode: str
    tables: dict[str, int]
    types: str


class History:
    """The earlier loads into the tables of one prefix. Raises Misfit for a table of another use."""

    def __init__(self, destination: Destination, prefix: str) -> None:
        self._destination, self._prefix = destination, prefix
        self._schema, exists = _schema_of(destination, LOADS, _LOADS_SCHEMA)
        names = ["load", "run", "lineage", "mode", "tables", "types", "prefix"]
        rows = destination.read(LOADS, names).sort_by("load").to_pylist() if exists else []
        self._next = rows[-1]["load"] + 1 if rows else 1
        fold = str.lower if destination.ignores_case else str
        self.records = [
            Record(**row | {"tables": json.loads(row["tables"])})
            for row in rows
            if fold(row.pop("prefix")) == fold(prefix)
        ]

    def of_table(self, table: str) -> list[Record]:
        """The loads that wrote to a table, oldest first."""
        return [record for record in self.records if table in record.tables]

    def is_whole(self, table: str) -> bool:
        """Whether a table exists, and no load that was cut short has changed it since the last."""
        name, records = self._prefix + table, self.of_table(table)
        if not records or self._destination.schema(name) is None:
            return False
        return self._destination.last_writer(name) in (None, records[-1].run)

    def addition(self, tables: dict[str, int], **columns: Any) -> Change:
        """The change that records one more load."""
        row = {"load": self._next, "loaded_at": datetime.now(UTC), "prefix": self._prefix}
        rows = pa.Table.from_pylist([row | columns | {"tables": json.dumps(tables)}], _LOADS_SCHEMA)
        lineage = columns["lineage"]
        alike = [
            record.load
            for record in self.records
            if lineage and record.lineage == lineage and record.tables.keys() == tables.keys()
        ]
        forgotten = pa.table({"load": [*alike[: 1 - _KEPT_OF_LINEAGE], self._next]})
        delete = [Match(conform(forgotten, self._schema))]
        return Change(LOADS, self._schema, delete, [conform(rows, self._schema)])


class Owners:
    """The graphs, as bytes, and the files that one lineage owns. A plain result owns nothing."""

    def __init__(self, destination: Destination, prefix: str, lineage: str | None) -> None:
        self.table, self._lineage, self._destination = prefix + OWNERS, lineage, destination
        self._schema, self.exists = _schema_of(destination, self.table, _OWNERS_SCHEMA)
        self.graphs, self.files = pa.array([], pa.binary()), set[str]()

    def read(self) -> None:
        """Fill `graphs` and `files` from the target."""
        if self.exists and self._lineage:
            rows = self._destination.read(self.table, _OWNED, ("lineage", self._lineage))
            self.graphs = rows["graph"].drop_null().cast(pa.binary()).combine_chunks()
            self.files = set(rows["file"].drop_null().to_pylist())

    def claim(self, graphs: pa.Array, files: set[str]) -> Change:
        """The change that takes graphs and files from their owners, and gives them to this one."""
        claimed = self._tables(graphs, files)
        rows = [
            pa.table(
                {"lineage": pa.repeat(self._lineage, len(some))}
                | {name: pa.nulls(len(some), _OWNERS_SCHEMA.field(name).type) for name in _OWNED}
                | dict(zip(some.column_names, some.columns, strict=True))
            )
            for some in claimed
            if self._lineage
        ]
        matches = [Match(some) for some in claimed]
        return Change(self.table, self._schema, matches, [conform(r, self._schema) for r in rows])

    def release(self, graphs: pa.Array, files: set[str]) -> Change:
        """The change that forgets graphs and files which the result no longer has."""
        return Change(self.table, self._schema, list(map(Match, self._tables(graphs, files))), [])

    @staticmethod
    def _tables(graphs: pa.Array, files: set[str]) -> list[pa.Table]:
        return [pa.table({"graph": graphs}), pa.table({"file": pa.array(list(files), pa.string())})]


def _schema_of(destination: Destination, table: str, wanted: pa.Schema) -> tuple[pa.Schema, bool]:
    """The schema in which to write one of the two tables, and whether the table exists."""
    if (found := destination.schema(table)) is None:
        return new_schema(wanted, destination, lambda _: ()), False
    return fitted_schema(table, wanted, found, destination, lambda _: ()), True
