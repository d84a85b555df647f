"""Look up one path in result tables, reading only the part that holds it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._spec.errors import InputError, RunError
from randbf._spec.schemas import ResultLayout
from randbf._values.ids import id_texts, parse_ids, stored_ids
from randbf._values.keys import graph_texts, parse_graph

# Gives one part's rows of the named table, for one graph.
Reader = Callable[[str], pa.Table]

_SOURCES_SHOWN = 5


@dataclass(frozen=True)
class Route:
    """The path to a vertex, or why there is none. Each id is an array of one."""

    graph: pa.Array
    source: pa.Array  # null for the virtual source, or for no source at all
    target: pa.Array
    status: str  # as in `paths`; or the query's, if that has no distances
    message: str | None = None  # of such a query
    steps: pa.Table | None = None  # vertex, weight, distance and any edge_id, from the start
    cycle: pa.Table | None = None  # rows of negative_cycles
    cycle_leads_here: bool = False  # or else it is one of several, of which some do
    cycles: int = 0


def find_route(
    layout: ResultLayout,
    pieces: Mapping[str, Iterable[pa.Table]],
    readers: Callable[[pa.Array], list[Reader]],
    graph: Any,
    to: Any,
    source: Any,
) -> Route:
    if to is None:
        raise InputError("--to must be a vertex")
    if graph is None:
        graph_id = _only_graph(pieces["graph_stats"])
    else:
        graph_id = parse_graph(graph, layout.kinds, "--graph")
    read, query = _find_query(layout, readers(graph_id), graph_id, source)
    start, status = query["source"].combine_chunks(), query["status"][0].as_py()
    route = Route(graph_id, start, parse_ids([to], layout.kinds.vertex, "--to"), status)
    if status not in ("ok", "negative_cycle"):
        return replace(route, message=query["message"][0].as_py())

    def rows(table: str) -> pa.Table:
        return rows_with(read(table), "source", start)

    if {"distances", "predecessors"} <= set(layout.tables):
        route = _from_tree(route, rows)
    elif "paths" in layout.tables and (own := rows_with(rows("paths"), "target", route.target)):
        status = own["status"][0].as_py()
        route = replace(route, status=status, steps=own if status == "reached" else None)
    else:
        raise InputError("this path needs distances and predecessors, which --tables left out")
    if route.status != "unbounded" or "negative_cycles" not in layout.tables:
        return route
    cycles, count = rows("negative_cycles"), query["negative_cycles"][0].as_py()
    through = rows_with(cycles, "src", route.target)
    cycle = rows_with(cycles, "cycle", (through or cycles)["cycle"][:1]).sort_by("position")
    return replace(route, cycle=cycle, cycle_leads_here=bool(through) or count == 1, cycles=count)


def path_rows(route: Route, layout: ResultLayout) -> pa.Table:
    """The route as rows of `paths`."""
    if route.message:
        graph = graph_texts(route.graph, layout.kinds)[0]
        raise InputError(f"graph {graph!r} has no distances. It is {route.status}: {route.message}")
    steps, schema = route.steps, layout.schema("paths")
    first = np.zeros(len(steps) if steps else 1, np.int64)
    columns = {name: steps[name] for name in steps.column_names} if steps else {}
    columns |= {"position": np.arange(len(steps))} if steps else {}
    same = {"graph_id": route.graph, "source": route.source, "target": route.target}
    same["status"] = pa.array([route.status])
    columns |= {name: value.take(first) for name, value in same.items()}
    return pa.table([columns.get(f.name, pa.nulls(1, f.type)) for f in schema], schema=schema)


def rows_with(table: pa.Table, column: str, value: pa.Array | pa.ChunkedArray) -> pa.Table:
    """The rows with this one value, which may be null."""
    return table.filter(pc.is_in(stored_ids(table[column]), stored_ids(value)))


def _only_graph(stats: Iterable[pa.Table]) -> pa.Array:
    first = None
    for piece in filter(None, stats):
        ids = piece["graph_id"].combine_chunks()
        if first is None:
            first = ids[:1].dictionary_decode() if pa.types.is_dictionary(ids.type) else ids[:1]
        if len(rows_with(piece, "graph_id", first)) < len(piece):
            raise InputError("there are several graphs; name one with --graph")
    if first is None:
        raise InputError("there is no graph in this result")
    return first


def _find_query(
    layout: ResultLayout, readers: list[Reader], graph_id: pa.Array, source: Any
) -> tuple[Reader, pa.Table]:
    """The part that holds the query, and its row of graph_stats."""
    graph = graph_texts(graph_id, layout.kinds)[0]
    found = [read("graph_stats") for read in readers]
    sources = [text for table in found for text in id_texts(table["source"])]
    if not sources:
        raise InputError(f"the result has no graph {graph}")
    is_sourceless = sum(table["source"].null_count for table in found) == len(sources)
    if source is not None:
        wanted = parse_ids([source], layout.kinds.vertex, "--source")
        found = [rows_with(table, "source", wanted) for table in found]
    if sum(map(len, found)) == 1:
        return next((read, table) for read, table in zip(readers, found, strict=True) if table)
    if is_sourceless:
        raise InputError(f"graph {graph} has no source vertex; leave --source out")
    listed = ", ".join(sources[:_SOURCES_SHOWN]) + ", ..." * (len(sources) > _SOURCES_SHOWN)
    raise InputError(f"graph {graph} was solved from {listed}; name one with --source")


def _from_tree(route: Route, rows: Reader) -> Route:
    distances = rows("distances")
    own = rows_with(distances, "vertex", route.target)
    status = own["status"][0].as_py() if own else "target_missing"
    if status != "reached":
        return replace(route, status=status)
    predecessors, vertices = rows("predecessors"), stored_ids(distances["vertex"])
    row = pc.index_in(vertices, stored_ids(predecessors["vertex"]))
    before = pc.index_in(stored_ids(predecessors["predecessor"]), vertices).take(row)
    parent = before.fill_null(-1).to_numpy()
    path = [pc.index_in(stored_ids(route.target), vertices)[0].as_py()]
    while parent[path[-1]] >= 0:
        if len(path) > len(vertices):
            raise RunError("the predecessors run in a circle; see randbf verify")
        path.append(parent[path[-1]])
    order = np.array(path[::-1])
    steps = distances.select(["vertex", "distance"]).take(order)
    for name in {"weight", "edge_id"}.intersection(predecessors.column_names):
        steps = steps.append_column(name, predecessors[name].take(row.take(order)))
    return replace(route, status=status, steps=steps)
