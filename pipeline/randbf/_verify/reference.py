"""A bucket's graphs as its input rows define them, and look-ups of a result's ids in them."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from randbf._solve.assemble import Bucket
from randbf._values.decimals import to_units
from randbf._values.ids import number_integers, stored_ids
from randbf_core._internal import Method

Ints = NDArray[Any]

_RUN = 1024  # values, which sort twice as fast by themselves as among millions


class Index:
    """Highlights integers among some distinct, ascending ones."""

    def __init__(self, among: Ints) -> None:
        self._among, self._table = among, None
        if len(among) and int(among[-1]) - int(among[0]) < 8 * len(among):
            self._table = np.full(among[-1] - among[0] + 3, -1)  # The two ends take all beyond.
            self._table[among - among[0] + 1] = np.arange(len(among))

    def find(self, keys: Ints) -> Ints:
        """The place of each, or -1."""
        among = self._among
        if len(among) == 0:
            return np.full(len(keys), -1)
        if self._table is not None:
            return self._table.take(keys - among[0] + 1, mode="clip")
        if (np.diff(keys[:1000]) < 0).sum() > 100:  # Far faster in order, for the cache's sake.
            order, at = _order(keys), np.empty(len(keys), np.int64)
            at[order] = np.searchsorted(among, keys[order])
        else:
            at = np.searchsorted(among, keys)
        return np.where(among.take(at, mode="clip") == keys, at, -1)


def find(keys: Ints, among: Ints) -> Ints:
    return Index(among).find(keys)


class Reference:
    """A name is an id's number in the whole bucket. A key is a graph and a name in one integer.

    Vertices are numbered by ascending key, and edges by ascending tail and head.
    """

    def __init__(self, bucket: Bucket, undirected: bool, method: Method) -> None:
        self.bucket = bucket
        groups = [bucket.src, bucket.dst, bucket.source, bucket.target]
        (src, dst, self.source_name, self.target_name), self._names = _number(groups)
        self.no_name = len(self._names)  # stands for null
        first_key = self.key(bucket.graph, 0)
        (tail, head), self.vertex_key = _number([first_key + src, first_key + dst])
        self._name_index, self.vertex_index = Index(self._names), Index(self.vertex_key)
        starts = self.key(np.arange(len(bucket.graph_ids) + 1), 0)
        self.first_vertex = np.searchsorted(self.vertex_key, starts)
        self.graph_of = np.repeat(np.arange(len(starts) - 1), np.diff(self.first_vertex))
        del src, dst, first_key

        columns = [tail, head, bucket.weight, *([] if bucket.edge_id is None else [bucket.edge_id])]
        if not bucket.is_edge.all():
            columns = [column[bucket.is_edge] for column in columns]
        if undirected:
            back = [columns[1], columns[0], *columns[2:]]
            columns = [np.concatenate(both) for both in zip(columns, back, strict=True)]
        bucket.release_rows()
        self._list_edges(*columns)
        degrees = np.bincount(self.tail, minlength=len(self.vertex_key))
        self.first_edge = np.concatenate([[0], np.cumsum(degrees)])

        # For each graph: 1, or 0 if its weights are all whole, and so carry no rounding.
        self.is_rounded = np.ones(len(bucket.graph_ids))
        if self.weight.dtype.kind == "f" and method.exact_below:
            size = np.abs(self.weight)
            rounded = (size != np.floor(size)) | (size > method.exact_below)
            self.is_rounded = np.minimum(self.for_each_graph(np.add, rounded * 1.0), 1)

    def _list_edges(self, tail: Ints, head: Ints, weight: Any, edge_id: Ints | None = None) -> None:
        """Of parallel rows, keep the lightest weight, and the smallest id that has it."""
        self._head_bits = int(np.diff(self.first_vertex).max(initial=0)).bit_length() + 1
        pair = self._pair(tail, head)
        order = _order(pair)
        pair, weight = pair[order], weight[order]
        is_first = np.ones(len(pair), bool)
        is_first[1:] = pair[1:] != pair[:-1]
        first, again = np.flatnonzero(is_first), np.flatnonzero(~is_first)
        pairs, self.weight = pair[first], weight[first]
        np.minimum.at(self.weight, again - np.arange(1, len(again) + 1), weight[again])
        self.tail = pairs >> self._head_bits
        self.head = self.tail + (pairs & ((1 << self._head_bits) - 1)) - (1 << self._head_bits - 1)
        self._edge_index = Index(pairs)
        if edge_id is not None:
            is_lightest = weight == self.weight[np.cumsum(is_first) - 1]
            ids = np.where(is_lightest, edge_id[order], np.iinfo(np.int64).max)
            self._edge_id = np.minimum.reduceat(ids, first)

    def for_each_graph(self, combine: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        """Combine a value of each edge. A graph with no edges gets 0."""
        starts = self.first_edge[self.first_vertex]
        filled, combined = np.diff(starts) > 0, np.zeros(len(starts) - 1, values.dtype)
        combined[filled] = combine.reduceat(values, starts[:-1][filled])
        return combined

    def key(self, graph: Ints, name: Any) -> Ints:
        return graph.astype(np.int64, copy=False) * (self.no_name + 1) + name

    def unkey(self, key: Ints) -> tuple[Ints, Ints]:
        return np.divmod(key, self.no_name + 1)

    def graphs_of(self, table: pa.Table) -> Ints:
        """The number of each row's graph, or -1."""
        ids, known = stored_ids(table["graph_id"]), self.bucket.graph_ids
        if known.type == pa.int64():
            return find(ids.to_numpy(), known.to_numpy())
        return _index(ids, known)

    def names_of(self, table: pa.Table, column: str) -> Ints:
        """-1 for an id that the input lacks."""
        ids, known = stored_ids(table[column]), self.bucket.vertex_ids
        numbers = ids.fill_null(0).to_numpy() if known is None else _index(ids, known)
        names = self._name_index.find(numbers)
        return np.where(np.asarray(ids.is_null()), self.no_name, names) if ids.null_count else names

    def keys_of(self, table: pa.Table, column: str, graph: Ints | None = None) -> Ints:
        """The key of each row's graph_id and `column`; negative if the input lacks either."""
        name = self.names_of(table, column)
        return np.where(
            name < 0, -1, self.key(self.graphs_of(table) if graph is None else graph, name)
        )

    def ids_of(self, key: int) -> tuple[pa.Array, pa.Array]:
        """The graph id and the vertex id, which may be null, each as an array of one."""
        graph, name = divmod(int(key), self.no_name + 1)
        number = pa.array([None if name == self.no_name else self._names[name]], pa.int64())
        vertex = number if self.bucket.vertex_ids is None else self.bucket.vertex_ids.take(number)
        return self.bucket.graph_ids.slice(graph, 1), vertex

    def edges_between(self, tail: Ints, head: Ints) -> Ints:
        """For vertices of one graph each; -1 where there is no edge."""
        return self._edge_index.find(self._pair(tail, head))

    def has_ids(self, edge: Ints, column: pa.ChunkedArray) -> NDArray[np.bool_]:
        ids, known = stored_ids(column), self.bucket.edge_ids
        numbers = ids.fill_null(0).to_numpy() if known is None else _index(ids, known)
        return (numbers == self._edge_id[edge]) & np.asarray(ids.is_valid())

    def numbers(self, column: pa.ChunkedArray, graph: Ints) -> tuple[NDArray[Any], Any]:
        """Weights or distances in the bucket's units, null as 0; and whether each is possible."""
        values = column.combine_chunks().fill_null(pa.scalar(0, column.type))
        if self.bucket.places is not None:
            return to_units(values, self.bucket.places[graph])
        return values.to_numpy(), np.isfinite(values.to_numpy())

    def _pair(self, tail: Ints, head: Ints) -> Ints:
        """A head lies within one graph's size of its tail."""
        pair = tail.astype(np.int64) * ((1 << self._head_bits) - 1)
        pair += head
        pair += 1 << self._head_bits - 1
        return pair


def _number(groups: list[Ints]) -> tuple[list[Ints], Ints]:
    """The distinct values of some arrays, ascending, and before them each value's place there."""
    filled = [group for group in groups if len(group)]
    low = min((int(group.min()) for group in filled), default=0)
    span = max((int(group.max()) for group in filled), default=0) - low + 1
    if span > 2 * sum(map(len, groups)):
        places, distinct = number_integers(np.concatenate(groups))
        return np.split(places, np.cumsum([len(group) for group in groups[:-1]])), distinct
    groups, present = [group - low if low else group for group in groups], np.zeros(span, bool)
    for group in groups:
        present[group] = True
    if not present.all():
        place = np.cumsum(present) - 1
        groups = [place[group] for group in groups]
    return groups, np.flatnonzero(present) + low


def _order(values: Ints) -> Ints:
    """As argsort. Sorting each value with its index in the low bits is several times as fast."""
    bits = len(values).bit_length()
    if not len(values) or values.min() < 0 or int(values.max()).bit_length() + bits > 64:
        return np.argsort(values)
    packed = values.astype(np.uint64) << np.uint64(bits)
    packed |= np.arange(len(values), dtype=np.uint64)
    if (packed[_RUN::_RUN] >= packed[:-_RUN:_RUN]).all():  # As for small graphs, one after another.
        packed[: len(packed) // _RUN * _RUN].reshape(-1, _RUN).sort()
        packed.sort(kind="stable")  # It merges runs that are sorted.
    else:
        packed.sort()
    packed &= np.uint64((1 << bits) - 1)
    return packed.view(np.int64)


def _index(values: pa.Array, among: pa.Array) -> Ints:
    return pc.index_in(values, among).fill_null(-1).to_numpy()
