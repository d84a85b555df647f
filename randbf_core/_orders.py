"""The deep method's two kinds of pass. Each finishes the graphs that defeat the other.

They differ in the order of their scans: topological, or by a heap.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._bitset import Sets, add, pop
from randbf_core._heap import Heap, empty_heap, lift, remove_first
from randbf_core._jit import inline, step
from randbf_core._numbers import extend, less
from randbf_core._state import Graph, Labels, Query

# The bits of a vertex's state. The last two hold only during a pass, or while it is closed.
_CHANGED, _LISTED, _SCANNED = 1, 2, 4


class Orders(NamedTuple):
    state: NDArray[np.uint8]
    roots: Sets  # row 0 holds every vertex that has changed since its last scan, and maybe more
    potential: NDArray[np.float64]  # of each vertex: about its label at its last scan
    listed: NDArray[np.uint32]  # the vertices of this pass
    path: NDArray[np.uint32]  # of a depth-first search
    next_edge: NDArray[np.uint32]  # of each vertex on that path
    by_depth: NDArray[np.uint32]  # all vertices, in the order in which closed ones are opened
    heap: Heap


def empty_orders(n: int, roots: Sets) -> Orders:
    listed, path, next_edge, by_depth = (np.empty(n, np.uint32) for _ in range(4))
    state, potential = np.empty(n, np.uint8), np.empty(n)
    return Orders(state, roots, potential, listed, path, next_edge, by_depth, empty_heap(n))


@inline
def wake(orders: Orders, v: Any) -> None:
    """Note that v has a new label, which its edges have yet to pass on."""
    orders.state[v] |= _CHANGED
    add(orders.roots, 0, v)


@inline
def close(orders: Orders, v: int) -> None:
    """Keep v from being scanned: each pass will take it as done. Its label can still change."""
    orders.state[v] |= _LISTED | _SCANNED


@inline
def reopen(orders: Orders, v: int) -> None:
    orders.state[v] &= _CHANGED
    if orders.state[v]:
        wake(orders, v)


@step
def topological_pass(
    graph: Graph, labels: Labels, orders: Orders, query: Query, first: bool
) -> None:
    """Goldberg and Radzik's: an improvement runs to the end of the tight edges in one pass.

    The `first` pass follows all edges instead, and so finishes an acyclic graph.
    """
    count = 0
    while True:
        u = pop(orders.roots, 0, query.n, False)
        if u < 0:
            break
        if orders.state[u] == _CHANGED and labels.distance[u] != labels.numbers.unbounded:
            count = _descend(graph, labels, orders, query, u, count, first)
    for i in range(count - 1, -1, -1):
        u = orders.listed[i]
        changed, orders.state[u] = orders.state[u] & _CHANGED, 0
        if changed:
            _scan(graph, labels, orders, query, u, None)


@inline
def _descend(
    graph: Graph, labels: Labels, orders: Orders, query: Query, root: int, count: int, first: bool
) -> int:
    """Scan depth first along tight and improving edges, and list the vertices as they finish.

    `count` vertices are listed already. Returns the new count.
    """
    state, depth, start = orders.state, 0, count
    u, e = np.uint32(root), graph.bounds[2 * root]
    state[u] = _LISTED
    while True:
        if e == graph.bounds[2 * u + 2]:
            orders.listed[count], orders.potential[u] = u, labels.distance[u].real
            query.relaxations += e - graph.bounds[2 * u]
            count, depth = count + 1, depth - 1
            if depth < 0:
                query.scans += count - start
                return count
            u, e = orders.path[depth], orders.next_edge[depth]
            continue
        v = graph.head[e]
        if first and labels.distance[v] == labels.numbers.unreached:
            labels.distance[v] = 0
        candidate, fits = extend(labels.distance[u], graph.weight[e], labels.numbers)
        if not fits:
            query.spilled = True
        elif less(candidate, labels.distance[v]):
            labels.distance[v], labels.parent[v], labels.edge[v] = candidate, u, e
            query.improvements += 1
            state[v] |= _CHANGED
        e = np.uint32(e + 1)
        if not state[v] & _LISTED and (first or (fits and candidate == labels.distance[v])):
            orders.path[depth], orders.next_edge[depth], state[v] = u, e, _LISTED
            depth, u, e = depth + 1, v, graph.bounds[2 * v]


@step
def heap_pass(graph: Graph, labels: Labels, orders: Orders, query: Query) -> None:
    """Dijkstra's, most improved vertex first. Under feasible potentials, one pass is enough."""
    size = count = 0
    while True:
        u = pop(orders.roots, 0, query.n, False)
        if u < 0:
            break
        if orders.state[u] == _CHANGED and labels.distance[u] != labels.numbers.unbounded:
            key = labels.distance[u].real - orders.potential[u]
            size = _queue(orders, np.uint32(u), key, size)
    while size:
        u = orders.heap.vertex[0]
        remove_first(orders.heap, size - 1)
        orders.state[u], orders.listed[count], count = _SCANNED, u, count + 1
        size = _scan(graph, labels, orders, query, u, size - 1)
    for i in range(count):
        orders.state[orders.listed[i]] &= _CHANGED


@inline
def _queue(orders: Orders, v: Any, key: float, size: int) -> int:
    is_new = orders.state[v] & _LISTED == 0
    orders.state[v] = _CHANGED | _LISTED
    # A difference of two huge floats may be infinite, which the heap keeps for its empty slots.
    lift(orders.heap, size if is_new else orders.heap.slot[v], v, min(key, 1e308))
    return size + is_new


@inline
def _scan(
    graph: Graph, labels: Labels, orders: Orders, query: Query, u: int, size: int | None
) -> int:
    """Relax u's edges. Given the heap's size, queue what they improve, and return the new size."""
    distance, first, end = labels.distance[u], graph.bounds[2 * u], graph.bounds[2 * u + 2]
    orders.potential[u] = distance.real
    queued = improvements = 0
    if size is not None:
        queued = size
    for e in range(first, end):
        v = graph.head[e]
        candidate, fits = extend(distance, graph.weight[e], labels.numbers)
        if not fits:
            query.spilled = True
        elif less(candidate, labels.distance[v]):
            labels.distance[v], labels.parent[v], labels.edge[v] = candidate, u, e
            improvements += 1
            if size is None:
                if orders.state[v] & _LISTED:
                    orders.state[v] |= _CHANGED
                else:
                    wake(orders, v)
            elif orders.state[v] & _SCANNED:
                wake(orders, v)
            else:
                queued = _queue(orders, v, candidate.real - orders.potential[v], queued)
    query.scans += 1
    query.relaxations += end - first
    query.improvements += improvements
    return queued
