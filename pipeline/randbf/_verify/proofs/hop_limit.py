"""The least weight of a walk with at most so many edges, by Bellman-Ford in strict rounds."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf._verify.entries import Copies
from randbf._verify.lookup import Ints, Mask
from randbf._verify.sums import Floats
from randbf_core._internal import kernel

# A search gives up if it still improves after this many rounds, and one more for each vertex.
_MOST_ROUNDS = 1 << 20


class Walks(NamedTuple):
    """The best walk to each entry."""

    weight: NDArray[Any]
    hops: Ints  # or -1, if there is no walk
    size: Floats  # the sum of its absolute weights
    start: Ints  # the entry at which it starts
    is_finished: Mask  # for each copy: whether its search neither overflowed nor gave up


class _Frontier(NamedTuple):
    """The entries that the last round improved, and their walks as that round left them."""

    entry: Ints
    weight: NDArray[Any]
    size: Floats
    start: Ints
    improved: Ints  # the entries that this round has improved


def best_walks(copies: Copies, weight: NDArray[Any], is_start: Mask, max_hops: int) -> Walks:
    """Search each copy from its starts. `weight` stands in for the weights of the graphs' edges."""
    count, room = len(copies), int(copies.sizes.max(initial=0))
    hops, is_finished = np.where(is_start, 0, -1), np.ones(len(copies.key), bool)
    walks = Walks(
        np.zeros(count, weight.dtype), hops, np.zeros(count), np.arange(count), is_finished
    )
    entry, start, improved = np.zeros((3, room), np.int64)
    frontier = _Frontier(entry, np.zeros(room, weight.dtype), np.zeros(room), start, improved)
    graphs, first = copies.graphs, np.append(copies.first, count)
    largest = np.finfo(float).max if graphs.has_floats else 2**63 - 1
    _search(
        graphs.first_edge,
        graphs.head,
        weight,
        first,
        copies.shift,
        max_hops,
        largest,
        walks,
        frontier,
    )
    return walks


@kernel
def _search(
    first_edge: Ints,
    head: Ints,
    weight: NDArray[Any],
    first: Ints,
    shift: Ints,
    max_hops: int,
    largest: float,
    walks: Walks,
    frontier: _Frontier,
) -> None:
    for copy in range(len(shift)):
        improved, hops = 0, 0
        for entry in range(first[copy], first[copy + 1]):
            if walks.hops[entry] == 0:
                frontier.improved[improved], improved = entry, improved + 1
        while improved and hops < max_hops and walks.is_finished[copy]:
            for i in range(improved):
                entry = frontier.entry[i] = frontier.improved[i]
                frontier.weight[i], frontier.size[i] = walks.weight[entry], walks.size[entry]
                frontier.start[i] = walks.start[entry]
            scanned, improved, hops = improved, 0, hops + 1
            for i in range(scanned):
                u, so_far = frontier.entry[i] - shift[copy], frontier.weight[i]
                for edge in range(first_edge[u], first_edge[u + 1]):
                    if weight[edge] > 0 and so_far > largest - weight[edge]:
                        continue  # This walk's weight does not fit, so it is not the best one.
                    if weight[edge] < 0 and so_far < -largest - weight[edge]:
                        walks.is_finished[copy] = False
                        continue
                    entry, total = head[edge] + shift[copy], so_far + weight[edge]
                    if walks.hops[entry] < 0 or total < walks.weight[entry]:
                        if walks.hops[entry] != hops:
                            frontier.improved[improved], improved = entry, improved + 1
                        walks.weight[entry], walks.hops[entry] = total, hops
                        walks.size[entry] = frontier.size[i] + abs(float(weight[edge]))
                        walks.start[entry] = frontier.start[i]
            if hops > _MOST_ROUNDS + first[copy + 1] - first[copy]:
                walks.is_finished[copy] = False
