"""What a target remembers of earlier loads, in two tables of its own.

`randbf_loads` has a row for each load. It makes loading a run twice change nothing, and tells
whether the target holds the run before an incremental one.

`PREFIXrandbf_graphs` lists the graphs that each result owns: those that it loaded, and that no
other result has replaced since. That is how a load knows whose answers it would replace, and how it
finds the graphs to delete even after the target has missed some runs.
"""

import json
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.ids import storage_type
from randbf._columns.keys import unpack
from randbf._load.columns import conform, fitted_schema, new_schema
from randbf._load.destination import Change, Destination, Match
from randbf._load.graph_keys import encode
from randbf._options.schemas import Kinds, arrow_type
from randbf._solve.layout import ResultLayout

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
        "types": pa.string(),  # JSON: the result's kinds of id and weight, its question and events
    }
)
# A row has either a graph, or a file that has rejected rows with no graph.
_OWNERS_SCHEMA = pa.schema({"lineage": pa.string(), "graph": pa.binary(), "file": pa.string()})
# An owner's id is written after this mark. A row without it is in the form before 0.4.
_MARK = "result "
_OWNED = ("graph", "file")
# `watch` may load one result every second, so only this many of its loads stay on record.
_KEPT_OF_LINEAGE = 100


@dataclass(frozen=True)
class Record:
    """The columns of a row of `randbf_loads` that later loads go by."""

    load: int
    run: str
    result: str | None
    lineage: str | None
    mode: str
    tables: dict[str, int]
    types: str  # JSON: the kinds alone
    question: dict[str, Any]  # empty if a release before 0.4 made the load
    events_until: str | None  # the time up to which the target then had the lineage's events
    users_tables: list[str]  # those of its tables that no load had made

    @classmethod
    def of(cls, tables: str, types: str, **others: Any) -> "Record":
        kinds = json.loads(types)
        others |= {"question": kinds.pop("question", {}), "events_until": kinds.pop("events", None)}
        others["users_tables"] = kinds.pop("users_tables", [])
        return cls(**others, tables=json.loads(tables), types=json.dumps(kinds))

    @property
    def kinds(self) -> Kinds:
        return Kinds.of(**json.loads(self.types))


class History:
    """The earlier loads into the tables of one prefix. Raises Misfit for a table of another use."""

    def __init__(self, destination: Destination, prefix: str) -> None:
        self._destination, self._prefix = destination, prefix
        self._schema, exists = _schema_of(destination, LOADS, _LOADS_SCHEMA)
        names = ["load", "run", "result", "lineage", "mode", "tables", "types", "prefix"]
        rows = destination.read(LOADS, names).sort_by("load").to_pylist() if exists else []
        self._next = rows[-1]["load"] + 1 if rows else 1
        fold = str.lower if destination.ignores_case else str
        self.records = [Record.of(**row) for row in rows if fold(row.pop("prefix")) == fold(prefix)]

    def last_by_owner(self) -> dict[str | None, Record]:
        """The last load of each result that is on record."""
        return {record.lineage or record.run: record for record in self.records}

    def migrate_owners(self) -> None:
        """Rewrite the rows of the list of owners that a release before 0.4 wrote.

        Their bytes are a graph's id as its job held it, which only that job's types explain.
        """
        name, last = self._prefix + OWNERS, self.records[-1:]
        if not last or last[0].question or self._destination.schema(name) is None:
            return
        schema, _ = _schema_of(self._destination, name, _OWNERS_SCHEMA)
        rows = self._destination.read(name, _OWNERS_SCHEMA.names).cast(_OWNERS_SCHEMA)
        pieces = [rows.filter(pc.starts_with(rows["lineage"], _MARK))]
        for owner, record in self.last_by_owner().items():
            own = rows.filter(pc.equal(rows["lineage"], owner))
            layout = ResultLayout(record.kinds, tuple(record.tables.keys() - {OWNERS}), False, "")
            ids, stored = own["graph"].drop_null(), storage_type(layout.kinds.graph)
            # Graphs that were left unreadable get no owner, and so are never deleted unasked.
            with suppress(pa.ArrowInvalid):
                ids = ids if stored in (pa.binary(), pa.binary(16)) else ids.cast(pa.string())
                ids = ids.cast(stored).cast(arrow_type(layout.kinds.graph))
                graphs = encode(pa.table(unpack(ids, layout.kinds), layout.key_names))
                pieces += _owned_rows(str(owner), graphs, set(own["file"].drop_null().to_pylist()))
        change = Change(name, schema, None, [conform(piece, schema) for piece in pieces])
        self._destination.apply(change, last[0].run)

    def of_table(self, table: str) -> list[Record]:
        """The loads that wrote to a table, oldest first."""
        return [record for record in self.records if table in record.tables]

    def made(self, table: str) -> bool:
        """Whether a load made a table that exists, as far as is on record."""
        records = self.of_table(table)
        return bool(records) and table not in records[-1].users_tables

    def is_whole(self, table: str) -> bool:
        """Whether a table exists, and no load that was cut short has changed it since the last."""
        name, records = self._prefix + table, self.of_table(table)
        if not records or self._destination.schema(name) is None:
            return False
        return self._destination.last_writer(name) in (None, records[-1].run)

    def addition(
        self, tables: dict[str, int], types: str, facts: dict[str, Any], **columns: Any
    ) -> Change:
        """The change that records one more load."""
        columns["types"] = json.dumps(json.loads(types) | facts)
        row = {"load": self._next, "loaded_at": datetime.now(UTC), "prefix": self._prefix}
        rows = pa.Table.from_pylist([row | columns | {"tables": json.dumps(tables)}], _LOADS_SCHEMA)
        lineage = columns["lineage"]
        alike = [
            record.load
            for record in self.records
            if lineage
            and record.lineage == lineage
            and record.tables.keys() == tables.keys()
            and bool(record.events_until) == ("events" in facts)
        ]
        forgotten = pa.table({"load": [*alike[: 1 - _KEPT_OF_LINEAGE], self._next]})
        delete = [Match(conform(forgotten, self._schema))]
        return Change(LOADS, self._schema, delete, [conform(rows, self._schema)])


class Owners:
    """The graphs, as bytes, and the files that one result owns."""

    def __init__(self, destination: Destination, prefix: str, owner: str) -> None:
        self.table, self._owner, self._destination = prefix + OWNERS, owner, destination
        self._schema, self._exists = _schema_of(destination, self.table, _OWNERS_SCHEMA)
        self.graphs, self.files = pa.array([], pa.binary()), set[str]()

    def read(self) -> None:
        """Fill `graphs` and `files` from the target."""
        if self._exists:
            rows = self._destination.read(self.table, _OWNED, ("lineage", _MARK + self._owner))
            self.graphs = rows["graph"].drop_null().cast(pa.binary()).combine_chunks()
            self.files = set(rows["file"].drop_null().to_pylist())

    def of(self, graphs: pa.Array) -> pa.Array:
        """The id of the result that owns each of these graphs, or null."""
        if not self._exists or not len(graphs):
            return pa.nulls(len(graphs), pa.string())
        among = Match(pa.table({"graph": graphs}))
        rows = self._destination.distinct(self.table, ["lineage", "graph"], among)
        owners = pc.utf8_slice_codeunits(rows["lineage"].cast(pa.string()), len(_MARK))
        return owners.combine_chunks().take(pc.index_in(graphs, rows["graph"].cast(pa.binary())))

    def claim(self, graphs: pa.Array, files: set[str]) -> Change:
        """The change that takes graphs and files from their owners, and gives them to this one."""
        rows = [conform(some, self._schema) for some in _owned_rows(self._owner, graphs, files)]
        return self.release(graphs, files)._replace(rows=rows)

    def release(self, graphs: pa.Array, files: set[str]) -> Change:
        """The change that forgets graphs and files which the result no longer has."""
        return Change(self.table, self._schema, list(map(Match, _owned(graphs, files))), [])


def _owned(graphs: pa.Array, files: set[str]) -> list[pa.Table]:
    return [pa.table({"graph": graphs}), pa.table({"file": pa.array(list(files), pa.string())})]


def _owned_rows(owner: str, graphs: pa.Array, files: set[str]) -> list[pa.Table]:
    return [
        pa.table(
            {"lineage": pa.repeat(_MARK + owner, len(some))}
            | {name: pa.nulls(len(some), _OWNERS_SCHEMA.field(name).type) for name in _OWNED}
            | dict(zip(some.column_names, some.columns, strict=True))
        )
        for some in _owned(graphs, files)
    ]


def _schema_of(destination: Destination, table: str, wanted: pa.Schema) -> tuple[pa.Schema, bool]:
    """The schema in which to write one of the two tables, and whether the table exists."""
    if (found := destination.schema(table)) is None:
        return new_schema(wanted, destination, lambda _: ()), False
    return fitted_schema(table, wanted, found, destination, lambda _: ()), True
