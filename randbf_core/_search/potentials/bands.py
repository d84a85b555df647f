"""Settle a graph from its source outwards, so that no correction runs on to the far end.

In a long, narrow graph, each pass corrects a few labels and then relabels all that lies beyond
them. So all vertices are closed to scans, and opened again one *band* at a time, by their depth in
the parent graph. The next band is opened when the open vertices have settled, and a band that has
been opened stays open.

Nothing tests whether the graph is deep: `reweighting.settle` starts the bands whenever its first
heap pass leaves work to do.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._containers.bitset import clear
from randbf_core._graph.graphs import Graph, degree, vertex_count
from randbf_core._jit.decorators import inline
from randbf_core._search.labels import Labels
from randbf_core._search.potentials.passes import Passes, close, reopen

# A band takes vertices until their number plus the number of their edges reaches
#     max(_SMALLEST_BAND, the previous band's work // _WORK_PER_EDGE).
# So even where depth is a poor guide, the size of each band pays for the work of the previous one,
# and all bands but the final one cost at most about _WORK_PER_EDGE for each vertex and edge.
_SMALLEST_BAND, _WORK_PER_EDGE = 64, 13


class Bands(NamedTuple):
    """The workspace for sorting the vertices by depth."""

    by_depth: NDArray[np.uint32]  # all vertices, in the order in which they are opened
    depth: NDArray[np.uint32]  # of each vertex, from 1 to n
    path: NDArray[np.uint32]  # of a walk up the parent graph
    next_slot: NDArray[np.uint32]  # in `by_depth`, for a vertex one deeper than the index


def empty_bands(n: int) -> Bands:
    return Bands(*(np.empty(n + 1, np.uint32) for _ in Bands._fields))


@inline
def close_all(labels: Labels, passes: Passes, bands: Bands, n: int) -> None:
    """Close all n vertices, and sort them by their depth in the parent graph."""
    _find_depths(labels, bands, n)
    by_depth, depth, _, next_slot = bands
    for d in range(n + 1):
        next_slot[d] = 0
    for u in range(n):
        next_slot[depth[u]] += 1
    for d in range(n):
        next_slot[d + 1] += next_slot[d]
    for u in range(n):
        by_depth[next_slot[depth[u] - 1]] = u
        next_slot[depth[u] - 1] += 1
        close(passes, u)
    clear(passes.changed, n)


@inline
def _find_depths(labels: Labels, bands: Bands, n: int) -> None:
    """Fill `bands.depth`. A cycle of parents is cut where a walk up meets itself."""
    depth, path = bands.depth, bands.path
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


@inline
def open_band(graph: Graph, passes: Passes, bands: Bands, opened: int, previous_work: int) -> int:
    """Open the band that follows the first `opened` vertices, and return how many are then open.

    `previous_work` is the work that the previous band took.
    """
    room = max(_SMALLEST_BAND, previous_work // _WORK_PER_EDGE)
    while opened < vertex_count(graph) and room > 0:
        u = bands.by_depth[opened]
        reopen(passes, u)
        opened, room = opened + 1, room - 1 - degree(graph, u)
    return opened
