"""Build a batch of graphs from rows of edges. The result does not depend on the rows' order."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._graph.build_large import build_large_graph
from randbf_core._graph.edge_lists import (
    BitMatrix,
    EdgeLists,
    RadixSort,
    bits_for,
    empty_matrix,
    empty_radix_sort,
    fits_matrix,
    list_by_matrix,
    list_by_sorting,
)
from randbf_core._graph.graphs import Graphs, Ints, graph_at, unsigned_range
from randbf_core._graph.places import Ends, IdTable, empty_ends, empty_id_table, find_places
from randbf_core._graph.rows import GraphRows, Rows, choose_edge_ids
from randbf_core._jit.decorators import inline, kernel

# A graph with this many rows no longer fits in the processor's cache, and is built in partitions.
LARGE_ROWS = 1 << 19


class _Workspace(NamedTuple):
    """Room to build one graph that is not large."""

    ids: IdTable
    ends: Ends
    matrix: BitMatrix
    keys: Ints
    sort: RadixSort


def build_graphs(rows: Rows, count: int, edge_ids: Ints | None = None) -> Graphs:
    """Build graphs in linear time, plus a sort of the vertex ids where those are sparse.

    Args:
        rows: The edges. Of parallel edges, only the lightest is kept.
        count: The number of graphs. A graph with no rows has no vertices.
        edge_ids: An id for each row, if the edges are to keep one.
    """
    by_graph, first_row = sort_by_graph(rows, count, edge_ids)
    graphs = empty_graphs(by_graph, count)
    sizes = np.diff(first_row)
    most = int(sizes[sizes < LARGE_ROWS].max(initial=0))
    workspace = _Workspace(
        empty_id_table(most),
        empty_ends(most),
        empty_matrix(most, rows.weight.dtype),
        np.empty(most, np.int64),
        empty_radix_sort(most, rows.weight.dtype),
    )
    start = 0
    for large in [*np.flatnonzero(sizes >= LARGE_ROWS).tolist(), count]:
        if start < large:
            _build_each(by_graph, first_row, start, large, workspace, graphs)
        if large < count:
            build_large_graph(_cut(by_graph, first_row[large], first_row[large + 1]), graphs, large)
        start = large + 1

    n = graphs.first_vertex[-1]
    m = graphs.first_edge[n]
    lengths = (count + 1, n, n + 1, m, m, m)
    arrays: tuple[NDArray[Any], ...] = graphs
    return Graphs(*(array[:length] for array, length in zip(arrays, lengths, strict=True)))


def empty_graphs(rows: GraphRows, count: int) -> Graphs:
    """Return room for the graphs of these rows. Memory that is never touched costs nothing."""
    size = len(rows.src)
    first_edge = np.empty(2 * size + 1, np.int64)
    first_edge[0] = 0
    return Graphs(
        first_vertex=np.zeros(count + 1, np.int64),
        vertex_id=np.empty(2 * size, np.int64),
        first_edge=first_edge,
        head=np.empty(size, np.uint32),
        weight=np.empty(size, rows.weight.dtype),
        edge_id=np.empty(len(rows.edge_id), np.int64),
    )


def sort_by_graph(rows: Rows, count: int, edge_ids: Ints | None) -> tuple[GraphRows, Ints]:
    """Return the rows sorted by graph, and each graph's first row followed by their number."""
    graph, columns = _read_only(rows.graph.astype(np.int32, copy=False)), list(rows[1:])
    if edge_ids is not None:
        columns.append(edge_ids)
    first_row = np.zeros(count + 1, np.int64)
    if (graph[:-1] <= graph[1:]).all():
        first_row[:] = np.searchsorted(graph, np.arange(count + 1, dtype=np.int32))
    else:
        order = np.empty(len(graph), np.int64)
        _counting_sort(graph, first_row, order)
        columns = [column.take(order) for column in columns]
    if edge_ids is None:
        columns.append(np.empty(0, np.int64))
    return GraphRows(*map(_read_only, columns)), first_row


def _read_only(values: NDArray[Any]) -> NDArray[Any]:
    """Numba would compile again for each mix of writable and read-only arrays, such as Arrow's."""
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view


@kernel
def _counting_sort(graph: NDArray[np.int32], first_row: Ints, order: Ints) -> None:
    """List the rows by graph in `order`. Each entry of `first_row` counts down to its value."""
    for g in graph:
        first_row[g] += 1
    for g in range(1, len(first_row)):
        first_row[g] += first_row[g - 1]
    for row in range(len(graph) - 1, -1, -1):
        first_row[graph[row]] -= 1
        order[first_row[graph[row]]] = row


@inline
def _cut(rows: GraphRows, start: int, stop: int) -> GraphRows:
    own = slice(start, stop)
    return GraphRows(
        rows.src[own], rows.dst[own], rows.weight[own], rows.is_edge[own], rows.edge_id[own]
    )


@kernel
def _build_each(
    all_rows: GraphRows, first_row: Ints, start: int, stop: int, work: _Workspace, graphs: Graphs
) -> None:
    """Build the graphs from `start` up to `stop`. All earlier graphs must have been built."""
    for g in range(start, stop):
        rows, base = _cut(all_rows, first_row[g], first_row[g + 1]), graphs.first_vertex[g]
        n = find_places(rows.src, rows.dst, work.ids, work.ends, graphs.vertex_id[base:])
        graphs.first_vertex[g + 1] = base + n
        if n == 0:
            continue
        # Each vertex's degree goes where its edges will end, and a running sum makes it that end.
        first_edge = graphs.first_edge[base : base + n + 1]
        out = EdgeLists(
            first_edge[1:], graphs.head[first_edge[0] :], graphs.weight[first_edge[0] :]
        )
        if fits_matrix(n, len(rows.src)):
            list_by_matrix(work.ends, rows.weight, rows.is_edge, work.matrix, out)
        else:
            _list_sparse_graph(rows, work, out)
        for u in unsigned_range(0, n):
            out.degree[u] += first_edge[u]
        if len(rows.edge_id):
            choose_edge_ids(rows, work.ends, graph_at(graphs, g), graphs.edge_id)


@inline
def _list_sparse_graph(rows: GraphRows, work: _Workspace, out: EdgeLists) -> None:
    head_bits, size = bits_for(len(out.degree)), 0
    for row in unsigned_range(0, len(rows.src)):
        if rows.is_edge[row]:
            work.keys[size] = (np.int64(work.ends.tail[row]) << head_bits) | work.ends.head[row]
            out.weight[size] = rows.weight[row]
            size += 1
    list_by_sorting(work.keys[:size], head_bits, work.sort, out)
