"""Look up one query or one path in result tables, reading only the part that holds it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from decimal import localcontext
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.ids import id_texts, parse_ids, stored_ids
from randbf._columns.keys import graph_texts, parse_graph
from randbf._columns.suggest import suggest
from randbf._options.errors import Flag, InputError, RunError
from randbf._solve.layout import ResultLayout

# Gives one part's rows of the named table, for one graph.
Reader = Callable[[str], pa.Table]

_NAMES_SHOWN = 5
# To suggest a graph in place of an unknown one, at most this many ids are compared with it.
_GRAPHS_COMPARED = 200_000


@dataclass(frozen=True)
class FoundQuery:
    """One query of a result. Each id is an array of length 1."""

    graph: pa.Array
    source: pa.Array  # null for the virtual source, for a set of sources, or for none at all
    stats: dict[str, Any]  # its status, message and negative_cycles, from graph_stats
    rows: Reader  # gives its rows of a table

    @property
    def has_distances(self) -> bool:
        return self.stats["status"] in ("ok", "negative_cycle")


@dataclass(frozen=True)
class Route:
    """The path between a source and a vertex, or why there is none.

    Each id is an array of length 1.
    """

    graph: pa.Array
    source: pa.Array  # Under `nearest`, the nearest source. Null if there is none.
    target: pa.Array
    status: str  # as in `paths`; or the query's status, if the query has no distances
    is_reverse: bool  # whether the path leads from the target to the source
    message: str | None = None  # why the query has no distances
    hint: str = ""  # for a missing target, such as "; did you mean 'lake'?"
    # vertex, weight, distance and any edge_id, in the order of travel
    steps: pa.Table | None = None
    cycle: pa.Table | None = None  # rows of negative_cycles, for an unbounded target
    # True if `cycle` is known to reach the target; False if it is only an example.
    cycle_leads_here: bool = False
    cycle_count: int = 0  # the query's number of negative cycles, for an unbounded target


def find_query(
    layout: ResultLayout,
    pieces: Mapping[str, Iterable[pa.Table]],
    readers: Callable[[pa.Array], list[Reader]],
    graph: Any,
    source: Any,
) -> FoundQuery:
    """Find a query. `graph` or `source` may be None if there is only one.

    Raises InputError, with a suggestion, if no query or more than one fits.
    """
    if graph is None:
        graph_id = _only_graph(pieces["graph_stats"], layout)
    else:
        graph_id = parse_graph(graph, layout.kinds, Flag("graph"))
    parts = readers(graph_id)
    stats = [read("graph_stats") for read in parts]
    name = graph_texts(graph_id, layout.kinds)[0]
    if not any(stats):
        hint = _graph_hint(pieces["graph_stats"], graph_id, layout)
        raise InputError(f"the result has no graph {name}{hint}")

    sources = pa.concat_tables(stats)["source"].combine_chunks()
    wanted = None if source is None else parse_ids([source], layout.kinds.vertex, Flag("source"))
    if wanted is not None:
        stats = [rows_with(table, "source", wanted) for table in stats]
    if sum(map(len, stats)) != 1:
        raise _no_one_source(name, sources, wanted, layout)
    read, row = next(pair for pair in zip(parts, stats, strict=True) if pair[1])
    start = row["source"].combine_chunks()

    def rows(table: str) -> pa.Table:
        return read(table) if layout.is_nearest else rows_with(read(table), "source", start)

    values = row.select(["status", "message", "negative_cycles"]).to_pylist()[0]
    return FoundQuery(graph_id, start, values, rows)


def find_route(layout: ResultLayout, query: FoundQuery, to: Any) -> Route:
    """Find a query's path to a vertex. Raises InputError if the result's tables cannot give it."""
    if layout.is_comparison:
        raise InputError("a comparison keeps only its statistics; for paths, use run")
    if to is None:
        raise InputError(Flag("to"), " must be a vertex")
    target = parse_ids([to], layout.kinds.vertex, Flag("to"))
    route = Route(query.graph, query.source, target, query.stats["status"], layout.is_reverse)
    if not query.has_distances:
        return replace(route, message=query.stats["message"])

    has = set(layout.tables)
    distances = query.rows("distances") if "distances" in has else None
    own = None if distances is None else rows_with(distances, "vertex", target)
    if distances is not None and not own and not layout.limited_by:
        hint = suggest(target, distances["vertex"].combine_chunks()).text
        return replace(route, status="target_missing", hint=hint)
    if own and own["status"][0].as_py() != "reached":
        route = replace(route, status=own["status"][0].as_py())
    elif own and "predecessors" in has:
        steps = _from_tree(target, query.rows("predecessors"), layout.is_reverse)
        route = replace(route, status="reached", source=own["source"].combine_chunks(), steps=steps)
    elif "paths" in has and (path := rows_with(query.rows("paths"), "target", target)):
        status, source = path["status"][0].as_py(), path["source"].combine_chunks()[:1]
        steps = path if status == "reached" else None
        route = replace(route, status=status, source=source, steps=steps)
    elif layout.limited_by == "only_targets" or (layout.limited_by and not own):
        cause = "no paths" if own else f"no row for {to}, which may lie further out or be no vertex"
        raise InputError("under ", Flag(layout.limited_by), f", the result has {cause}")
    elif layout.has_hop_limit:
        raise InputError(
            *("under ", Flag("max_hops"), ", only the paths to the run's targets are kept; "),
            *("run again with ", Flag("target", to)),
        )
    else:
        raise InputError(
            "this path needs distances and predecessors, which ", Flag("tables"), " left out"
        )

    if route.status != "unbounded" or "negative_cycles" not in has:
        return route
    cycles, count = query.rows("negative_cycles"), query.stats["negative_cycles"]
    through = rows_with(cycles, "src", target)
    cycle = rows_with(cycles, "cycle", (through or cycles)["cycle"][:1]).sort_by("position")
    return replace(
        route, cycle=cycle, cycle_leads_here=bool(through) or count == 1, cycle_count=count
    )


def path_rows(route: Route, layout: ResultLayout) -> pa.Table:
    """Return the route of a query that has distances as rows of `paths`."""
    steps, schema = route.steps, layout.schema("paths")
    first = np.zeros(len(steps) if steps else 1, np.int64)
    columns = {name: steps[name] for name in steps.column_names} if steps else {}
    columns |= {"position": np.arange(len(steps))} if steps else {}
    same = {"graph_id": route.graph, "source": route.source, "target": route.target}
    same["status"] = pa.array([route.status])
    columns |= {name: value.take(first) for name, value in same.items()}
    return pa.table([columns.get(f.name, pa.nulls(1, f.type)) for f in schema], schema=schema)


def rows_with(table: pa.Table, column: str, value: pa.Array | pa.ChunkedArray) -> pa.Table:
    """Return the rows that have this one value, which may be null."""
    return table.filter(pc.is_in(stored_ids(table[column]), stored_ids(value)))


def _first_graphs(stats: Iterable[pa.Table], layout: ResultLayout, count: int) -> pa.Array:
    """Return the first `count` distinct graph ids, reading no more of graph_stats than needed."""
    kind = layout.schema("graph_stats").field("graph_id").type
    ids = stored_ids(pa.array([], kind))
    for piece in filter(None, stats):
        ids = pa.concat_arrays([ids, stored_ids(piece["graph_id"].cast(kind))]).unique()
        if len(ids) >= count:
            break
    return ids[:count].cast(kind)


def _only_graph(stats: Iterable[pa.Table], layout: ResultLayout) -> pa.Array:
    ids = _first_graphs(stats, layout, _NAMES_SHOWN + 1)
    if len(ids) == 0:
        raise InputError("there is no graph in this result")
    if len(ids) > 1:
        names = _some(graph_texts(ids, layout.kinds), "; " if len(layout.key_names) > 1 else ", ")
        raise InputError(f"there are several graphs ({names}); name one with ", Flag("graph"))
    return ids


def _graph_hint(stats: Iterable[pa.Table], wanted: pa.Array, layout: ResultLayout) -> str:
    ids = _first_graphs(stats, layout, _GRAPHS_COMPARED)
    if len(layout.key_names) > 1:
        wanted, ids = (
            pa.array(graph_texts(one, layout.kinds), pa.string()) for one in (wanted, ids)
        )
    hint = suggest(wanted, ids)
    return hint.text if hint.is_close or len(ids) < _GRAPHS_COMPARED else ""


def _no_one_source(
    graph: str, sources: pa.Array, wanted: pa.Array | None, layout: ResultLayout
) -> InputError:
    if sources.null_count == len(sources):
        cause = "has no source vertex"
        if layout.is_nearest:
            cause = "was solved from all its sources at once"
        return InputError(f"graph {graph} {cause}; leave ", Flag("source"), " out")
    hint = None if wanted is None else suggest(wanted, sources.drop_null())
    return InputError(
        f"graph {graph} was solved from {_some(id_texts(sources[: _NAMES_SHOWN + 1]), ', ')}; ",
        *("name one with ", Flag("source"), hint.text if hint and hint.is_close else ""),
    )


def _some(names: list[str], separator: str) -> str:
    return separator.join([*names[:_NAMES_SHOWN], *["..."] * (len(names) > _NAMES_SHOWN)])


def _from_tree(target: pa.Array, predecessors: pa.Table, is_reverse: bool) -> pa.Table:
    """Follow the predecessors from a reached vertex, and return the steps in order of travel."""
    vertices = stored_ids(predecessors["vertex"])
    above = pc.index_in(stored_ids(predecessors["predecessor"]), vertices).fill_null(-1).to_numpy()
    rows = [pc.index_in(stored_ids(target), vertices).fill_null(-1)[0].as_py()]
    while rows[-1] >= 0:
        if len(rows) > len(vertices):
            raise RunError("the predecessors run in a circle; see randbf verify")
        rows.append(above[rows[-1]])

    edges = predecessors.take(pa.array(rows[:-1], pa.int64()))  # from the target to the source
    ids = pa.concat_arrays([target, edges["predecessor"].combine_chunks().cast(target.type)])
    order = np.arange(len(ids))[:: 1 if is_reverse else -1]
    # The first vertex has no edge into it.
    into = pa.array(order - is_reverse, mask=np.arange(len(ids)) == 0)
    steps = {
        name: edges[name].take(into) for name in ("weight", "edge_id") if name in edges.column_names
    }
    return pa.table({"vertex": ids.take(order), "distance": _running(steps["weight"]), **steps})


def _running(weights: pa.ChunkedArray) -> pa.Array:
    """Return the sums from the start of a path. An integer that does not fit is null."""
    with localcontext(prec=60):  # The default of 28 digits would round a decimal(38).
        sums = list(accumulate(weights[1:].to_pylist(), initial=0))
    if weights.type == pa.int64():
        sums = [total if -(2**63) <= total < 2**63 else None for total in sums]
    return pa.array(sums, weights.type)
