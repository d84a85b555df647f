"""One iteration of the outer loop of each of the paper's algorithms.

The paper's set C, of the vertices whose distance has changed, is kept here as two sets of waiting
vertices. To *scan* a vertex is to relax some or all of the edges that leave it.
"""

from typing import Any, NamedTuple

from randbf_core._containers.bitset import SetPair, add, add_word, pop, take_word
from randbf_core._graph.graphs import Graph, unsigned_range
from randbf_core._jit.decorators import inline
from randbf_core._jit.instructions import (
    AHEAD,
    PREFETCH_FROM,
    bit,
    highest_bit,
    lowest_bit,
    prefetch,
)
from randbf_core._method import BELLMAN_FORD
from randbf_core._search.labels import Labels, relax
from randbf_core._search.negative_cycles import Cycles, count_scan
from randbf_core._search.paper.numbering import SplitGraph
from randbf_core._search.queries import Query
from randbf_core._search.small import scan_small

# Under Yen's algorithms, the two sets hold the vertices whose distance has changed since their G+
# edges were last scanned, and the same for G-. Scanning any other vertex could improve nothing.
FORWARD, BACKWARD = 0, 1


class State(NamedTuple):
    """What an iteration changes."""

    labels: Labels
    waiting: SetPair
    cycles: Cycles


@inline
def yen_iteration(split: SplitGraph, state: State, query: Query) -> None:
    """Algorithms 4 and 5: scan G+ in numerical order, and then G- in reverse numerical order.

    If a vertex had its true distance before, then so has each vertex afterwards whose shortest
    path goes on from there by edges of G+ and then by edges of G-.
    """
    graph, middle, both = split.graph, split.first_backward, (FORWARD, BACKWARD)
    while True:
        u = pop(state.waiting, FORWARD, query.n, False)
        if u < 0:
            break
        if query.n > PREFETCH_FROM and u + AHEAD // 2 < query.n:
            later = u + AHEAD // 2
            _prefetch_heads(graph, state.labels, graph.first_edge[later], middle[later])
        _scan(graph, state, query, u, (graph.first_edge[u], middle[u]), both)
    while True:
        u = pop(state.waiting, BACKWARD, query.n, True)
        if u < 0:
            break
        if query.n > PREFETCH_FROM and u >= AHEAD // 2:
            later = u - AHEAD // 2
            _prefetch_heads(graph, state.labels, middle[later], graph.first_edge[later + 1])
        _scan(graph, state, query, u, (middle[u], graph.first_edge[u + 1]), both)


@inline
def small_yen_iteration(split: SplitGraph, state: State, query: Query) -> None:
    """The same as `yen_iteration`, for a small graph, with each waiting set in one word."""
    graph, middle, (labels, waiting, cycles) = split.graph, split.first_backward, state
    forward, backward = take_word(waiting, FORWARD), take_word(waiting, BACKWARD)
    while forward:
        u = lowest_bit(forward)
        improved = scan_small(graph, labels, cycles, query, u, graph.first_edge[u], middle[u])
        forward, backward = (forward ^ bit(u)) | improved, backward | improved
    while backward:
        u = highest_bit(backward)
        improved = scan_small(graph, labels, cycles, query, u, middle[u], graph.first_edge[u + 1])
        forward, backward = forward | improved, (backward ^ bit(u)) | improved
    add_word(waiting, FORWARD, forward)


@inline
def plain_iteration(graph: Graph, state: State, query: Query) -> None:
    """Algorithm 2 scans every vertex, and Algorithm 3 those that the last iteration changed.

    The two sets take turns as this iteration's C and as the next iteration's.
    """
    now = query.iterations & 1
    if query.algorithm == BELLMAN_FORD:
        for u in range(query.n):
            add(state.waiting, now, u)
    while True:
        u = pop(state.waiting, now, query.n, False)
        if u < 0:
            break
        edges = (graph.first_edge[u], graph.first_edge[u + 1])
        _scan(graph, state, query, u, edges, (1 - now, 1 - now))


@inline
def _scan(
    graph: Graph, state: State, query: Query, u: int, edges: tuple[Any, Any], sets: tuple[int, int]
) -> None:
    """Relax a range of u's edges. Each vertex that improves joins both of these waiting sets."""
    labels, waiting, cycles = state
    distance = labels.distance[u]
    if distance == labels.numbers.unbounded:
        return
    count_scan(cycles, query, u, edges[1] - edges[0])
    if distance == labels.numbers.unreached:
        return
    for e in unsigned_range(edges[0], edges[1]):
        v = graph.head[e]
        if relax(labels, query, u, distance, v, graph.weight[e]):
            add(waiting, sets[0], v)
            add(waiting, sets[1], v)


@inline
def _prefetch_heads(graph: Graph, labels: Labels, first: int, end: int) -> None:
    """Prefetch the distances that a scan of these edges will read, if their tail is waiting."""
    for e in unsigned_range(first, min(end, first + AHEAD)):
        prefetch(labels.distance, graph.head[e])
