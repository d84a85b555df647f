"""Build one large graph, with threads. The result does not depend on their number.

Writing each row straight to its place among the edges would miss the cache once for each row. So
the rows are first dealt into partitions, each for a range of tails. Then each partition is sorted
within the cache, as a small graph is.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._graph.edge_lists import EdgeLists, empty_radix_sort, list_by_sorting
from randbf_core._graph.graphs import Graph, Graphs, Ints, unsigned_range
from randbf_core._graph.places import (
    DENSE_SPAN,
    Ends,
    empty_ends,
    empty_id_table,
    find_sparse_places,
)
from randbf_core._graph.rows import GraphRows, choose_edge_ids
from randbf_core._jit.decorators import kernel
from randbf_core._threads import Threads

# A partition should fit in the cache, and so should one line for each partition being written.
_PARTITION_ROWS, _MOST_PARTITIONS = 1 << 13, 1 << 10

_find_sparse_places = kernel(find_sparse_places)
_list_by_sorting = kernel(list_by_sorting)
_choose_edge_ids = kernel(choose_edge_ids)


class _Partitions(NamedTuple):
    """Partition p holds the edges whose tail >> tail_bits is p."""

    tail_bits: int
    head_bits: int
    keys: Ints  # of each edge, as `list_by_sorting` takes them, one partition after another
    weight: NDArray[Any]


def build_large_graph(rows: GraphRows, graphs: Graphs, g: int) -> None:
    """Build graph g of a batch from its rows. All earlier graphs must have been built."""
    base, size = graphs.first_vertex[g], len(rows.src)
    start = graphs.first_edge[base]
    with Threads() as threads:
        ends = empty_ends(size)
        n = _find_places(rows, ends, graphs.vertex_id[base:], threads)
        graphs.first_vertex[g + 1] = base + n
        first_edge = graphs.first_edge[base : base + n + 1]
        out = EdgeLists(first_edge[1:], graphs.head[start:], graphs.weight[start:])

        head_bits = max(n - 1, 1).bit_length()
        wanted = min(max(size // _PARTITION_ROWS, 1), _MOST_PARTITIONS)
        tail_bits = max(head_bits - (wanted - 1).bit_length(), 0)
        partitions = _Partitions(tail_bits, head_bits, np.empty(size, np.int64), out.weight)
        bounds = _deal_rows(rows, ends, ((n - 1) >> tail_bits) + 1, partitions, threads)
        if not len(rows.edge_id):
            del ends  # Lowers the peak of memory.
        _list_partitions(partitions, bounds, out, threads)
    np.cumsum(first_edge, out=first_edge)
    if len(rows.edge_id):
        _choose_edge_ids(rows, ends, Graph(first_edge, graphs.head, graphs.weight), graphs.edge_id)


def _find_places(rows: GraphRows, ends: Ends, ids: Ints, threads: Threads) -> int:
    """Do what `places.find_places` does. Only dense ids are shared among the threads."""
    size, columns = len(rows.src), (rows.src, rows.dst)
    parts = [threads.part(thread, size) for thread in range(threads.count)]
    low = min(threads.run(lambda t: min(c[parts[t]].min(initial=c[0]) for c in columns)))
    high = max(threads.run(lambda t: max(c[parts[t]].max(initial=c[0]) for c in columns)))
    span = int(high) - int(low)
    if span >= DENSE_SPAN * size:
        return _find_sparse_places(rows.src, rows.dst, empty_id_table(size), ends, ids)

    is_used = np.zeros(span + 1, bool)  # Threads may race to set an entry, but all set it to True.
    for column, offsets in zip(columns, ends, strict=True):
        threads.run(lambda t, c=column, o=offsets: _mark(c[parts[t]], low, o[parts[t]], is_used))  # type: ignore[misc]
    used = np.flatnonzero(is_used)
    np.add(used, low, out=ids[: len(used)])
    if len(used) <= span:
        place = np.empty(span + 1, np.uint32)
        place[used] = np.arange(len(used), dtype=np.uint32)
        threads.run(lambda t: [_look_up(offsets[parts[t]], place) for offsets in ends])
    return len(used)


@kernel
def _mark(ids: Ints, low: int, offsets: NDArray[np.uint32], is_used: NDArray[np.bool_]) -> None:
    """Set each id's offset from the lowest id, and mark that offset as used."""
    for row in unsigned_range(0, len(ids)):
        offsets[row] = offset = np.uint32(ids[row] - low)
        if not is_used[offset]:  # Threads that only read a line of the cache can share it.
            is_used[offset] = True


@kernel
def _look_up(offsets: NDArray[np.uint32], place: NDArray[np.uint32]) -> None:
    for row in unsigned_range(0, len(offsets)):
        offsets[row] = place[offsets[row]]


def _deal_rows(
    rows: GraphRows, ends: Ends, count: int, partitions: _Partitions, threads: Threads
) -> Ints:
    """Fill `count` partitions. Return where each starts, followed by the number of edges."""
    parts = [threads.part(thread, len(rows.src)) for thread in range(threads.count)]
    sizes = np.zeros((threads.count, count), np.int64)
    threads.run(
        lambda t: _count(
            ends.tail[parts[t]], rows.is_edge[parts[t]], partitions.tail_bits, sizes[t]
        )
    )
    bounds = np.append(0, np.cumsum(sizes.sum(axis=0)))
    next_slot = bounds[:-1] + np.cumsum(sizes, axis=0) - sizes
    threads.run(
        lambda t: _deal(rows, ends, parts[t].start, parts[t].stop, next_slot[t], partitions)
    )
    return bounds


@kernel
def _count(tail: NDArray[np.uint32], is_edge: NDArray[Any], tail_bits: int, sizes: Ints) -> None:
    for row in unsigned_range(0, len(tail)):
        sizes[np.uint64(tail[row] >> tail_bits)] += is_edge[row]


@kernel
def _deal(
    rows: GraphRows, ends: Ends, start: int, stop: int, next_slot: Ints, partitions: _Partitions
) -> None:
    tail_bits, head_bits, keys, weight = partitions
    for row in unsigned_range(start, stop):
        if rows.is_edge[row]:
            tail = np.int64(ends.tail[row])
            partition = np.uint64(tail >> tail_bits)
            slot = np.uint64(next_slot[partition])
            next_slot[partition] += 1
            keys[slot] = ((tail & ((1 << tail_bits) - 1)) << head_bits) | ends.head[row]
            weight[slot] = rows.weight[row]


def _list_partitions(
    partitions: _Partitions, bounds: Ints, out: EdgeLists, threads: Threads
) -> None:
    """Sort each partition where it lies, and then close the gaps that parallel edges leave."""
    count, tails = len(bounds) - 1, 1 << partitions.tail_bits
    edges = np.zeros(count, np.int64)

    def list_some(thread: int) -> None:
        sort = empty_radix_sort(np.diff(bounds).max(), out.weight.dtype)
        for p in range(thread, count, threads.count):
            own = slice(bounds[p], bounds[p + 1])
            lists = EdgeLists(out.degree[p * tails :][:tails], out.head[own], out.weight[own])
            edges[p] = _list_by_sorting(partitions.keys[own], partitions.head_bits, sort, lists)

    threads.run(list_some)
    moves = np.column_stack([bounds[:-1], np.cumsum(edges) - edges, edges])
    for old, new, size in moves[moves[:, 0] != moves[:, 1]].tolist():
        out.head[new : new + size] = out.head[old : old + size]
        out.weight[new : new + size] = out.weight[old : old + size]
