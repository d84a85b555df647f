"""Tell whether scanning vertices in a fixed order, as Yen and the sweeps do, will end soon.

It will not if shortest paths have many edges. A short look at a graph's shape shows that of roads
and grids before any search, and the trend of the improvements shows it of the others.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._graph.graphs import Graph, Ints, unsigned_range, vertex_count
from randbf_core._jit.decorators import inline, kernel

# Relaxations for each edge that such scans may always take, and may take while they are dying down.
PATIENCE, MOST_PATIENCE = 5.0, 10.0
# A graph that suits them has its peak within this many iterations, or at once if all vertices are
# starts. After that, iterations that are busy with this share of the edges get less patience.
_PAST_THE_PEAK, _BUSY, _LATE_SHARE = 16, 0.02, 0.25
# The trend compares the last two iterations with the two before.
_HISTORY = 5
# The look at a graph's shape takes in this share of its vertices, up to this number.
_SHARE_SEEN, _MOST_SEEN = 8, 1 << 14
_HUB_EDGES = 1 << 11
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2  # Its multiples spread evenly over their fractions.


class Trend(NamedTuple):
    """A query's counts after each of its recent iterations, the latest first."""

    relaxations: Ints
    improvements: Ints
    patience: float
    most_patience: float


def empty_trend() -> Trend:
    history = np.zeros(_HISTORY, np.int64)
    return Trend(history, history.copy(), float(PATIENCE), float(MOST_PATIENCE))


@inline
def start_trend(trend: Trend, query: Any) -> None:
    for i in range(_HISTORY):
        trend.relaxations[i], trend.improvements[i] = query.relaxations, query.improvements


@inline
def note_iteration(trend: Trend, query: Any) -> None:
    relaxations, improvements = trend.relaxations, trend.improvements
    for i in range(_HISTORY - 1, 0, -1):
        relaxations[i], improvements[i] = relaxations[i - 1], improvements[i - 1]
    relaxations[0], improvements[0] = query.relaxations, query.improvements


@inline
def is_promising(trend: Trend, query: Any) -> bool:
    """Return whether to make another iteration, and not to turn to potentials.

    On a graph that suits them, the improvements fall geometrically after a peak. So once patience
    has run out, the iterations go on only if that trend would end them soon.
    """
    relaxations, improvements, spent = trend.relaxations, trend.improvements, trend.relaxations[0]
    is_busy = relaxations[0] - relaxations[2] > _BUSY * query.m
    is_late = query.iterations >= (_HISTORY - 1 if query.starts >= query.n - 1 else _PAST_THE_PEAK)
    if spent <= (_LATE_SHARE if is_late and is_busy else 1.0) * trend.patience * query.m:
        return True
    last, before = improvements[0] - improvements[2], improvements[2] - improvements[4]
    if last >= before:
        return False
    still_to_come = (relaxations[0] - relaxations[2]) * (last / (before - last))
    return bool(spent + still_to_come <= trend.most_patience * query.m)


def is_deep(graph: Graph) -> bool:
    """Return whether the vertices within k edges of a vertex fail to double with each k."""
    queue = np.empty(min(vertex_count(graph) // _SHARE_SEEN + 1, _MOST_SEEN), np.uint32)
    is_seen = np.zeros(vertex_count(graph), bool)
    return _levels(graph.first_edge, graph.head, is_seen, queue) > math.log2(len(queue)) + 2


@kernel
def _levels(
    first_edge: Ints,
    head: NDArray[np.uint32],
    is_seen: NDArray[np.bool_],
    queue: NDArray[np.uint32],
) -> int:
    """Search breadth first, from vertices all over the graph, until the queue is full.

    Returns the most levels that one of those searches had. A hub would hide what lies beside it.
    """
    size = done = most = 0
    for i in range(len(queue)):
        root = int(i * _GOLDEN_RATIO % 1 * len(is_seen))
        if size == len(queue) or is_seen[root]:
            continue
        queue[size], is_seen[root], size, levels = root, True, size + 1, 0
        while done < size < len(queue):
            level, done, levels = queue[done:size], size, levels + 1
            for u in level:
                is_hub = first_edge[u + 1] - first_edge[u] > _HUB_EDGES
                for e in unsigned_range(first_edge[u], first_edge[u + (not is_hub)]):
                    if size < len(queue) and not is_seen[head[e]]:
                        queue[size], is_seen[head[e]], size = head[e], True, size + 1
        most = max(most, levels)
    return most
