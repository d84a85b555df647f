"""A batch of graphs as adjacency arrays, and look-ups in it.

A vertex has three kinds of number. Its *id* comes from the input. Its *place* is its rank by id
within its own graph. Its *index* is its position in the batch: the graph's first vertex plus the
place.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._jit.decorators import inline, kernel

Ints = NDArray[np.int64]


class Graphs(NamedTuple):
    """Many graphs. Vertices and neighbours are sorted by id, and there are no parallel edges."""

    first_vertex: Ints  # the index of each graph's first vertex, and then the number of vertices
    vertex_id: Ints
    first_edge: Ints  # the first edge that leaves each vertex, and then the number of edges
    head: NDArray[np.uint32]  # the place of the vertex that each edge leads to
    weight: NDArray[Any]  # int64 or float64
    edge_id: Ints  # the smallest id among an edge's lightest rows; empty if rows had no ids


class Graph(NamedTuple):
    """One graph, whose vertices count from 0. Its edges may be a part of `head` and `weight`."""

    first_edge: Ints
    head: NDArray[np.uint32]
    weight: NDArray[Any]


@inline
def graph_at(graphs: Graphs, g: int) -> Graph:
    """Return a view of graph g. Its vertices are places, and its edges keep their indices."""
    first_edge = graphs.first_edge[graphs.first_vertex[g] : graphs.first_vertex[g + 1] + 1]
    return Graph(first_edge, graphs.head, graphs.weight)


@inline
def vertex_count(graph: Graph) -> int:
    return len(graph.first_edge) - 1


@inline
def degree(graph: Graph, u: Any) -> int:
    """Return the number of edges that leave u."""
    return graph.first_edge[np.uint64(u + 1)] - graph.first_edge[np.uint64(u)]


@inline
def edges_of(graph: Graph, u: Any) -> range:
    """Return the edges that leave u."""
    return unsigned_range(graph.first_edge[np.uint64(u)], graph.first_edge[np.uint64(u + 1)])


@inline
def unsigned_range(start: Any, stop: Any) -> range:
    """Return range(start, stop) as uint64. Numba tests a signed index for being negative."""
    return range(np.uint64(start), np.uint64(stop))


@inline
def find_edge(graph: Graph, tail: Any, head: Any) -> int:
    """Return the edge from tail to head, or -1. The neighbours of `tail` must be sorted."""
    end = graph.first_edge[tail + 1]
    e = _first_at_least(graph.head, graph.first_edge[tail], end, head)
    return e if e < end and graph.head[e] == head else -1


@inline
def _first_at_least(ascending: NDArray[Any], low: int, high: int, value: Any) -> int:
    while low < high:
        middle = (low + high) >> 1
        if ascending[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


def int64s(values: Any) -> Ints:
    """Return the values as a contiguous, writable int64 array, copying only if need be.

    Numba would compile a kernel again for each other kind of array.
    """
    array = np.ascontiguousarray(values, np.int64)
    return array if array.flags.writeable else array.copy()


def find_vertices(graphs: Graphs, graph: NDArray[Any], ids: NDArray[Any]) -> Ints:
    """Return the place of ids[i] in the graph graph[i], or -1 if it is no vertex there."""
    places = np.empty(len(graph), np.int64)
    _find_vertices(graphs.first_vertex, graphs.vertex_id, int64s(graph), int64s(ids), places)
    return places


@kernel
def _find_vertices(first: Ints, vertex_id: Ints, graph: Ints, ids: Ints, places: Ints) -> None:
    for i in range(len(places)):
        own = vertex_id[first[graph[i]] : first[graph[i] + 1]]
        place = _first_at_least(own, 0, len(own), ids[i])
        places[i] = place if place < len(own) and own[place] == ids[i] else -1


def find_edges(graphs: Graphs, tail: NDArray[Any], head: NDArray[Any]) -> Ints:
    """Return the edge from the vertex index tail[i] to the vertex index head[i], or -1."""
    first = graphs.first_vertex[np.searchsorted(graphs.first_vertex, tail, "right") - 1]
    whole_batch = Graph(graphs.first_edge, graphs.head, graphs.weight)
    edges = np.empty(len(tail), np.int64)
    _find_edges(whole_batch, int64s(tail), int64s(head - first), edges)
    return edges


@kernel
def _find_edges(whole_batch: Graph, tail: Ints, head_place: Ints, edges: Ints) -> None:
    for i in range(len(edges)):
        edges[i] = find_edge(whole_batch, tail[i], head_place[i])
