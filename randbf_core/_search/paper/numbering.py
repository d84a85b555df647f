"""The first line of Algorithms 4 and 5: number the vertices, and split the edges into G+ and G-.

G+ holds the edges that lead to a higher number, and G- those that lead to a lower one. The source,
or the virtual root, always has the number 0.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._graph.graphs import Graph, Ints, degree, edges_of, find_edge, vertex_count
from randbf_core._jit.decorators import inline
from randbf_core._jit.instructions import AHEAD, PREFETCH_FROM, prefetch
from randbf_core._method import RANDOMIZED_YEN, VIRTUAL
from randbf_core._random import GOLDEN, mix
from randbf_core._search.queries import Query, Rules, start_at

_mix = inline(mix)


class Numbering(NamedTuple):
    place: NDArray[np.uint32]  # of each number; a virtual root has the place after the last
    number: NDArray[np.uint32]  # of each place


class SplitGraph(NamedTuple):
    """A copy of one graph under its numbering. Each vertex has its G+ edges before its G- edges."""

    graph: Graph
    first_backward: Ints  # the first G- edge of each vertex
    # Self-loops lie in neither G+ nor G-. The negative ones are kept here.
    loop_vertex: NDArray[np.uint32]
    loop_weight: NDArray[Any]


def empty_numbering(n: int) -> Numbering:
    return Numbering(np.empty(n, np.uint32), np.empty(n, np.uint32))


def empty_split_graph(n: int, m: int, weights: np.dtype[Any]) -> SplitGraph:
    graph = Graph(np.zeros(n + 1, np.int64), np.empty(m, np.uint32), np.empty(m, weights))
    return SplitGraph(graph, np.empty(n, np.int64), np.empty(n, np.uint32), np.empty(n, weights))


@inline
def number_vertices(query: Query, given_order: Ints, numbering: Numbering) -> None:
    """Number the source first. The others follow as given, or at random, or by ascending id."""
    (place, number), n = numbering, query.n
    place[0] = source = n - 1 if query.source == VIRTUAL else query.source
    for u in range(1, n):
        place[u] = given_order[u - 1] if len(given_order) else u - (u <= source)
    if query.algorithm == RANDOMIZED_YEN and not len(given_order):
        state = query.random_key
        for u in range(n - 1, 1, -1):  # The Fisher-Yates shuffle.
            state += GOLDEN
            v = np.uint64(1) + _mix(state) % np.uint64(u)
            place[u], place[v] = place[v], place[u]
    for u in range(n):
        number[place[u]] = u


@inline
def split_edges(
    original: Graph,
    query: Query,
    rules: Rules,
    number: NDArray[np.uint32],
    may_have_loops: bool,
    split: SplitGraph,
) -> int:
    """Copy the query's graph into `split`. Return the number of its negative self-loops.

    Returns -1, with no usable copy, on meeting a self-loop though `may_have_loops` is False.
    """
    (first_edge, head, weight), places, loops = split.graph, vertex_count(original), 0
    if query.source == VIRTUAL:
        for i in range(query.starts):
            head[i], weight[i] = number[start_at(query, rules, i)], 0
        first_edge[1] = split.first_backward[0] = query.starts
    for place in range(places):
        has_loop = may_have_loops and find_edge(original, place, place) >= 0
        first_edge[number[place] + 1] = degree(original, place) - has_loop
    for u in range(query.n):
        first_edge[u + 1] += first_edge[u]

    for place in range(places):
        if places > PREFETCH_FROM and place + AHEAD < places:
            _prefetch_for_split(original, number, split.graph, place)
        u = number[place]
        # G+ fills the vertex's edges from the front, and G- from the back.
        front, back = first_edge[u], first_edge[u + 1]
        for e in edges_of(original, place):
            v = number[original.head[e]]
            if v != u:
                slot = np.uint64(front if v > u else back - 1)
                front, back = front + (v > u), back - (v < u)
                head[slot], weight[slot] = v, original.weight[e]
            elif not may_have_loops:
                return -1
            elif original.weight[e] < 0:
                split.loop_vertex[loops], split.loop_weight[loops] = u, original.weight[e]
                loops += 1
        split.first_backward[u] = front
    return loops


@inline
def _prefetch_for_split(original: Graph, number: NDArray[Any], copy: Graph, place: int) -> None:
    """Prefetch where a later vertex's edges start, and a nearer vertex's slots and heads."""
    prefetch(copy.first_edge, number[place + AHEAD])
    near = place + AHEAD // 2
    prefetch(copy.head, copy.first_edge[number[near]])
    prefetch(copy.weight, copy.first_edge[number[near]])
    for e in edges_of(original, near):
        prefetch(number, original.head[e])
