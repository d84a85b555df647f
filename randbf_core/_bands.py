"""Settle a deep graph from its top down, so that no correction runs on to the far end.

In a long, narrow graph, each pass mends a few faults and then relabels all that lies beyond
them. So the vertices are closed to scans, and opened again a band at a time, by their depth.
"""

from randbf_core._bitset import clear
from randbf_core._jit import step
from randbf_core._orders import Orders, close, reopen
from randbf_core._state import Graph, Labels, Query

# A band has at least this many vertices and edges, and one for this much work in the last band.
# So where depth is a poor guide, all bands but the last cost at most that much for each of them.
_SMALLEST_BAND, _WORK_PER_EDGE = 64, 13


@step
def close_all(labels: Labels, orders: Orders, query: Query) -> None:
    """Close every vertex, and sort them by their depth in the parent graph."""
    n, depth, first = query.n, orders.listed, orders.next_edge
    _find_depths(labels, orders, n)
    for d in range(n + 1):
        first[d] = 0
    for u in range(n):
        first[depth[u]] += 1
    for d in range(n):
        first[d + 1] += first[d]
    for u in range(n):
        orders.by_depth[first[depth[u] - 1]] = u
        first[depth[u] - 1] += 1
        close(orders, u)
    clear(orders.roots, n)


@step
def _find_depths(labels: Labels, orders: Orders, n: int) -> None:
    """Put depths from 1 to n in `listed`. A cycle is cut where a walk up meets itself."""
    depth, path = orders.listed, orders.path
    for u in range(n):
        depth[u] = 0
    for start in range(n):
        u, length = start, 0
        while u < n and depth[u] == 0:
            depth[u], path[length] = 1, u
            u, length = labels.parent[u], length + 1
        above = depth[u] if u < n else 0
        for i in range(length):
            depth[path[i]] = min(above + length - i, n)


@step
def open_band(graph: Graph, orders: Orders, query: Query, opened: int, spent: int) -> int:
    """Open the vertices that follow the first `opened`, and return how many are then open.

    `spent` is the work that the last band took.
    """
    room = max(_SMALLEST_BAND, spent // _WORK_PER_EDGE)
    while opened < query.n and room > 0:
        u = orders.by_depth[opened]
        reopen(orders, u)
        opened, room = opened + 1, room - 1 - (graph.bounds[2 * u + 2] - graph.bounds[2 * u])
    return opened
