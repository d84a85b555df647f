"""The second step of building a graph: sort its rows by tail and head, and merge parallel edges.

There are two ways, with the same result. Neither compares one row with another, because the
processor cannot predict such comparisons, and they would cost more than the rest of the build.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._graph.graphs import Ints, unsigned_range
from randbf_core._graph.places import Ends
from randbf_core._jit.decorators import inline, step
from randbf_core._jit.instructions import bit, count_bits, highest_bit

# The radix sort takes up to this many bits at a time, so that its counts stay in the cache.
_MOST_DIGIT_BITS = 12


class EdgeLists(NamedTuple):
    """Where the edges of some consecutive vertices are written, each array from its index 0."""

    degree: Ints  # of each of those vertices, and no others
    head: NDArray[np.uint32]
    weight: NDArray[Any]


class BitMatrix(NamedTuple):
    """An adjacency matrix with one bit for each pair of vertices, and whole words for each tail."""

    words: NDArray[np.uint64]
    edges_before: NDArray[np.uint32]  # the number of set bits in all earlier words
    heaviest: Any  # a weight that no other is above


class RadixSort(NamedTuple):
    """The workspace of `list_by_sorting`."""

    spare_keys: Ints
    spare_weights: NDArray[Any]
    counts: NDArray[np.uint32]  # of each value of a digit


def empty_matrix(rows: int, weights: np.dtype[Any]) -> BitMatrix:
    heaviest = np.inf if weights.kind == "f" else 2**63 - 1
    return BitMatrix(np.empty(rows, np.uint64), np.empty(rows, np.uint32), heaviest)


def empty_radix_sort(rows: int, weights: np.dtype[Any]) -> RadixSort:
    counts = np.empty(1 << _MOST_DIGIT_BITS, np.uint32)
    return RadixSort(np.empty(rows, np.int64), np.empty(rows, weights), counts)


@inline
def bits_for(n: int) -> int:
    """Return the number of bits that the numbers below n need, which is at least 1."""
    return highest_bit(np.uint64(max(n - 1, 1))) + 1


@inline
def fits_matrix(n: int, rows: int) -> bool:
    """Return whether the bit matrix of a graph has no more words than the graph has rows."""
    return n * ((n + 63) >> 6) <= rows


@inline
def list_by_matrix(
    ends: Ends, weight: NDArray[Any], is_edge: NDArray[np.bool_], matrix: BitMatrix, out: EdgeLists
) -> None:
    """List the edges of a small or dense graph: an edge's index is the number of bits before it."""
    words, edges_before = matrix.words, matrix.edges_before
    n, rows = len(out.degree), unsigned_range(0, len(weight))
    width = (n + 63) >> 6
    for word in range(n * width):
        words[word] = 0
    for row in rows:
        if is_edge[row]:
            words[np.uint64(ends.tail[row] * width + (ends.head[row] >> 6))] |= bit(ends.head[row])
    edges = 0
    for u in range(n):
        first = edges
        for word in unsigned_range(u * width, (u + 1) * width):
            edges_before[word] = edges
            edges += count_bits(words[word])
        out.degree[u] = edges - first
    for e in unsigned_range(0, edges):
        out.weight[e] = matrix.heaviest
    for row in rows:
        if is_edge[row]:
            v = ends.head[row]
            at = np.uint64(ends.tail[row] * width + (v >> 6))
            slot = np.uint64(edges_before[at] + count_bits(words[at] & (bit(v) - np.uint64(1))))
            out.head[slot] = v
            out.weight[slot] = min(out.weight[slot], weight[row] + 0)  # -0.0 becomes 0.0


@step
def list_by_sorting(keys: Ints, head_bits: int, sort: RadixSort, out: EdgeLists) -> int:
    """List edges by a radix sort, and return how many are left when parallel ones are merged.

    Args:
        keys: For each edge, tail << head_bits | head. The tail is an index into `out.degree`.
        head_bits: The bits that a head takes.
        sort: The workspace.
        out: At first, `out.weight` holds the weight of each key.
    """
    size, bits = len(keys), bits_for(len(out.degree)) + head_bits
    passes = -(-bits // min(bits_for(size) + 1, _MOST_DIGIT_BITS))
    digit_bits = -(-bits // passes)
    source, target = (keys, out.weight), (sort.spare_keys[:size], sort.spare_weights)
    for turn in range(passes):
        _sort_by_digit(source, target, turn * digit_bits, sort.counts[: 1 << digit_bits])
        source, target = target, source

    for u in range(len(out.degree)):
        out.degree[u] = 0
    (sorted_keys, weights), edges, previous = source, 0, -1
    for i in unsigned_range(0, size):
        key = sorted_keys[i]
        if key == previous:
            out.weight[edges - 1] = min(out.weight[edges - 1], weights[i] + 0)
        else:
            out.head[edges] = key & ((1 << head_bits) - 1)
            out.weight[edges] = weights[i] + 0  # -0.0 becomes 0.0
            out.degree[np.uint64(key >> head_bits)] += 1
            edges, previous = edges + 1, key
    return edges


@inline
def _sort_by_digit(source: Any, target: Any, shift: int, counts: NDArray[np.uint32]) -> None:
    """Copy (keys, weights) from source to target, stably sorted by one digit of the keys."""
    (keys, weights), mask = source, len(counts) - 1
    for value in range(len(counts)):
        counts[value] = 0
    for key in keys:
        counts[np.uint64((key >> shift) & mask)] += 1
    total = 0
    for value in range(len(counts)):
        counts[value], total = total, total + counts[value]
    for i in unsigned_range(0, len(keys)):
        digit = np.uint64((keys[i] >> shift) & mask)
        slot = counts[digit]
        target[0][slot], target[1][slot], counts[digit] = keys[i], weights[i], slot + 1
