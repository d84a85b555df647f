"""Find the latest rows of each edge in a log, with a hash table."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._jit.decorators import inline, kernel
from randbf_core._jit.instructions import AHEAD, prefetch
from randbf_core._random import GOLDEN

Ints = NDArray[Any]
Mask = NDArray[np.bool_]


class Latest(NamedTuple):
    edge: Ints  # for each row, a number that the rows of one edge share
    is_latest: Mask  # No row has replaced it. Rows that tie are all latest.
    clash: int  # a row that cannot be compared with another of its edge, or -1


def latest_rows(rows: Ints, key_size: int, is_scale: Mask, may_replace: Mask) -> Latest:
    """Compare the rows of each edge by their versions.

    Args:
        rows: A matrix of int32 or int64, with a column for each row. Its first `key_size`
            numbers name the edge. The others are its version, most significant first.
        key_size: How many numbers name an edge.
        is_scale: Which of the numbers only say on what scale the next ones count. Versions on two
            scales cannot be compared, unless one scale is negative.
        may_replace: Whether each row may replace others. Any row may be replaced.
    """
    size, count = rows.shape
    slots = np.full(1 << (count + count // 4).bit_length(), -1, np.int32)
    # An entry for each edge: its key, and its greatest version. Unused memory is never touched.
    entries, has_version = np.empty(count * size, rows.dtype), np.zeros(count, bool)
    edge, is_latest = np.zeros(count + 2 * AHEAD, np.int32), np.ones(count, bool)
    _number_edges(rows, key_size, slots, entries, edge)
    clash = _compare(rows, key_size, is_scale, may_replace, entries, has_version, edge, is_latest)
    return Latest(edge[:count], is_latest, clash)


@kernel
def _number_edges(rows: Ints, key_size: int, slots: Ints, entries: Ints, edge: Ints) -> None:
    size, count = rows.shape
    for row in range(count):  # For now, `edge` holds the slot at which each row starts to look.
        state = np.uint64(0)
        for at in range(key_size):
            state = (state + np.uint64(rows[at, row])) * GOLDEN
            state ^= state >> np.uint64(32)
        edge[row] = np.int64(state * GOLDEN >> np.uint64(32)) & (len(slots) - 1)
    edges = 0
    for row in range(count):
        prefetch(slots, edge[row + 2 * AHEAD])
        prefetch(entries, slots[edge[row + AHEAD]] * size)
        slot = edge[row]
        while slots[slot] >= 0 and _first_other(rows, row, entries, slots[slot], 0, key_size) >= 0:
            slot = (slot + 1) & (len(slots) - 1)
        if slots[slot] < 0:
            _copy(rows, row, entries, edges, 0, key_size)
            slots[slot], edges = edges, edges + 1
        edge[row] = slots[slot]


@kernel
def _compare(
    rows: Ints,
    key_size: int,
    is_scale: Mask,
    may_replace: Mask,
    entries: Ints,
    has_version: Mask,
    edge: Ints,
    is_latest: Mask,
) -> int:
    size, count = rows.shape
    for row in range(count):
        prefetch(entries, edge[row + AHEAD] * size + key_size)
        own = edge[row]
        if not may_replace[row]:
            continue
        if has_version[own]:
            at = _first_other(rows, row, entries, own, key_size, size)
            if at < 0:
                continue
            if is_scale[at] and min(rows[at, row], entries[own * size + at]) >= 0:
                return row
            if rows[at, row] < entries[own * size + at]:
                is_latest[row] = False
                continue
        has_version[own] = True
        _copy(rows, row, entries, own, key_size, size)
    for row in range(count):
        prefetch(entries, edge[row + AHEAD] * size + key_size)
        if is_latest[row] and has_version[edge[row]]:
            at = _first_other(rows, row, entries, edge[row], key_size, size)
            is_latest[row] = at < 0 or rows[at, row] > entries[edge[row] * size + at]
    return -1


@inline
def _first_other(rows: Ints, row: int, entries: Ints, edge: int, start: int, stop: int) -> int:
    """Return the first place at which a row differs from an edge's entry, or -1."""
    for at in range(start, stop):
        if rows[at, row] != entries[edge * len(rows) + at]:
            return at
    return -1


@inline
def _copy(rows: Ints, row: int, entries: Ints, edge: int, start: int, stop: int) -> None:
    for at in range(start, stop):
        entries[edge * len(rows) + at] = rows[at, row]
