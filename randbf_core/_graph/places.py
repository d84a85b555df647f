"""The first step of building a graph: replace its vertex ids by places, their ranks from 0."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._graph.graphs import Ints, unsigned_range
from randbf_core._jit.decorators import inline, step
from randbf_core._random import GOLDEN

Places = NDArray[np.uint32]

# Ids are dense if they span less than this many values for each row.
DENSE_SPAN = 4


class Ends(NamedTuple):
    """The places of the two ends of each row of one graph."""

    tail: Places
    head: Places


class IdTable(NamedTuple):
    """The workspace for finding places."""

    slots: Places  # indexed by id less the lowest id if ids are dense, and else by a hash of it
    slot_of_id: Places  # for sparse ids: the slot of each distinct id


def empty_ends(rows: int) -> Ends:
    return Ends(np.empty(rows, np.uint32), np.empty(rows, np.uint32))


def empty_id_table(rows: int) -> IdTable:
    """Return room for a graph of this many rows. Memory that is never touched costs nothing."""
    return IdTable(np.empty(6 * rows + 4, np.uint32), np.empty(2 * rows, np.uint32))


@inline
def find_places(src: Ints, dst: Ints, table: IdTable, ends: Ends, ids: Ints) -> int:
    """Fill `ends`, and `ids` with the distinct ids in ascending order. Return their number."""
    if len(src) == 0:
        return 0
    low = high = src[0]
    for row in unsigned_range(0, len(src)):
        low, high = min(low, min(src[row], dst[row])), max(high, max(src[row], dst[row]))
    span = np.uint64(high) - np.uint64(low)
    if span >= np.uint64(DENSE_SPAN * len(src)):
        return find_sparse_places(src, dst, table, ends, ids)

    slots = table.slots[: np.int64(span) + 1]
    for slot in range(len(slots)):
        slots[slot] = 0
    for row in unsigned_range(0, len(src)):
        tail, head = np.uint32(src[row] - low), np.uint32(dst[row] - low)
        ends.tail[row], ends.head[row], slots[tail], slots[head] = tail, head, 1, 1
    n = 0
    for slot in range(len(slots)):
        if slots[slot]:
            slots[slot], ids[n] = n, low + slot
            n += 1
    if n < len(slots):
        _slots_to_places(slots, ends, len(src))
    return n


@step
def find_sparse_places(src: Ints, dst: Ints, table: IdTable, ends: Ends, ids: Ints) -> int:
    """Do what `find_places` does, through a hash table. A slot holds 1 + an index into `ids`."""
    slots, bits = table.slots, 2
    while 1 << bits < 3 * len(src):
        bits += 1
    for slot in range(1 << bits):
        slots[slot] = 0
    n = 0
    for i in range(2 * len(src)):
        vertex = dst[i >> 1] if i & 1 else src[i >> 1]
        slot = int(np.int64((np.uint64(vertex) * GOLDEN) >> np.uint64(64 - bits)))
        while slots[slot] and ids[slots[slot] - 1] != vertex:
            slot = (slot + 1) & ((1 << bits) - 1)
        if not slots[slot]:
            ids[n], table.slot_of_id[n], slots[slot] = vertex, slot, n + 1
            n += 1
        (ends.head if i & 1 else ends.tail)[i >> 1] = slot
    _heapsort(ids, table.slot_of_id, n)
    for place in range(n):
        slots[table.slot_of_id[place]] = place
    _slots_to_places(slots, ends, len(src))
    return n


@inline
def _slots_to_places(slots: Places, ends: Ends, rows: int) -> None:
    for row in unsigned_range(0, rows):
        ends.tail[row], ends.head[row] = slots[ends.tail[row]], slots[ends.head[row]]


@step
def _heapsort(keys: NDArray[Any], values: NDArray[Any], n: int) -> None:
    """Sort the first n pairs by key. Numba's own sort allocates, and is slow to compile."""
    start, end = n // 2, n
    while end > 1:
        if start > 0:
            start -= 1
            key, value = keys[start], values[start]
        else:
            end -= 1
            key, value = keys[end], values[end]
            keys[end], values[end] = keys[0], values[0]
        hole = start
        while 2 * hole + 1 < end:
            child = 2 * hole + 1
            child += keys[min(child + 1, end - 1)] > keys[child]
            if keys[child] <= key:
                break
            keys[hole], values[hole] = keys[child], values[child]
            hole = child
        keys[hole], values[hole] = key, value
