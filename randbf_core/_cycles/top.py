"""Each graph's N simple cycles of least total weight, among those of at most K edges.

A depth-first search extends a simple path from a start, and drops the path once even the cheapest
way back could not make it one of the best N. Without a vertex that the cycles must pass, each
vertex is the start in turn, and is then taken out of the graph. Hubs go first, since the graph
that they leave is far quicker to search.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._containers.wide import load, store, widen
from randbf_core._cycles.exact import as_bits, by_width, measure_weights
from randbf_core._cycles.ranking import Ranking, empty_ranking, keep, remove_worst, would_rank
from randbf_core._cycles.ways_back import (
    MOST_LEVELS,
    SEARCH,
    Branches,
    Search,
    WaysBack,
    branches_of,
    cost_of,
    empty_branches,
    empty_ways_back,
    find_ways_back,
    forget,
    slot_of,
)
from randbf_core._graph.components import find_components
from randbf_core._graph.graphs import Graph, Graphs, Ints, find_edge, graph_at, int64s
from randbf_core._graph.transpose import transpose
from randbf_core._graph.weights import exact_sums
from randbf_core._jit.decorators import inline, kernel
from randbf_core._method import LIMIT, OK, OVERFLOW, Method

# One graph's cycles may take this many rows, at K rows each. More end its search with LIMIT.
MOST_ROWS = 1 << 24
# The kernel returns to Python for a new output buffer after about this many rows.
BUFFER_ROWS = 1 << 20
# The component of a vertex that has been taken out of the graph.
_TAKEN_OUT = 0


class TopCycles(NamedTuple):
    # For each graph that was asked for:
    status: Ints  # OK, LIMIT or OVERFLOW
    cycles: Ints  # how many; 0 if the status is not OK
    # For each cycle, graph by graph, the best first:
    length: Ints
    weight: NDArray[Any]  # exact for integers, and correctly rounded for floats
    # For each edge of each cycle. Both are indices in the batch.
    tail: Ints
    edge: Ints


class _Path(NamedTuple):
    """The simple path that the search has followed. Entry d is about its vertex after d edges."""

    vertex: Ints
    cost: NDArray[Any]  # wide; from the start to that vertex
    edge: Ints  # that the path leaves the vertex by
    next_branch: Ints  # the range of the vertex's branches that are still to be tried
    end_branch: Ints
    is_on_path: NDArray[np.bool_]  # by vertex


class _Workspace(NamedTuple):
    ways: WaysBack
    branches: Branches
    path: _Path
    ranking: Ranking


class _Problems(NamedTuple):
    graphs: Graphs  # with their weights as bits
    reverse: Graphs
    component: NDArray[np.uint32]
    starts: Ints  # places
    begins_at_start: bool  # and not at the cycle's smallest vertex


class _Output(NamedTuple):
    length: Ints  # of each cycle
    edge: Ints


def top_cycles(
    graphs: Graphs,
    which: Ints,
    method: Method,
    count: int,
    max_edges: int,
    through: Ints | None = None,
) -> TopCycles:
    """Return the simple cycles of least total weight in each of some graphs, negative or not.

    Weights are compared exactly, for floats too. Of equal weights, the cycle with fewer edges comes
    first, and after that the graph alone decides. Self-loops and cycles of two edges count.

    Args:
        graphs: The batch.
        which: The graphs to search, each at most once.
        method: Only its `max_relaxations` counts, for each graph.
        count: How many cycles to return for each graph, at most.
        max_edges: The most edges that a cycle may have.
        through: If given, for each graph the place of a vertex that its cycles must pass, or -1
            for no cycles. A cycle begins at that vertex, or else at its smallest vertex.
    """
    reverse, n = transpose(graphs), np.diff(graphs.first_vertex)[which]
    searches = np.zeros(len(which), SEARCH)
    searches["graph"], searches["allowed"] = which, method.max_relaxations
    searches["max_edges"] = longest = np.clip(n, 1, min(max_edges, 2**62))
    searches["levels"] = np.clip(longest - 1, 1, MOST_LEVELS)
    searches["wanted"] = min(count, 2**62)
    searches["room"] = np.clip(MOST_ROWS // longest, 1, searches["wanted"])
    if through is None:
        starts = _hubs_first(graphs, reverse)
        searches["first_start"], searches["starts"] = graphs.first_vertex[which], n
    else:
        starts = int64s(through)
        searches["first_start"], searches["starts"] = np.arange(len(which)), starts >= 0
    searches["unit"], bits = (column[which] for column in measure_weights(graphs))
    # A bound sums at most nK costs, each of K + 1 weights.
    bits = bits + np.frexp(n)[1] + 2 * np.frexp(longest + 1)[1] + 3

    component = find_components(graphs, which)
    problems = _Problems(as_bits(graphs), as_bits(reverse), component, starts, through is not None)
    pieces = [(np.empty(0, np.int64),) * 3]
    for wide, some in by_width(bits):
        work = _empty_workspace(graphs, searches[some], wide)
        while len(some):
            room = len(work.ranking.edges) + BUFFER_ROWS
            out = _Output(np.empty(room, np.int64), np.empty(room, np.int64))
            done, cycles, rows = _search_each(problems, searches, some, work, out)
            owner = np.repeat(some[:done], searches["kept"][some[:done]])
            pieces.append((owner, out.length[:cycles].copy(), out.edge[:rows].copy()))
            some = some[done:]
    return _collect(graphs, searches, *map(np.concatenate, zip(*pieces, strict=True)))


def _hubs_first(graphs: Graphs, reverse: Graphs) -> Ints:
    """Return each graph's places, by falling number of paths of two edges through the vertex."""
    n = np.diff(graphs.first_vertex)
    paths = np.diff(graphs.first_edge) * np.diff(reverse.first_edge)
    first = np.repeat(graphs.first_vertex[:-1], n)
    return np.lexsort((-paths, first)) - first


def _empty_workspace(graphs: Graphs, searches: NDArray[Any], wide: np.dtype[Any]) -> _Workspace:
    n = int(np.diff(graphs.first_vertex)[searches["graph"]].max())
    m = int(np.diff(graphs.first_edge[graphs.first_vertex])[searches["graph"]].max())
    levels, longest, slots = (int(searches[key].max()) for key in ("levels", "max_edges", "room"))
    vertex, edge, next_branch, end_branch = (np.empty(longest, np.int64) for _ in range(4))
    return _Workspace(
        empty_ways_back(n, levels, wide),
        empty_branches(n, m, levels, wide),
        _Path(vertex, np.empty(longest, wide), edge, next_branch, end_branch, np.zeros(n, bool)),
        empty_ranking(slots, int((searches["room"] * searches["max_edges"]).max()), wide),
    )


def _collect(
    graphs: Graphs, searches: NDArray[Any], owner: Ints, length: Ints, edge: Ints
) -> TopCycles:
    """Sort the cycles by their owner, an index into `searches`, and drop those of failures."""
    first_row = np.cumsum(length) - length
    weight, fits = exact_sums(graphs.weight[edge], first_row)
    status = np.where(searches["allowed"] < 0, LIMIT, OK)
    status[owner[~fits]] = OVERFLOW
    kept = np.argsort(owner, kind="stable")
    kept = kept[status[owner[kept]] == OK]
    length = length[kept]
    shift = np.repeat(first_row[kept] - (np.cumsum(length) - length), length)
    edge = edge[np.arange(len(shift)) + shift]
    tail = np.searchsorted(graphs.first_edge, edge, "right") - 1
    return TopCycles(status, searches["kept"] * (status == OK), length, weight[kept], tail, edge)


@kernel
def _search_each(
    problems: _Problems, searches: NDArray[Any], some: Ints, work: _Workspace, out: _Output
) -> tuple[int, int, int]:
    """Search while `out` has room. Return how many searches are done, and their cycles and rows."""
    cycles = rows = 0
    for done in range(len(some)):
        search = searches[some[done]]
        if rows + search.room * search.max_edges > len(out.edge):
            return done, cycles, rows
        graph = graph_at(problems.graphs, search.graph)
        reverse = graph_at(problems.reverse, search.graph)
        component = problems.component[problems.graphs.first_vertex[search.graph] :]
        for start in problems.starts[search.first_start : search.first_start + search.starts]:
            found = find_ways_back(reverse, component, start, work.ways, search)
            _search_from(graph, start, work, search)
            forget(work.ways, work.branches, start, found, search)
            component[start] = _TAKEN_OUT
            if search.allowed < 0:
                search.kept = 0
                break
        lengths, edges = out.length[cycles:], out.edge[rows:]
        rows += _write_cycles(graph, work.ranking, problems.begins_at_start, search, lengths, edges)
        cycles += search.kept
    return len(some), cycles, rows


@inline
def _search_from(graph: Graph, start: int, work: _Workspace, search: Search) -> None:
    """Offer the ranking each cycle through `start` that could be among the best."""
    ways, branches, path, ranking = work
    depth, has_arrived, path.vertex[0] = 0, True, start
    store(path.cost, 0, widen(path.cost, 0))
    while depth >= 0:
        u, edges_left = path.vertex[depth], search.max_edges - depth - 1
        if has_arrived:
            has_arrived, path.is_on_path[u] = False, True
            if u == start or ways.fewest_edges[u] == 1:
                _close_cycle(graph, start, depth, work, search)
            path.next_branch[depth] = path.end_branch[depth] = 0
            if edges_left:
                first, end = branches_of(graph, u, edges_left, ways, branches, search)
                path.next_branch[depth], path.end_branch[depth] = first, end
        if path.next_branch[depth] == path.end_branch[depth] or search.allowed < 0:
            path.is_on_path[u], depth = False, depth - 1
            continue

        e = graph.first_edge[u] + branches.offsets[path.next_branch[depth]]
        path.next_branch[depth] += 1
        search.allowed -= 1
        v, cost = graph.head[e], load(path.cost, depth) + cost_of(graph, e, search, path.cost)
        if not would_rank(ranking, cost + load(ways.bound, slot_of(search, v, edges_left)), search):
            path.next_branch[depth] = path.end_branch[depth]  # The later branches cost even more.
        elif not path.is_on_path[v] and ways.fewest_edges[v] <= edges_left:
            path.edge[depth], depth, has_arrived = e, depth + 1, True
            path.vertex[depth] = v
            store(path.cost, depth, cost)


@inline
def _close_cycle(graph: Graph, start: int, depth: Any, work: _Workspace, search: Search) -> None:
    """Keep the path's first `depth` edges and the edge back to the start, if that cycle ranks."""
    path = work.path
    e = find_edge(graph, path.vertex[depth], start)
    if e >= 0:
        path.edge[depth] = e
        cost = load(path.cost, depth) + cost_of(graph, e, search, path.cost)
        if would_rank(work.ranking, cost, search):
            keep(work.ranking, cost, path.edge[: depth + 1], search)


@inline
def _write_cycles(
    graph: Graph, ranking: Ranking, begins_at_start: bool, search: Search, lengths: Ints, out: Ints
) -> int:
    """Write the kept cycles' lengths and edges, the best first. Return the number of edges."""
    kept, rows = search.kept, 0
    for slot in range(kept):
        rows += ranking.length[slot]
    end = rows
    for rank in range(kept - 1, -1, -1):
        slot = remove_worst(ranking, search)
        length = lengths[rank] = ranking.length[slot]
        edges, last = ranking.edges[slot * search.max_edges :], length - 1
        if not begins_at_start:  # The edge into the smallest vertex is to come last.
            for i in range(length):
                last = i if graph.head[edges[i]] < graph.head[edges[last]] else last
        end -= length
        for i in range(length):
            out[end + i] = edges[(last + 1 + i) % length]
    search.kept = kept
    return rows
