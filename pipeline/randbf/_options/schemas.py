"""The types of ids and weights, and the pieces that the schemas of result tables are made of.

A *kind* names the one type that a job uses for a column, whatever Arrow types its files have: for
example, int8 and uint32 ids both have the kind "int64". Each table's own schema is in its module of
`_solve/analyses/`.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import pyarrow as pa

COUNT, TEXT, REAL = pa.int64(), pa.string(), pa.float64()

# The folder for edges that arrived after their window was solved. It is not a table of a result.
LATE = "_late"
LATE_EDGES = "late_edges"  # what ToRows and the metrics call them
PATH_STATUSES = ("reached", "unreachable", "unbounded", "target_missing")
TARGET_MISSING = 3

WIDE_INTEGER = "decimal(38,0)"

_ARROW_TYPES = {
    "int64": pa.int64(),
    "float32": pa.float64(),  # Held wider; the name keeps track of the input's precision.
    "float64": pa.float64(),
    "string": pa.string(),
    "binary": pa.binary(),
    "uuid": pa.uuid(),
    **{str(kind): kind for kind in (pa.bool_(), pa.int8(), pa.int16(), pa.int32())},  # in keys
    "date": pa.date32(),
    "timestamp[us]": pa.timestamp("us"),
    "timestamp[ns]": pa.timestamp("ns"),
    "timestamp[us,UTC]": pa.timestamp("us", "UTC"),
    "timestamp[ns,UTC]": pa.timestamp("ns", "UTC"),
    **{f"decimal(38,{scale})": pa.decimal128(38, scale) for scale in range(19)},
}


class Kinds(NamedTuple):
    """The kinds of a collection's columns, as the manifest names them. None is not yet known."""

    graph: str | None = None
    vertex: str | None = None
    weight: str | None = None
    edge: str | None = None
    unit: str | None = None  # of weights that are durations: s, ms, us or ns
    # The name and kind of each of `graph_columns`. Between reading and writing, those columns
    # travel as one, graph_id, of the kind `graph`.
    key: tuple[tuple[str, str | None], ...] | None = None

    @classmethod
    def of(cls, values: Iterable[Any] = (), **named: Any) -> "Kinds":
        """Make kinds from JSON values, which have lists in place of tuples."""
        kinds = cls(*values, **named)
        return kinds._replace(key=kinds.key and tuple((name, kind) for name, kind in kinds.key))


def arrow_type(kind: str | None) -> pa.DataType:
    """Return the Arrow type that holds a kind. A kind that is not known counts as int64."""
    return _ARROW_TYPES[kind or "int64"]


class FieldTypes(NamedTuple):
    """The types in a result's schemas that depend on the input and on the options."""

    graph: pa.DataType
    vertex: pa.DataType
    weight: pa.DataType
    # Each of these holds one column's type by its name, or is empty if the result has no such one.
    edge_id: dict[str, pa.DataType]
    gain: dict[str, pa.DataType]

    @classmethod
    def of(cls, kinds: Kinds, has_edge_ids: bool, weight_transform: str) -> "FieldTypes":
        graph, vertex, weight, edge = map(arrow_type, kinds[:4])
        edge_id = {"edge_id": edge} if has_edge_ids else {}
        gain = {"gain": REAL} if weight_transform == "neg-log" else {}
        return cls(graph, vertex, weight, edge_id, gain)

    @property
    def query(self) -> list[pa.Field]:
        """The columns that name a query."""
        return [*required(graph_id=self.graph), *optional(source=self.vertex)]


def required(**columns: pa.DataType) -> list[pa.Field]:
    """Return fields that cannot be null."""
    return [pa.field(name, kind, nullable=False) for name, kind in columns.items()]


def optional(**columns: pa.DataType) -> list[pa.Field]:
    """Return fields that may be null."""
    return [pa.field(name, kind) for name, kind in columns.items()]
