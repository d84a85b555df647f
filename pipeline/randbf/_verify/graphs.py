"""A bucket's graphs as the input defines them, and look-ups of a result's ids in those graphs.

The solver builds its own adjacency arrays. These are built apart from them, with NumPy alone.
"""

import copy
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from randbf._columns.decimals import to_units
from randbf._columns.ids import stored_ids
from randbf._solve.assemble import Bucket
from randbf._verify.lookup import Ints, Mask, SortedIndex, argsort, factorize, find
from randbf_core._internal import Method


class InputGraphs:
    """All the graphs of one bucket, with only the lightest of any parallel edges.

    A vertex id has a *code*, which is its rank among the ids of the whole bucket. A *key* is a
    graph's number and a code in one integer, so it names a vertex, or a query by its source.
    Vertices are numbered by ascending key, and edges by ascending tail and head.
    """

    def __init__(self, bucket: Bucket, undirected: bool, method: Method) -> None:
        self.bucket = bucket
        groups = [bucket.src, bucket.dst, bucket.source, bucket.target]
        (src, dst, self.source_code, self.target_code), self._ids = factorize(groups)
        self.null_code = len(self._ids)
        first_key = self.key(bucket.graph, 0)
        (tail, head), self.vertex_key = factorize([first_key + src, first_key + dst])
        self._id_index, self.vertex_index = SortedIndex(self._ids), SortedIndex(self.vertex_key)
        first_keys = self.key(np.arange(len(bucket.graph_ids) + 1), 0)
        self.first_vertex = np.searchsorted(self.vertex_key, first_keys)
        self.vertex_counts = np.diff(self.first_vertex)
        self.graph_of = np.repeat(np.arange(len(self)), self.vertex_counts)
        del src, dst, first_key

        columns = [tail, head, bucket.weight, *([] if bucket.edge_id is None else [bucket.edge_id])]
        if not bucket.is_edge.all():
            columns = [column[bucket.is_edge] for column in columns]
        if undirected:
            back = [columns[1], columns[0], *columns[2:]]
            columns = [np.concatenate(both) for both in zip(columns, back, strict=True)]
        bucket.release_rows()
        self._set_edges(*columns)
        self.edge_counts = np.diff(self.first_edge[self.first_vertex])

        # For each graph: 1, or 0 if all its weights are whole numbers and so carry no rounding.
        self.is_rounded = np.ones(len(self))
        if self.has_floats and method.exact_below:
            size = np.abs(self.weight)
            rounded = (size != np.floor(size)) | (size > method.exact_below)
            self.is_rounded = self.reduce_edges(np.maximum, rounded * 1.0)

    def __len__(self) -> int:
        return len(self.vertex_counts)

    @property
    def has_floats(self) -> bool:
        return bool(self.weight.dtype.kind == "f")

    @cached_property
    def transposed(self) -> "InputGraphs":
        """The same graphs and vertex numbers, with every edge turned round."""
        other = copy.copy(self)
        other._set_edges(self.head, self.tail, self.weight, self._edge_id)
        return other

    def reduce_edges(self, combine: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        """Combine the values of each graph's edges. A graph with no edges gets 0."""
        starts = self.first_edge[self.first_vertex]
        filled, combined = np.diff(starts) > 0, np.zeros(len(self), values.dtype)
        combined[filled] = combine.reduceat(values, starts[:-1][filled])
        return combined

    def key(self, graph: Ints, code: Any) -> Ints:
        return graph.astype(np.int64, copy=False) * (self.null_code + 1) + code

    def graph_of_key(self, key: Ints) -> Ints:
        return key // (self.null_code + 1)

    def graphs_of(self, table: pa.Table) -> Ints:
        """Return the number of each row's graph, or -1 if the bucket has no such graph."""
        ids, known = stored_ids(table["graph_id"]), self.bucket.graph_ids
        if known.type == pa.int64():
            return find(ids.to_numpy(), known.to_numpy())
        return _index_in(ids, known)

    def codes_of(self, table: pa.Table, column: str) -> Ints:
        """Return the code of each vertex id in a column, or -1 if the bucket has no such id."""
        ids, known = stored_ids(table[column]), self.bucket.vertex_ids
        numbers = ids.fill_null(0).to_numpy() if known is None else _index_in(ids, known)
        codes = self._id_index.find(numbers)
        return (
            np.where(np.asarray(ids.is_null()), self.null_code, codes) if ids.null_count else codes
        )

    def keys_of(self, table: pa.Table, column: str, graph: Ints | None = None) -> Ints:
        """Return the key of each row's graph and `column`; negative if either is unknown."""
        code = self.codes_of(table, column)
        graph = self.graphs_of(table) if graph is None else graph
        return np.where(code < 0, -1, self.key(graph, code))

    def vertices_of(self, table: pa.Table, column: str, graph: Ints | None = None) -> Ints:
        """Return the number of the vertex that each row names in `column`, or -1."""
        return self.vertex_index.find(self.keys_of(table, column, graph))

    def ids_of(self, key: int) -> tuple[pa.Array, pa.Array]:
        """Return a key's graph id and its vertex id, which may be null, each as an array of one."""
        graph, code = divmod(int(key), self.null_code + 1)
        number = pa.array([None if code == self.null_code else self._ids[code]], pa.int64())
        vertex = number if self.bucket.vertex_ids is None else self.bucket.vertex_ids.take(number)
        return self.bucket.graph_ids.slice(graph, 1), vertex

    def edges_between(self, tail: Ints, head: Ints) -> Ints:
        """Return the edge from each tail to its head, which is in the same graph, or -1."""
        return self._edge_index.find(self._pair(tail, head))

    def has_edge_ids(self, edge: Ints, column: pa.ChunkedArray) -> Mask:
        """Return whether each edge has the id that the column gives it."""
        ids, known = stored_ids(column), self.bucket.edge_ids
        numbers = ids.fill_null(0).to_numpy() if known is None else _index_in(ids, known)
        assert self._edge_id is not None
        return (numbers == self._edge_id[edge]) & (known is not None or np.asarray(ids.is_valid()))

    def numbers(self, column: pa.ChunkedArray, graph: Ints) -> tuple[NDArray[Any], Mask]:
        """Return weights or distances in each graph's unit, and whether the graph can have them.

        Null becomes 0. A graph cannot have a NaN, or a decimal finer than its own weights.
        """
        values = column.combine_chunks().fill_null(pa.scalar(0, column.type))
        if self.bucket.places is not None:
            return to_units(values, self.bucket.places[graph])
        return values.to_numpy(), np.isfinite(values.to_numpy())

    def _set_edges(self, tail: Ints, head: Ints, weight: Any, edge_id: Ints | None = None) -> None:
        """Of parallel rows, keep the lightest weight, and the smallest id that has that weight."""
        self._head_bits = int(self.vertex_counts.max(initial=0)).bit_length() + 1
        pair = self._pair(tail, head)
        order = argsort(pair)
        pair, weight = pair[order], weight[order]
        is_first = np.ones(len(pair), bool)
        is_first[1:] = pair[1:] != pair[:-1]
        first, repeated = np.flatnonzero(is_first), np.flatnonzero(~is_first)
        pairs, self.weight = pair[first], weight[first]
        np.minimum.at(self.weight, repeated - np.arange(1, len(repeated) + 1), weight[repeated])
        self.tail = pairs >> self._head_bits
        self.head = self.tail + (pairs & ((1 << self._head_bits) - 1)) - (1 << self._head_bits - 1)
        degrees = np.bincount(self.tail, minlength=len(self.vertex_key))
        self.first_edge = np.concatenate([[0], np.cumsum(degrees)])
        self._edge_index, self._edge_id = SortedIndex(pairs), None
        if edge_id is not None:
            is_lightest = weight == self.weight[np.cumsum(is_first) - 1]
            ids = np.where(is_lightest, edge_id[order], np.iinfo(np.int64).max)
            self._edge_id = np.minimum.reduceat(ids, first)

    def _pair(self, tail: Ints, head: Ints) -> Ints:
        """Pack an edge into one integer: its tail, then its head's offset from that tail."""
        pair = tail.astype(np.int64) * ((1 << self._head_bits) - 1)
        pair += head
        pair += 1 << self._head_bits - 1
        return pair


def _index_in(values: pa.Array, among: pa.Array) -> Ints:
    return pc.index_in(values, among).fill_null(-1).to_numpy()
