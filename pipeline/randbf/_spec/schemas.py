"""The kinds of id and weight, and the schema of each result table."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import pyarrow as pa

from randbf._spec.options import TABLES, Options

# No table of a result: the edges that came after their window was solved.
LATE = "_late"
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
    # The name and kind of each of --graph-columns. Between reading and writing they travel as one
    # column, graph_id, of the kind `graph`.
    key: tuple[tuple[str, str | None], ...] | None = None

    @classmethod
    def of(cls, values: Iterable[Any] = (), **named: Any) -> "Kinds":
        """From JSON, which has no tuples."""
        kinds = cls(*values, **named)
        return kinds._replace(key=kinds.key and tuple((name, kind) for name, kind in kinds.key))


def arrow_type(kind: str | None) -> pa.DataType:
    return _ARROW_TYPES[kind or "int64"]


class ResultLayout(NamedTuple):
    """All that decides a result's tables and columns."""

    kinds: Kinds
    tables: tuple[str, ...]
    has_edge_ids: bool
    transform: str

    @classmethod
    def of(cls, kinds: Kinds, options: Options) -> "ResultLayout":
        has_edge_ids = options.read.edge_id_column is not None
        return cls(kinds, options.query.written, has_edge_ids, options.read.weight_transform)

    def schema(self, table: str) -> pa.Schema:
        """A table's schema within the job, where each graph is one graph_id."""
        return _schemas(self)[table]

    def public_schema(self, table: str) -> pa.Schema:
        """A table's schema for users, where any --graph-columns stand in place of graph_id."""
        fields = list(self.schema(table))
        if self.kinds.key:
            at = self.schema(table).get_field_index("graph_id")
            fields[at : at + 1] = [
                pa.field(name, arrow_type(kind), fields[at].nullable)
                for name, (_, kind) in zip(self.key_names, self.kinds.key, strict=True)
            ]
        return pa.schema(fields)

    @property
    def key_names(self) -> list[str]:
        """The columns that name a graph. Warehouses ignore case, so names must differ by more."""
        fullest = _schemas(ResultLayout(Kinds(), (), True, "neg-log"))
        ours = {name for table in TABLES for name in fullest[table].names} - {"graph_id"}
        names = [name for name, _ in self.kinds.key or [("graph_id", None)]]
        for i, name in enumerate(names):
            if name.casefold() in ours:
                while names[i].casefold() in ours | {
                    n.casefold() for n in names[:i] + names[i + 1 :]
                }:
                    names[i] = "graph_" + names[i]
        return names


@lru_cache
def _schemas(layout: ResultLayout) -> dict[str, pa.Schema]:
    graph, vertex, weight, edge = map(arrow_type, layout.kinds[:4])
    count, text, real = pa.int64(), pa.string(), pa.float64()

    def required(**columns: pa.DataType) -> list[pa.Field]:
        return [pa.field(name, kind, nullable=False) for name, kind in columns.items()]

    def optional(**columns: pa.DataType) -> list[pa.Field]:
        return [pa.field(name, kind) for name, kind in columns.items()]

    query = required(graph_id=graph) + optional(source=vertex)
    edge_id = {"edge_id": edge} if layout.has_edge_ids else {}
    gain = {"gain": real} if layout.transform == "neg-log" else {}
    tables = {
        "distances": query
        + required(vertex=vertex)
        + optional(distance=weight)
        + required(status=text),
        "predecessors": query
        + required(vertex=vertex, predecessor=vertex, weight=weight, hops=count, **edge_id),
        "negative_cycles": query
        + required(cycle=count, position=count, src=vertex, dst=vertex, weight=weight, **edge_id),
        "graph_stats": query
        + required(status=text)
        + optional(message=text, vertices=count, edges=count)
        + optional(reached=count, unbounded=count, negative_cycles=count, algorithm=text)
        + required(seed=count)
        + optional(iterations=count, relaxations=count, improvements=count)
        + optional(cycle_checks=count, first_cycle_iteration=count)
        + optional(expected_iterations_bound=real, relaxation_bound=real),
        "rejected_rows": optional(file=text, row=count, graph_id=graph) + required(reason=text),
        "iterations": query
        + required(iteration=count, scanned_vertices=count, relaxations=count, improvements=count),
        "paths": query
        + required(target=vertex)
        + optional(position=count, vertex=vertex, weight=weight, distance=weight)
        + required(status=text)
        + optional(**edge_id),
        "best_cycles": required(graph_id=graph, position=count, src=vertex, dst=vertex)
        + required(weight=weight, cycle_edges=count, cycle_weight=weight, mean_weight=real)
        + optional(**gain)
        + required(**edge_id),
        LATE: required(graph_id=graph, src=vertex, dst=vertex) + optional(weight=weight, **edge_id),
    }
    return {name: pa.schema(columns) for name, columns in tables.items()}
