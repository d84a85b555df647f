"""Scan a vertex of a graph so small that a set of its vertices fits in one machine word.

In such a graph everything is in the processor's cache, and most time goes to wrongly predicted
branches. So this scan has no branch on whether an edge improves a label. It gives the same labels
and counts as calling `relax` for each edge.
"""

from typing import Any

import numpy as np

from randbf_core._graph.graphs import Graph, unsigned_range
from randbf_core._jit.decorators import inline
from randbf_core._jit.instructions import count_bits
from randbf_core._search.labels import SPARE_VERTEX, Labels, extend, less
from randbf_core._search.negative_cycles import Cycles, count_scan
from randbf_core._search.queries import Query

# The most vertices of a small graph.
SMALL = 64


@inline
def scan_small(
    graph: Graph, labels: Labels, cycles: Cycles, query: Query, u: int, first: int, end: int
) -> Any:
    """Relax a range of the edges of u, which was reached. Return the improved vertices as bits."""
    distance, improved = labels.distance[np.uint64(u)], np.uint64(0)
    if distance == labels.numbers.unbounded:
        return improved
    count_scan(cycles, query, u, end - first)
    for e in unsigned_range(first, end):
        v, weight = graph.head[e], graph.weight[e]
        candidate, fits = extend(distance, weight, labels.numbers)
        if v == u:
            query.met_negative_loop |= weight < 0
        elif not fits:
            query.overflowed = True
        else:
            is_better = less(candidate, labels.distance[v])
            at = v if is_better else np.uint32(SPARE_VERTEX)
            labels.distance[at], labels.parent[at], labels.weight[at] = candidate, u, weight
            improved |= np.uint64(is_better) << np.uint64(v)
    query.improvements += count_bits(improved)
    return improved
