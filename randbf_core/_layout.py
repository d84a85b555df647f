"""Number the vertices, and split the edges into G+ and G-."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from randbf_core._graphs import Graphs
from randbf_core._jit import step
from randbf_core._method import RANDOMIZED_YEN
from randbf_core._random import GOLDEN, mix
from randbf_core._state import VIRTUAL, Graph, Query

_mix = step(mix)


@step
def number_vertices(graph: Graph, query: Query, given: NDArray[Any]) -> None:
    """The source first; then the others as given, or at random, or else by ascending id."""
    n = query.n
    source = n - 1 if query.source == VIRTUAL else query.source
    graph.place[0] = source
    for u in range(1, n):
        graph.place[u] = given[u - 1] if len(given) else u - (u <= source)
    if query.algorithm == RANDOMIZED_YEN and not len(given):
        state = query.random_key
        for u in range(n - 1, 1, -1):  # Fisher-Yates
            state += GOLDEN
            v = 1 + np.int64(_mix(state) % np.uint64(u))
            graph.place[u], graph.place[v] = graph.place[v], graph.place[u]
    for u in range(n):
        graph.number[graph.place[u]] = u


@step
def split_edges(graphs: Graphs, graph: Graph, query: Query) -> None:
    """Copy the query's graph into `graph` under the new numbers."""
    base, virtual = graphs.first_vertex[query.graph], query.source == VIRTUAL
    end = 0
    if virtual:
        end = query.n - 1
        for e in range(end):
            graph.head[e], graph.weight[e] = e + 1, 0
        graph.bounds[1] = graph.bounds[2] = end
    for u in range(virtual, query.n):
        first = graphs.first_edge[base + graph.place[u]]
        last = graphs.first_edge[base + graph.place[u] + 1]
        degree = last - first
        for e in range(first, last):
            if graphs.head[e] == graph.place[u]:
                degree -= 1
        # G+ fills the vertex's edges from the front, and G- from the back.
        front, back = end, end + degree
        end = back
        for e in range(first, last):
            v = graph.number[graphs.head[e]]
            if v != u:
                slot = front if v > u else back - 1
                front, back = front + (v > u), back - (v < u)
            elif graphs.weight[e] < 0:
                query.negative_loops += 1
                slot = query.m - query.negative_loops
            else:
                continue
            graph.head[slot], graph.weight[slot] = v, graphs.weight[e]
        graph.bounds[2 * u + 1], graph.bounds[2 * u + 2] = front, end
