"""A heap of vertices with four children to a node, whose keys can be lowered."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._jit.decorators import inline


class Heap(NamedTuple):
    """A min-heap. The caller keeps track of its size.

    The keys of unused slots are infinite, so every node can be treated as having four children.
    """

    key: NDArray[np.float64]
    vertex: NDArray[np.uint32]
    slot: NDArray[np.uint32]  # of each vertex in the heap


def empty_heap(n: int) -> Heap:
    """Return an empty heap with room for the vertices below n."""
    return Heap(np.full(n + 4, np.inf), np.empty(n, np.uint32), np.empty(n, np.uint32))


@inline
def _put(heap: Heap, slot: Any, v: int, key: float) -> None:
    heap.key[slot], heap.vertex[slot], heap.slot[v] = key, v, slot


@inline
def lift(heap: Heap, start: Any, v: Any, key: float) -> None:
    """Insert v or lower its key. `start` is v's slot, or the heap's size if v is new."""
    slot = np.uint64(start)
    while slot > 0:
        above = np.uint64((np.int64(slot) - 1) >> 2)
        if heap.key[above] <= key:
            break
        _put(heap, slot, heap.vertex[above], heap.key[above])
        slot = above
    _put(heap, slot, v, key)


@inline
def remove_first(heap: Heap, last: Any) -> None:
    """Remove the vertex in slot 0, which leaves the heap with the size `last`.

    The hole moves down to a leaf, and the vertex from the last slot is lifted from there.
    """
    v, key, hole = heap.vertex[last], heap.key[last], 0
    heap.key[last] = np.inf
    while 4 * hole + 1 < last:
        four = heap.key[4 * hole + 1 :]
        left, right = np.int64(four[1] < four[0]), 2 + np.int64(four[3] < four[2])
        best = right if min(four[2], four[3]) < min(four[0], four[1]) else left
        child = np.uint64(4 * hole + 1 + best)
        _put(heap, np.uint64(hole), heap.vertex[child], heap.key[child])
        hole = np.int64(child)  # type: ignore[assignment]
    if last:
        lift(heap, hole, v, key)
