"""The best cycles found so far in one graph, in a heap that has the worst of them on top."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._containers.wide import Wide, load, store
from randbf_core._cycles.ways_back import Search
from randbf_core._graph.graphs import Ints
from randbf_core._jit.decorators import inline, step


class Ranking(NamedTuple):
    """Each kept cycle has a slot. `search.kept` is their number."""

    heap: Ints  # of slots
    cost: NDArray[Any]  # wide
    arrival: Ints  # of equal costs, the cycle that arrived first is the better
    length: Ints
    edges: Ints  # `search.max_edges` entries for each slot


def empty_ranking(slots: int, edges: int, wide: np.dtype[Any]) -> Ranking:
    heap, arrival, length = (np.empty(slots, np.int64) for _ in range(3))
    return Ranking(heap, np.empty(slots, wide), arrival, length, np.empty(edges, np.int64))


@inline
def would_rank(ranking: Ranking, cost: Wide, search: Search) -> bool:
    """Return whether a cycle of this cost would be among the best so far."""
    return bool(search.kept < search.wanted or cost < load(ranking.cost, ranking.heap[0]))


@step
def keep(ranking: Ranking, cost: Wide, edges: Ints, search: Search) -> None:
    """Keep a cycle that would rank, in place of the worst if there are enough."""
    if search.kept == search.wanted:
        slot = remove_worst(ranking, search)
    elif search.kept < search.room:
        slot = search.kept
    else:
        search.allowed = -1
        return
    store(ranking.cost, slot, cost)
    ranking.arrival[slot], ranking.length[slot] = search.offered, len(edges)
    for i in range(len(edges)):
        ranking.edges[slot * search.max_edges + i] = edges[i]
    hole = search.kept
    while hole > 0 and _is_worse(ranking, slot, ranking.heap[(hole - 1) // 2]):
        ranking.heap[hole], hole = ranking.heap[(hole - 1) // 2], (hole - 1) // 2
    ranking.heap[hole] = slot
    search.kept += 1
    search.offered += 1


@step
def remove_worst(ranking: Ranking, search: Search) -> int:
    """Take the worst cycle out of the heap, and return its slot."""
    search.kept -= 1
    heap, size, hole = ranking.heap, search.kept, 0
    worst, moved = heap[0], heap[size]
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        child += _is_worse(ranking, heap[min(child + 1, size - 1)], heap[child])
        if not _is_worse(ranking, heap[child], moved):
            break
        heap[hole], hole = heap[child], child
    heap[hole] = moved
    return worst


@inline
def _is_worse(ranking: Ranking, slot: int, other: int) -> bool:
    cost, other_cost = load(ranking.cost, slot), load(ranking.cost, other)
    if cost < other_cost:
        return False
    return bool(other_cost < cost or ranking.arrival[slot] > ranking.arrival[other])
