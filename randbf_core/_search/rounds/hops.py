"""The least weight over walks of at most K edges.

Round k extends the best walks of k - 1 edges by one edge. It reads only the labels that round
k - 1 left, so that no walk gains two edges in one round. A walk may repeat a vertex, so negative
cycles need no special care.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._graph.graphs import Graph, Graphs, Ints, degree, edges_of, graph_at, vertex_count
from randbf_core._jit.decorators import inline, kernel, step
from randbf_core._method import AUTO, EPSILON, LIMIT, OK, OVERFLOW, REACHED, UNREACHABLE, Method
from randbf_core._search.answers import Answers, Batch
from randbf_core._search.batch import run_search
from randbf_core._search.labels import Numbers, extend, less
from randbf_core._search.queries import Query, Rules, end_iteration, start_at

# A walk with more edges than this, and than its graph has vertices, ends the search with LIMIT.
# Such a walk only circles a negative cycle, and listing it would take memory without bound.
MOST_WALK_EDGES = 1 << 20


class BestWalks(NamedTuple):
    """The best walk so far to each vertex."""

    label: NDArray[Any]  # its weight as the search compares it, with the tolerance
    distance: NDArray[Any]  # its true weight
    hops: Ints  # its edges, which is also the round that found it
    start: NDArray[np.uint32]
    last_tail: NDArray[np.uint32]
    last_edge: Ints


class Frontier(NamedTuple):
    """The walks that the last round found, as they were at its end."""

    vertex: NDArray[np.uint32]
    label: NDArray[Any]
    distance: NDArray[Any]
    start: NDArray[np.uint32]


class Rounds(NamedTuple):
    """The workspace of a search in rounds."""

    best: BestWalks
    frontier: Frontier
    improved: NDArray[np.uint32]  # the vertices that the current round has improved
    numbers: Numbers


def empty_rounds(n: int, weights: np.dtype[Any], numbers: Numbers) -> Rounds:
    def arrays(*kinds: Any) -> list[NDArray[Any]]:
        return [np.empty(n, kind) for kind in kinds]

    label, vertex = type(numbers.unreached), np.uint32
    best = BestWalks(*arrays(label, weights, np.int64, vertex, vertex, np.int64))
    frontier = Frontier(*arrays(vertex, label, weights, vertex))
    return Rounds(best, frontier, np.empty(n, vertex), numbers)


def solve_within_hops(
    graphs: Graphs,
    queries: NDArray[Any],
    method: Method,
    max_hops: int,
    starts: NDArray[Any] | None = None,
) -> Batch:
    """Find the least weight of a walk of at most `max_hops` edges to each vertex.

    The other arguments and the result are those of `solve_batch`, except as follows. No vertex is
    UNBOUNDED. `hops` is the fewest edges among the best walks. `predecessor` and `weight` give the
    last edge of that walk, and do not form a tree: `trace_walks` lists whole walks. The status is
    OVERFLOW if a least weight within `max_hops` edges, or within fewer, does not fit. Each round
    counts as an iteration of the algorithm AUTO. Takes O(n) memory, and O(Km) time at worst.
    """

    def search(
        records: NDArray[Any], which: Ints, rules: Rules, numbers: Numbers, out: Answers
    ) -> None:
        records["algorithm"][which], records["give_up_after"][which] = AUTO, math.inf
        rounds = empty_rounds(int(records["n"][which].max()), graphs.weight.dtype, numbers)
        _answer_each(graphs, records, which, rules, int(min(max_hops, 2**62)), rounds, out)

    return run_search(search, graphs, queries, method, starts)


@kernel
def _answer_each(
    graphs: Graphs,
    queries: NDArray[Any],
    which: Ints,
    rules: Rules,
    max_hops: int,
    rounds: Rounds,
    out: Answers,
) -> None:
    best = rounds.best
    for q in which:
        query = queries[q]
        graph, base = graph_at(graphs, query.graph), graphs.first_vertex[query.graph]
        n, size = vertex_count(graph), start_rounds(graph, rounds, query, rules)
        while size and query.iterations < max_hops and query.status == OK:
            query.iterations += 1
            size = run_round(graph, rounds, query, size, query.iterations)
            end_iteration(query, rules)
            if size and query.iterations > max(n, MOST_WALK_EDGES):
                query.status = LIMIT
        for u in range(n):
            at, is_reached = query.first_answer + u, best.label[u] != rounds.numbers.unreached
            out.status[at] = REACHED if is_reached else UNREACHABLE
            out.distance[at], out.hops[at] = best.distance[u], best.hops[u]
            out.cycle[at], out.start[at] = -1, best.start[u]
            if best.hops[u]:
                out.predecessor[at] = base + best.last_tail[u]
                out.weight[at] = graph.weight[best.last_edge[u]]
            query.reached += is_reached


@inline
def start_rounds(graph: Graph, rounds: Rounds, query: Query, rules: Rules) -> int:
    """Make the walks of no edges, one at each start. Return the size of the frontier."""
    best = rounds.best
    for u in range(vertex_count(graph)):
        best.label[u], best.distance[u], best.hops[u] = rounds.numbers.unreached, 0, 0
    for i in range(query.starts):
        u = start_at(query, rules, i)
        best.label[u], best.start[u], rounds.improved[i] = 0, u, u
    _advance_frontier(rounds, query.starts)
    return query.starts


@step
def run_round(graph: Graph, rounds: Rounds, query: Query, size: int, hops: int) -> int:
    """Extend the frontier's `size` walks to `hops` edges. Return the size of the next frontier."""
    best, frontier, improved, numbers = rounds
    count, has_overflowed = 0, False
    for i in range(size):
        u = frontier.vertex[i]
        query.scans += 1
        query.relaxations += degree(graph, u)
        for e in edges_of(graph, u):
            v = graph.head[e]
            candidate, fits = extend(frontier.label[i], graph.weight[e], numbers)
            if not fits:
                has_overflowed = True
            elif less(candidate, best.label[v]) and not _only_ties(
                rounds, i, graph.weight[e], v, hops
            ):
                if best.hops[v] != hops:
                    improved[count], count = v, count + 1
                best.label[v], best.hops[v], best.start[v] = candidate, hops, frontier.start[i]
                best.distance[v] = frontier.distance[i] + graph.weight[e]
                best.last_tail[v], best.last_edge[v] = u, e
                query.improvements += 1
    if has_overflowed and _overflow_matters(graph, rounds, size):
        query.status = OVERFLOW
    _advance_frontier(rounds, count)
    for i in range(count):
        if abs(frontier.distance[i]) == math.inf:
            query.status = OVERFLOW
    return count


@inline
def _only_ties(rounds: Rounds, i: int, weight: Any, v: Any, hops: int) -> bool:
    """Return whether the frontier's walk i, extended to v, weighs what one of fewer edges does.

    Labels cannot tell, because the tolerance in them differs from one walk to another.
    """
    best, numbers = rounds.best, rounds.numbers
    if numbers.margin == 0 or best.hops[v] == hops or best.label[v] == numbers.unreached:
        return False
    before = rounds.frontier.distance[i]
    return bool(before + weight >= best.distance[v] - EPSILON * abs(before) - EPSILON * abs(weight))


@inline
def _advance_frontier(rounds: Rounds, count: int) -> None:
    best, frontier = rounds.best, rounds.frontier
    for i in range(count):
        v = rounds.improved[i]
        frontier.vertex[i], frontier.label[i] = v, best.label[v]
        frontier.distance[i], frontier.start[i] = best.distance[v], best.start[v]


@inline
def _overflow_matters(graph: Graph, rounds: Rounds, size: int) -> bool:
    """Return whether a sum of this round was too low to fit, or too high and the only way there."""
    for i in range(size):
        for e in edges_of(graph, rounds.frontier.vertex[i]):
            _, fits = extend(rounds.frontier.label[i], graph.weight[e], rounds.numbers)
            is_only_way = rounds.best.label[graph.head[e]] == rounds.numbers.unreached
            if not fits and (graph.weight[e] < 0 or is_only_way):
                return True
    return False
