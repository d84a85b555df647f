"""The result tables of some graphs, on their way from the solver to a user or to files."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from randbf._columns.ids import id_texts
from randbf._columns.keys import graph_texts, unpack
from randbf._options.errors import Flag, InputError
from randbf._shuffle.blocks import decode, encode
from randbf._solve.display import FIRST_ROWS, NOT_SHOWN, Overview
from randbf._solve.layout import ResultLayout
from randbf._solve.path_lookup import (
    FoundQuery,
    Reader,
    Route,
    find_query,
    find_route,
    path_rows,
    rows_with,
)
from randbf._solve.threads import in_threads
from randbf._solve.warnings import warn_caller

# Asking for one of these is an error if it was not written, since no rows would read as an answer.
_ANSWERS = ("distances", "predecessors", "negative_cycles")
# What a part tells later updates. WARNED has the graph_id and the claim of each case that it warns
# of, so that a changed graph's cases can be taken out of the totals. LATEST has the rows of a log
# that have not been replaced.
INDEX_TABLES = WARNED, LATEST = "warned", "latest"


@dataclass(frozen=True)
class Part:
    """Which part of a bucket's results some tables are. Most buckets have only one part.

    Several workers divide a bucket that has many queries, and each solves its shard in chunks.
    """

    bucket: int = 0
    shard: int = 0
    shards: int = 1
    chunk: int = 0
    is_last: bool = True  # of its shard
    counts: dict[str, int] = field(default_factory=dict)  # which add up across parts
    # (number, rows) of each answered graph that other parts may answer too.
    answered: list[tuple[int, int]] = field(default_factory=list)
    highlights: dict[str, Any] = field(default_factory=dict)  # See highlights.py.
    is_cut_short: bool = False  # whether its window closed before its time


class Results:
    """Result tables, from `solve_table`, `open_results` or `ShortestPaths`.

    Each table is a `pyarrow.Table`, under the name that it has in an output folder. `iterations`,
    `paths`, `best_cycles`, `top_cycles` and `slack` are empty unless their options ask for them.
    Weights and distances are those after any `weight_transform`, with further columns in the
    user's units.

    The methods look up one query. Their `graph` may be left out if there is only one graph, and is
    a tuple under `graph_columns`. Their `source` may be left out if the graph has only one query.
    """

    def __init__(self, pieces: Mapping[str, Iterable[pa.Table]], layout: ResultLayout, part: Part):
        """Not for users. Pieces may be made as they are iterated, and may hold dictionaries."""
        self._pieces, self._layout, self._part = pieces, layout, part
        self._loaded: dict[str, pa.Table] = {}
        self._index: dict[str, pa.Table | None] = {}  # by `INDEX_TABLES`; not pickled

    @property
    def distances(self) -> pa.Table:
        """A row for each vertex of each solved query."""
        return self._table("distances")

    @property
    def predecessors(self) -> pa.Table:
        """A row for the last edge of each shortest path."""
        return self._table("predecessors")

    @property
    def negative_cycles(self) -> pa.Table:
        """A row for each edge of each negative cycle that was found."""
        return self._table("negative_cycles")

    @property
    def graph_stats(self) -> pa.Table:
        """A row for each query, solved or not, with its status."""
        return self._table("graph_stats")

    @property
    def rejected_rows(self) -> pa.Table:
        """A row for each bad input row, with the reason."""
        return self._table("rejected_rows")

    @property
    def deleted_graphs(self) -> pa.Table:
        """Under `latest_by`: a row for each graph that has been left with no edge."""
        return self._table("deleted_graphs")

    @property
    def iterations(self) -> pa.Table:
        """Under `trace`: a row for each iteration of each search."""
        return self._table("iterations")

    @property
    def paths(self) -> pa.Table:
        """Under `target` or `pairs`: a row for each vertex of each path."""
        return self._table("paths")

    @property
    def best_cycles(self) -> pa.Table:
        """Under `best_cycle`: a row for each edge of each graph's cycle of least mean weight."""
        return self._table("best_cycles")

    @property
    def top_cycles(self) -> pa.Table:
        """Under `top_cycles`: a row for each edge of each graph's cycles of least total weight."""
        return self._table("top_cycles")

    @property
    def slack(self) -> pa.Table:
        """Under `slack`: a row for each vertex on some way from a source to a target."""
        return self._table("slack")

    def distance_by_vertex(self, graph: Any = None, source: Any = None) -> dict[Any, Any]:
        """Return one query's distances as a dict.

        A vertex that cannot be reached is left out, and an unbounded one has `-math.inf`.

        Raises:
            InputError: The query is not in the result, or has no distances.
        """
        self._check_written("distances")
        rows = self._solved_query(graph, source).rows("distances")
        columns = (rows[name].to_pylist() for name in ("vertex", "distance", "status"))
        return {
            vertex: distance if status == "reached" else -math.inf
            for vertex, distance, status in zip(*columns, strict=True)
            if status != "unreachable"
        }

    def path_vertices(self, to: Any, graph: Any = None, source: Any = None) -> list[Any]:
        """Return the shortest path to the vertex `to` as a list of vertices, in order of travel.

        Under `reverse`, the path starts at `to` and ends at the source.

        Raises:
            InputError: There is no such path. The message says why.
        """
        route = find_route(self._layout, self._solved_query(graph, source), to)
        if route.steps is None:
            raise InputError(self._why_no_path(route))
        return list(route.steps["vertex"].to_pylist())

    def path(self, to: Any, graph: Any = None, source: Any = None) -> pa.Table:
        """Return the shortest path to the vertex `to` as rows of `paths`, in order of travel.

        If there is no shortest path, there is one row, whose status says why. An unknown vertex
        also gives a warning. Under `max_hops`, `to` must be one of the run's targets.

        Raises:
            InputError: The query is not in the result, or has no distances.
        """
        route = find_route(self._layout, self._solved_query(graph, source), to)
        if route.status == "target_missing":
            warn_caller([self._why_no_path(route)])
        rows = public(path_rows(route, self._layout), self._layout)
        return rows.cast(self._layout.public_schema("paths"))

    def _route(self, to: Any, graph: Any, source: Any) -> Route:
        query = find_query(self._layout, self._pieces, self._readers, graph, source)
        return find_route(self._layout, query, to)

    def _solved_query(self, graph: Any, source: Any) -> FoundQuery:
        query = find_query(self._layout, self._pieces, self._readers, graph, source)
        if not query.has_distances:
            name = graph_texts(query.graph, self._layout.kinds)[0]
            status, message = query.stats["status"], query.stats["message"]
            raise InputError(f"graph {name!r} has no distances. It is {status}: {message}")
        return query

    def _why_no_path(self, route: Route) -> str:
        graph, vertex = graph_texts(route.graph, self._layout.kinds)[0], id_texts(route.target)[0]
        if route.status == "target_missing":
            return f"graph {graph} has no vertex {vertex}{route.hint}"
        cause = ", as a negative cycle lies on the way" if route.status == "unbounded" else ""
        return f"in graph {graph}, vertex {vertex} is {route.status}{cause}"

    def _readers(self, graph_id: pa.Array) -> list[Reader]:
        """Return a reader of the graph's rows for each part that may hold the graph."""

        def read(name: str) -> pa.Table:
            schema = self._layout.schema(name)
            pieces = [rows_with(one, "graph_id", graph_id) for one in self._pieces.get(name, ())]
            return pa.concat_tables([schema.empty_table(), *(one.cast(schema) for one in pieces)])

        return [read]

    def _public_pieces(self, name: str) -> Iterator[pa.Table]:
        return (public(piece, self._layout) for piece in self._pieces.get(name, ()) if piece)

    def _check_written(self, name: str) -> None:
        if name in _ANSWERS and name not in self._layout.tables:
            is_hops = self._layout.has_hop_limit and name != "distances"
            option = Flag("max_hops" if is_hops else "tables")
            raise InputError(f"{name} is not in this result: the option ", option, " left it out")

    def _table(self, name: str) -> pa.Table:
        self._check_written(name)
        if name not in self._loaded:
            schema = self._layout.public_schema(name)
            pieces = in_threads(lambda piece: piece.cast(schema), self._public_pieces(name))
            self._loaded[name] = pa.concat_tables(pieces or [schema.empty_table()])
        return self._loaded[name]

    def _statuses(self) -> Mapping[str, int]:
        counts: Counter[str] = Counter()
        for piece in self._pieces.get("graph_stats", ()):
            each = piece["status"].cast(pa.string()).value_counts().to_pylist()
            counts.update({one["values"]: one["counts"] for one in each})
        return counts

    def _size(self, name: str) -> int | None:
        """Return a table's rows, unless they would have to be made to be counted."""
        pieces = self._pieces[name]
        return sum(map(len, pieces)) if isinstance(pieces, list) else None

    def _overview(self) -> Overview:
        first_rows: dict[str, pa.Table] = {}
        for name in self._pieces:
            schema = self._layout.public_schema(name)
            rows = schema.empty_table()
            for piece in () if name in NOT_SHOWN else self._first_pieces(name):
                rows = pa.concat_tables([rows, piece.cast(schema)])[:FIRST_ROWS]
                if len(rows) == FIRST_ROWS:
                    break
            first_rows |= {name: rows} if rows else {}
        sizes = {name: self._size(name) for name in self._pieces}
        return Overview(self._statuses(), sizes, first_rows, self._layout.transform)

    def _first_pieces(self, name: str) -> Iterator[pa.Table]:
        """Yield the first rows of each piece of a table, as users see them."""
        return (public(one[:FIRST_ROWS], self._layout) for one in self._pieces[name] if one)

    def __repr__(self) -> str:
        return self._overview().text()

    def _repr_html_(self) -> str:
        return self._overview().html()

    def __reduce__(self) -> tuple[Callable[..., "Results"], tuple[Any, ...]]:
        encoded = {
            name: [encode(piece).to_pybytes() for piece in pieces]
            for name, pieces in self._pieces.items()
        }
        return _decoded, (encoded, self._layout, self._part)


def public(table: pa.Table, layout: ResultLayout) -> pa.Table:
    """Return a table with any graph columns in place of graph_id, and with the user's units."""
    table = layout.with_unit_columns(table)
    if not layout.kinds.key:
        return table
    at = table.schema.get_field_index("graph_id")
    columns = unpack(table["graph_id"].combine_chunks(), layout.kinds)
    nullable, table = table.field(at).nullable, table.remove_column(at)
    for i, (name, column) in enumerate(zip(layout.key_names, columns, strict=True)):
        table = table.add_column(at + i, pa.field(name, column.type, nullable), column)
    return table


def _decoded(encoded: dict[str, list[bytes]], layout: ResultLayout, part: Part) -> Results:
    return Results({name: list(map(decode, some)) for name, some in encoded.items()}, layout, part)
