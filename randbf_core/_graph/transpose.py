"""Reverse every edge of a batch of graphs."""

import numpy as np

from randbf_core._graph.graphs import Graphs, Ints, edges_of, graph_at, vertex_count
from randbf_core._jit.decorators import kernel
from randbf_core._jit.instructions import AHEAD, PREFETCH_FROM, prefetch


def transpose(graphs: Graphs) -> Graphs:
    """Return the graphs with each edge reversed, in linear time.

    Vertices keep their ids, places and indices. Edges keep their weights and ids, but not their
    indices.
    """
    reverse = graphs._replace(
        first_edge=np.zeros_like(graphs.first_edge),
        head=np.empty_like(graphs.head),
        weight=np.empty_like(graphs.weight),
        edge_id=np.empty_like(graphs.edge_id),
    )
    _transpose(graphs, np.empty(np.diff(graphs.first_vertex).max(initial=0), np.int64), reverse)
    return reverse


@kernel
def _transpose(graphs: Graphs, next_slot: Ints, reverse: Graphs) -> None:
    """A counting sort by head. It is stable, so the new neighbours come out sorted."""
    for g in range(len(graphs.first_vertex) - 1):
        graph, first_edge = graph_at(graphs, g), graph_at(reverse, g).first_edge
        n, end = vertex_count(graph), graph.first_edge[-1]
        for v in graph.head[graph.first_edge[0] : end]:
            first_edge[v + 1] += 1
        for v in range(n):
            next_slot[v] = first_edge[v]
            first_edge[v + 1] += first_edge[v]
        for u in range(n):
            for e in edges_of(graph, u):
                if n > PREFETCH_FROM and np.int64(e) + 2 * AHEAD < end:
                    prefetch(next_slot, graph.head[np.int64(e) + 2 * AHEAD])
                    prefetch(reverse.head, next_slot[graph.head[np.int64(e) + AHEAD]])
                    prefetch(reverse.weight, next_slot[graph.head[np.int64(e) + AHEAD]])
                slot = np.uint64(next_slot[graph.head[e]])
                next_slot[graph.head[e]] += 1
                reverse.head[slot], reverse.weight[slot] = u, graph.weight[e]
                if len(graphs.edge_id):
                    reverse.edge_id[slot] = graphs.edge_id[e]
