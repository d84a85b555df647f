"""Dijkstra's search that stops early: past a limit on the distance, or at the last target.

A negative edge can lead back within the limit. So the search takes vertices in the order of their
distance plus the least weight of any path that starts there, which is 0 or less. No edge lowers
that sum, and no path through the vertex ends at a smaller distance. The graph must have no negative
cycle.

A query costs what it reaches, whatever the size of its graph, so it has entries for only some
vertices: those that it scans, or its targets.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._containers.bitset import SetPair, add, empty_sets, pop
from randbf_core._containers.heap import Heap, empty_heap, lift, remove_first
from randbf_core._graph.graphs import Graph, Graphs, Ints, degree, edges_of, graph_at, vertex_count
from randbf_core._jit.decorators import inline, kernel
from randbf_core._method import AUTO, OK, REACHED, UNREACHABLE
from randbf_core._search.answers import Answers
from randbf_core._search.labels import Labels, Numbers, empty_labels, relax
from randbf_core._search.queries import Query, Rules, end_iteration

# The bits of a vertex's flags. All are clear between two queries.
_MET, _IN_HEAP, _SCANNED, _TARGET = 1, 2, 4, 8
_UNKNOWN = -1  # in `hops`
# The relative error of a sum of floats, in any path that is short enough to be stored.
_ROUNDING = 1e-7


class Reach(NamedTuple):
    """How far the queries that stop early go, and where they write."""

    limit: NDArray[np.float64]  # for each graph: the greatest distance that is wanted
    # For each graph: the most that the weights of a path can add up to, if some are negative.
    spread: NDArray[np.float64]
    ahead: NDArray[np.float64]  # for each vertex: the least weight of a path from there
    has_targets: bool
    sizes: Ints  # each query's number of entries; 0 to only count them, as `reached`
    place: NDArray[np.int32]  # of each entry's vertex, ascending. That of a target is given.


class _Workspace(NamedTuple):
    labels: Labels
    heap: Heap
    flags: NDArray[np.uint8]
    met: NDArray[np.uint32]  # the vertices that have a label
    in_order: SetPair
    # Of the path to each vertex, once they are worked out. A label includes the tolerance.
    distance: NDArray[Any]
    hops: NDArray[np.int32]
    path: NDArray[np.uint32]


def search_near(
    graphs: Graphs,
    queries: NDArray[Any],
    which: Ints,
    rules: Rules,
    numbers: Numbers,
    reach: Reach,
    out: Answers,
) -> None:
    """Answer the queries with the indices `which`, each of which has one source."""
    n, weights = int(queries["n"][which].max()), graphs.weight.dtype
    labels = empty_labels(n, weights, numbers)
    labels.distance[:] = numbers.unreached
    work = _Workspace(
        *(labels, empty_heap(n), np.zeros(n, np.uint8), np.empty(n + 1, np.uint32), empty_sets(n)),
        *(np.empty(n, weights), np.full(n, _UNKNOWN, np.int32), np.empty(n, np.uint32)),
    )
    _answer_each(graphs, queries, which, rules, reach, work, out)


@kernel
def _answer_each(
    graphs: Graphs,
    queries: NDArray[Any],
    which: Ints,
    rules: Rules,
    reach: Reach,
    work: _Workspace,
    out: Answers,
) -> None:
    flags = work.flags
    for q in which:
        query = queries[q]
        graph, base = graph_at(graphs, query.graph), graphs.first_vertex[query.graph]
        places = reach.place[query.first_answer : query.first_answer + reach.sizes[q]]
        targets = len(places) if reach.has_targets else 0
        for i in range(targets):
            flags[places[i]] = _TARGET
        met = _search(graph, reach.ahead[base:], query, reach, targets, work)
        query.algorithm, query.iterations = AUTO, 1
        end_iteration(query, rules)

        if not reach.has_targets and query.status == OK:
            for i in range(met):
                if flags[work.met[i]] & _SCANNED:
                    query.reached += 1
                    if len(places):
                        add(work.in_order, 0, work.met[i])
            for i in range(len(places)):
                places[i] = pop(work.in_order, 0, vertex_count(graph), False)
        work.distance[query.source], work.hops[query.source] = 0, 0
        for i in range(len(places)):
            _write_entry(work, places[i], base, query.first_answer + i, out)
            flags[places[i]] = 0
        for i in range(met):
            u = work.met[i]
            work.labels.distance[u], flags[u], work.hops[u] = (
                work.labels.numbers.unreached,
                0,
                _UNKNOWN,
            )


@inline
def _search(
    graph: Graph,
    ahead: NDArray[np.float64],
    query: Query,
    reach: Reach,
    targets: int,
    work: _Workspace,
) -> Any:
    """Return the number of vertices that have got a label. Rounding may have one scanned again."""
    labels, heap, flags = work.labels, work.heap, work.flags
    source, has_negative_edges = np.uint32(query.source), reach.spread[query.graph] > 0
    limit = reach.limit[query.graph] if targets or not reach.has_targets else -np.inf
    last_key = _with_rounding(limit, reach.spread[query.graph], labels, query)
    labels.distance[source], work.met[0] = 0, source
    flags[source] |= _MET | _IN_HEAP
    lift(heap, 0, source, ahead[source])
    size = met = np.int64(1)
    while size and heap.key[0] <= last_key:
        u, key, size = heap.vertex[0], heap.key[0], size - 1
        remove_first(heap, size)
        if flags[u] & _TARGET:
            targets -= 1
            if targets == 0:
                last_key = min(
                    last_key, _with_rounding(key, reach.spread[query.graph], labels, query)
                )
        flags[u], distance = _MET | _SCANNED, labels.distance[u]
        query.scans += 1
        query.relaxations += degree(graph, u)
        for e in edges_of(graph, u):
            v = graph.head[e]
            if v != u and relax(labels, query, u, distance, v, graph.weight[e]):
                own = flags[v]
                work.met[met] = v
                met += own & _MET == 0
                key = labels.distance[v].real + (ahead[v] if has_negative_edges else 0.0)
                lift(heap, heap.slot[v] if own & _IN_HEAP else size, v, key)
                size += own & _IN_HEAP == 0
                flags[v] = own | _MET | _IN_HEAP
    for slot in range(size):
        heap.key[slot] = np.inf
    return met


@inline
def _with_rounding(key: float, spread: float, labels: Labels, query: Query) -> float:
    """Return the greatest key that, with floats, may stand for no more than this one."""
    if not isinstance(labels.numbers.unreached, complex) or key == -np.inf:
        return key
    error = 4 * labels.numbers.margin + _ROUNDING
    return float(key + error * (abs(key) + spread) + query.n * labels.numbers.absolute_tolerance)


@inline
def _write_entry(work: _Workspace, place: Any, base: int, entry: int, out: Answers) -> None:
    labels, hops, distance = work.labels, work.hops, work.distance
    is_reached = work.flags[place] & _SCANNED != 0
    u, depth = np.uint32(place), 0
    while is_reached and hops[u] == _UNKNOWN:
        work.path[depth] = u
        u, depth = labels.parent[u], depth + 1
    for i in range(depth - 1, -1, -1):
        child = work.path[i]
        distance[child], hops[child], u = distance[u] + labels.weight[child], hops[u] + 1, child
    out.status[entry] = REACHED if is_reached else UNREACHABLE
    out.distance[entry] = distance[place] if is_reached else 0
    out.hops[entry] = hops[place] if is_reached else 0
    out.predecessor[entry], out.weight[entry] = base + labels.parent[place], labels.weight[place]
    out.cycle[entry] = -1
