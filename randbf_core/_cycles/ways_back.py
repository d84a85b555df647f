"""Lower bounds for the search for top cycles: what it costs at least to get back to the start.

A bound is the cost of the cheapest walk back within some number of edges. A walk may repeat a
vertex, so no simple path is cheaper. The *cost* of an edge of weight w is w(K + 1) + 1, where K is
the most edges of a cycle. So of two cycles with the same weight, the shorter one costs less.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._containers.wide import Wide, load, store, widen
from randbf_core._cycles.exact import exact_weight
from randbf_core._graph.graphs import Graph, degree, edges_of
from randbf_core._jit.decorators import inline

# Each vertex keeps a bound for 1, 2, ... edges, but no more bounds than this, so that memory does
# not grow with K. The last bound then stands for all longer ways back, and is weaker than need be.
MOST_LEVELS = 8

SEARCH = np.dtype(
    [
        ("graph", np.int64),
        ("unit", np.int64),  # of its weights: see exact.py
        ("max_edges", np.int64),  # K, which is at most the number of vertices
        ("levels", np.int64),  # the bounds that each vertex keeps
        ("wanted", np.int64),  # cycles
        ("room", np.int64),  # for cycles; fewer than are wanted if those would take too much memory
        ("first_start", np.int64),  # in the list of vertices to start from
        ("starts", np.int64),
        ("allowed", np.int64),  # the relaxations left: negative once a limit is passed
        ("kept", np.int64),  # cycles
        ("offered", np.int64),  # cycles that were kept at some time
    ]
)
Search = Any  # one SEARCH record


class WaysBack(NamedTuple):
    """The bounds for one start, and the workspace to find them."""

    fewest_edges: NDArray[np.uint32]  # on a way back from each vertex, or 0 if it has none
    bound: NDArray[Any]  # wide; see `slot_of`
    found: NDArray[np.uint32]  # the vertices that have a way back
    frontier: NDArray[np.uint32]  # the vertices that the last round improved
    improved: NDArray[np.uint32]  # the vertices that the current round has improved
    is_improved: NDArray[np.bool_]


def empty_ways_back(n: int, levels: int, wide: np.dtype[Any]) -> WaysBack:
    found, frontier, improved = (np.empty(n, np.uint32) for _ in range(3))
    bound = np.empty(n * levels, wide)
    return WaysBack(np.zeros(n, np.uint32), bound, found, frontier, improved, np.zeros(n, bool))


@inline
def cost_of(graph: Graph, e: Any, search: Search, like: NDArray[Any]) -> Wide:
    """Return the cost of edge e, at the width of the entries of the array `like`."""
    return exact_weight(graph, e, search.unit, like) * (search.max_edges + 1) + widen(like, 1)


@inline
def slot_of(search: Search, v: Any, edges: int) -> int:
    """Return the index of the bound on v's ways back of at most this many edges, at least 1."""
    return v * search.levels + min(edges, search.levels) - 1


@inline
def find_ways_back(
    reverse: Graph, component: NDArray[np.uint32], start: int, ways: WaysBack, search: Search
) -> int:
    """Find the bounds, by rounds over the reversed graph. Return how many vertices have one.

    Only vertices in the start's component count. A way back meets the start only at its end.
    """
    found, size, ways.frontier[0] = 0, 1, start
    for edges in range(1, search.max_edges):
        count = 0
        for v in ways.frontier[:size]:
            rest = widen(ways.bound, 0)
            if v != start:
                rest = load(ways.bound, slot_of(search, v, edges - 1))
            search.allowed -= degree(reverse, v)
            for e in edges_of(reverse, v):
                u = reverse.head[e]
                if component[u] != component[start] or (u == start) | (u == v):
                    continue
                cost = rest + cost_of(reverse, e, search, ways.bound)
                if ways.fewest_edges[u] == 0:
                    ways.fewest_edges[u], ways.found[found], found = edges, u, found + 1
                elif not cost < load(ways.bound, slot_of(search, u, edges)):
                    continue
                for slot in range(slot_of(search, u, edges), (u + 1) * search.levels):
                    store(ways.bound, slot, cost)
                if not ways.is_improved[u]:
                    ways.is_improved[u], ways.improved[count], count = True, u, count + 1
        for i in range(count):
            ways.frontier[i], ways.is_improved[ways.improved[i]] = ways.improved[i], False
        size = count
        if size == 0 or search.allowed < 0:
            break
    return found


class Branches(NamedTuple):
    """For each vertex and number of edges left, the edges worth taking, cheapest way back first.

    A list is made when it is first needed. It lets the search leave a vertex of high degree at the
    first edge that is too dear, without looking at the others.
    """

    size: NDArray[np.uint32]  # of each list, plus 1, at its `slot_of`; 0 until it is made
    offsets: NDArray[np.uint32]  # the lists, as offsets from the vertex's first edge
    cost: NDArray[Any]  # wide; by offset, while one list is sorted


def empty_branches(n: int, m: int, levels: int, wide: np.dtype[Any]) -> Branches:
    offsets = np.empty(m * levels, np.uint32)
    return Branches(np.zeros(n * levels, np.uint32), offsets, np.empty(n, wide))


@inline
def branches_of(
    graph: Graph, u: Any, edges_left: int, ways: WaysBack, branches: Branches, search: Search
) -> tuple[int, int]:
    """Return the range of `offsets` that lists u's edges, with this many edges left after them."""
    level, first_edge = min(edges_left, search.levels), graph.first_edge[u]
    first = (first_edge - graph.first_edge[0]) * search.levels + (level - 1) * degree(graph, u)
    slot = slot_of(search, u, edges_left)
    if branches.size[slot] == 0:
        size, farthest = 0, level if level < search.levels else search.max_edges
        search.allowed -= degree(graph, u)
        for offset in range(degree(graph, u)):
            v = graph.head[first_edge + offset]
            if 0 < ways.fewest_edges[v] <= farthest:
                rest = load(ways.bound, slot_of(search, v, edges_left))
                cost = cost_of(graph, first_edge + offset, search, ways.bound) + rest
                store(branches.cost, offset, cost)
                branches.offsets[first + size], size = offset, size + 1
        _sort_by_cost(branches.offsets[first : first + size], branches.cost)
        branches.size[slot] = size + 1
    return first, first + branches.size[slot] - 1


@inline
def _sort_by_cost(offsets: NDArray[np.uint32], cost: NDArray[Any]) -> None:
    """A heapsort."""
    start, end = len(offsets) // 2, len(offsets)
    while end > 1:
        if start > 0:
            start -= 1
            offset = offsets[start]
        else:
            end -= 1
            offset, offsets[end] = offsets[end], offsets[0]
        hole = start
        while 2 * hole + 1 < end:
            child = 2 * hole + 1
            child += load(cost, offsets[child]) < load(cost, offsets[min(child + 1, end - 1)])
            if not load(cost, offset) < load(cost, offsets[child]):
                break
            offsets[hole], hole = offsets[child], child
        offsets[hole] = offset


@inline
def forget(ways: WaysBack, branches: Branches, start: int, found: int, search: Search) -> None:
    """Clear what one start has left, in time that depends only on the vertices that it found."""
    for i in range(found + 1):
        u = ways.found[i] if i < found else start
        ways.fewest_edges[u] = 0
        for slot in range(u * search.levels, (u + 1) * search.levels):
            branches.size[slot] = 0
