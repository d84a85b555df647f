"""The two kinds of pass that find potentials. Each finishes the graphs that defeat the other.

They differ in the order of their scans. A topological pass follows *tight* edges, those along
which the labels differ by exactly the weight. A heap pass takes the most improved vertex first.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._containers.bitset import SetPair, add, empty_sets, pop
from randbf_core._containers.heap import Heap, empty_heap, lift, remove_first
from randbf_core._graph.graphs import Graph, degree, edges_of, vertex_count
from randbf_core._jit.decorators import inline, step
from randbf_core._search.labels import Labels, extend, relax
from randbf_core._search.queries import Query

# The bits of a vertex's flags. The last two are set only during a pass, or while it is closed.
_CHANGED, _LISTED, _SCANNED = 1, 2, 4

# The one set of `Passes.changed` that is used.
CHANGED_SET = 0


class DepthFirst(NamedTuple):
    """The stack of a depth-first search, with one entry for each vertex on the current path."""

    vertex: NDArray[np.uint32]
    edges_done: NDArray[np.uint32]
    edges_down: NDArray[np.uint32]  # how many of the vertex's edges do not lead to a higher place


class Passes(NamedTuple):
    """The workspace of both kinds of pass."""

    flags: NDArray[np.uint8]
    changed: SetPair  # every vertex whose label has changed since its last scan, and maybe more
    potential: NDArray[np.float64]  # of each vertex: its label at its last scan, rounded
    visited: NDArray[np.uint32]  # the vertices of the current pass, in the order of their visits
    stack: DepthFirst
    heap: Heap


def empty_passes(n: int) -> Passes:
    stack = DepthFirst(*(np.empty(n, np.uint32) for _ in DepthFirst._fields))
    flags, visited = np.empty(n, np.uint8), np.empty(n, np.uint32)
    return Passes(flags, empty_sets(n), np.empty(n), visited, stack, empty_heap(n))


@inline
def wake(passes: Passes, v: Any) -> None:
    """Note that v has a new label, which its edges have yet to pass on."""
    passes.flags[v] |= _CHANGED
    add(passes.changed, CHANGED_SET, v)


@inline
def close(passes: Passes, v: int) -> None:
    """Keep v from being scanned: each pass will take it as done. Its label can still change."""
    passes.flags[v] |= _LISTED | _SCANNED


@inline
def reopen(passes: Passes, v: Any) -> None:
    """Undo `close`."""
    passes.flags[v] &= _CHANGED
    if passes.flags[v]:
        wake(passes, v)


@inline
def topological_pass(
    graph: Graph, labels: Labels, passes: Passes, query: Query, is_first: bool
) -> None:
    """Goldberg and Radzik's pass, in which an improvement runs to the end of the tight edges.

    The first pass follows all edges instead, and so finishes an acyclic graph. It gives the label
    0 to each vertex that it meets for the first time.
    """
    count = np.int64(0)
    while True:
        root = pop(passes.changed, CHANGED_SET, vertex_count(graph), False)
        if root < 0:
            break
        if passes.flags[root] == _CHANGED and labels.distance[root] != labels.numbers.unbounded:
            count = _descend(graph, labels, passes, query, root, count, is_first)
    for i in range(count - 1, -1, -1):
        u = passes.visited[i]
        has_changed, passes.flags[u] = passes.flags[u] & _CHANGED, 0
        if not has_changed:
            continue
        distance = _begin_scan(graph, labels, passes, query, u)
        for e in edges_of(graph, u):
            v = graph.head[e]
            if v == u:
                query.met_negative_loop |= graph.weight[e] < 0
            elif relax(labels, query, u, distance, v, graph.weight[e]):
                if passes.flags[v] & _LISTED:
                    passes.flags[v] |= _CHANGED
                else:
                    wake(passes, v)


@step
def _descend(
    graph: Graph,
    labels: Labels,
    passes: Passes,
    query: Query,
    root: int,
    count: Any,
    is_first: bool,
) -> Any:
    """Scan depth first along tight and improving edges, and list each vertex when it is finished.

    A vertex's edges to higher places come first, and in both groups the nearest place comes first,
    because neighbouring ids are often neighbours on a path. `count` vertices are listed already.
    Returns the new count.
    """
    flags, stack, depth = passes.flags, passes.stack, 0
    u, done, down = np.uint32(root), 0, _count_edges_down(graph, root)
    flags[u] = _LISTED
    while True:
        edges = degree(graph, u)
        if done == edges:
            _begin_scan(graph, labels, passes, query, u)
            passes.visited[count], count, depth = u, count + 1, depth - 1
            if depth < 0:
                return count
            u, done, down = stack.vertex[depth], stack.edges_done[depth], stack.edges_down[depth]
            continue
        offset = down + done if down + done < edges else edges - 1 - done
        e, done = np.uint64(graph.first_edge[u] + offset), done + 1
        v, weight = graph.head[e], graph.weight[e]
        if v == u:
            query.met_negative_loop |= weight < 0
            continue
        if is_first and labels.distance[v] == labels.numbers.unreached:
            labels.distance[v] = 0
        if relax(labels, query, u, labels.distance[u], v, weight):
            flags[v] |= _CHANGED
        candidate, fits = extend(labels.distance[u], weight, labels.numbers)
        if not flags[v] & _LISTED and (is_first or (fits and candidate == labels.distance[v])):
            stack.vertex[depth], stack.edges_done[depth], stack.edges_down[depth] = u, done, down
            flags[v] = _LISTED
            depth, u, done, down = depth + 1, v, 0, _count_edges_down(graph, v)


@inline
def _count_edges_down(graph: Graph, u: Any) -> int:
    count = 0
    for e in edges_of(graph, u):
        count += graph.head[e] <= u
    return count


@inline
def heap_pass(graph: Graph, labels: Labels, passes: Passes, query: Query) -> None:
    """Dijkstra's pass, which scans each vertex at most once, the most improved first.

    If the potentials are feasible, so that no edge has a negative reduced cost, one pass is enough.
    """
    size = count = np.int64(0)
    while True:
        root = pop(passes.changed, CHANGED_SET, vertex_count(graph), False)
        if root < 0:
            break
        if passes.flags[root] == _CHANGED and labels.distance[root] != labels.numbers.unbounded:
            size = _queue(labels, passes, np.uint32(root), size)
    while size:
        u, size = passes.heap.vertex[0], size - 1
        remove_first(passes.heap, size)
        passes.flags[u], passes.visited[count], count = _SCANNED, u, count + 1
        distance = _begin_scan(graph, labels, passes, query, u)
        for e in edges_of(graph, u):
            v = graph.head[e]
            if v == u:
                query.met_negative_loop |= graph.weight[e] < 0
            elif relax(labels, query, u, distance, v, graph.weight[e]):
                if passes.flags[v] & _SCANNED:
                    wake(passes, v)
                else:
                    size = _queue(labels, passes, v, size)
    for i in range(count):
        passes.flags[passes.visited[i]] &= _CHANGED


@inline
def _queue(labels: Labels, passes: Passes, v: Any, size: Any) -> Any:
    """Put v in the heap of this size, or move it up. Return the new size."""
    is_new = passes.flags[v] & _LISTED == 0
    passes.flags[v] = _CHANGED | _LISTED
    # A difference of two huge floats may be infinite, which the heap keeps for its empty slots.
    key = min(labels.distance[v].real - passes.potential[v], 1e308)
    lift(passes.heap, size if is_new else passes.heap.slot[v], v, key)
    return size + is_new


@inline
def _begin_scan(graph: Graph, labels: Labels, passes: Passes, query: Query, u: Any) -> Any:
    """Count a scan of u, and make its label its potential. Return that label."""
    query.scans += 1
    query.relaxations += degree(graph, u)
    passes.potential[u] = labels.distance[u].real
    return labels.distance[u]
