"""Strongly connected components, by Tarjan's depth-first search."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._graph.graphs import Graph, Graphs, Ints, graph_at, int64s, vertex_count
from randbf_core._jit.decorators import kernel, step


class _Workspace(NamedTuple):
    path: NDArray[np.uint32]  # the vertices from the root down to the current one
    next_edge: Ints  # of each vertex on that path
    unassigned: NDArray[np.uint32]  # visited vertices whose component is not yet complete


def find_components(graphs: Graphs, which: Ints) -> NDArray[np.uint32]:
    """Return a number for each vertex index of the batch, which tells its component.

    Two vertices of one of the graphs in `which` have the same number exactly if each leads to the
    other. That number is never 0.
    """
    n = np.diff(graphs.first_vertex)[which].max(initial=0)
    workspace = _Workspace(np.empty(n, np.uint32), np.empty(n, np.int64), np.empty(n, np.uint32))
    component = np.zeros(len(graphs.vertex_id), np.uint32)
    # Weights play no part, and one type of them means one compilation.
    unweighted = graphs._replace(weight=np.empty(0, np.int64))
    _find_in_each(unweighted, int64s(which), workspace, component)
    return component


@kernel
def _find_in_each(
    graphs: Graphs, which: Ints, workspace: _Workspace, component: NDArray[np.uint32]
) -> None:
    for g in which:
        _find_in_graph(graph_at(graphs, g), workspace, component[graphs.first_vertex[g] :])


@step
def _find_in_graph(graph: Graph, workspace: _Workspace, rank: NDArray[np.uint32]) -> None:
    """Set each vertex's rank, which must be 0 at first, to the number of its component.

    Until its component is complete, a vertex's rank is the earliest entry of `unassigned` that it
    is known to lead to, counted from 1. Component numbers lie above all those ranks.
    """
    path, next_edge, unassigned = workspace
    first_edge, head, n = graph.first_edge, graph.head, vertex_count(graph)
    for root in range(n):
        if rank[root]:
            continue
        depth, path[0], next_edge[0], unassigned[0] = 0, root, first_edge[root], root
        count = rank[root] = 1
        while depth >= 0:
            u, e = path[depth], next_edge[depth]
            low = rank[u]
            while e < first_edge[u + 1] and rank[head[e]]:
                low, e = min(low, rank[head[e]]), e + 1
            rank[u], next_edge[depth] = low, e
            if e < first_edge[u + 1]:
                v, depth, count = head[e], depth + 1, count + 1
                path[depth], next_edge[depth] = v, first_edge[v]
                rank[v], unassigned[count - 1] = count, v
                continue
            depth -= 1
            if unassigned[low - 1] == u:
                for i in range(low - 1, count):
                    rank[unassigned[i]] = n + 1 + u
                count = low - 1
