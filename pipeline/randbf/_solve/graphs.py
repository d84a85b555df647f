"""A bucket's graphs as the solver holds them, and the way back to the user's ids and weights.

A vertex is known in three ways:

- its *number* stands for its id throughout the bucket (an int64 id is its own number);
- its *index* counts through the vertices of all the bucket's graphs, one graph after another;
- its *place* counts through the vertices of its own graph.
"""

from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from randbf._columns.decimals import from_units
from randbf._columns.ids import parse_ids, stored_ids
from randbf._columns.keys import graph_texts
from randbf._options import Options
from randbf._options.errors import Flag
from randbf._options.schemas import arrow_type
from randbf._solve.arrays import Ints, Mask, decode, to_arrow
from randbf._solve.assemble import Bucket
from randbf_core import _internal as core
from randbf_core._internal import INVALID, LIMIT, OK, OVERFLOW, Graphs, Rows


class BucketGraphs:
    """The graphs of a bucket. Building them frees the bucket's rows."""

    def __init__(self, bucket: Bucket, options: Options) -> None:
        self.bucket, self.is_reverse = bucket, options.query.reverse
        ends = (bucket.dst, bucket.src) if self.is_reverse else (bucket.src, bucket.dst)
        rows, edge_id = Rows(bucket.graph, *ends, bucket.weight, bucket.is_edge), bucket.edge_id
        check_times = bucket.check_times
        del ends
        bucket.release_rows()
        if options.read.undirected:
            rows, edge_id = core.both_ways(rows), None if edge_id is None else np.tile(edge_id, 2)
        # The graphs that queries search. Under `reverse`, every edge is turned round.
        self.searched: Graphs = core.build_graphs(rows, len(bucket.graph_ids), edge_id)
        self.vertex_counts: Ints = np.diff(self.searched.first_vertex)
        self.edge_counts: Ints = np.diff(self.searched.first_edge[self.searched.first_vertex])
        if check_times and self.edge_counts.sum() < len(rows.graph):  # Some rows were merged.
            check_times()
        # Each graph's status from its rows alone. Only a graph that is OK can be searched.
        self.status: Ints = np.select(
            [
                (bucket.bad_rows > 0) & (options.read.on_bad_row == "skip-graph"),
                bucket.rows > options.search.max_edges,
                bucket.huge_weight,
            ],
            [INVALID, LIMIT, OVERFLOW],
            OK,
        )

    @cached_property
    def transposed(self) -> Graphs:
        """The searched graphs with every edge turned round. Vertices keep their indexes."""
        return core.transpose(self.searched)

    @property
    def forward(self) -> Graphs:
        """The graphs with their edges as the input gives them."""
        return self.transposed if self.is_reverse else self.searched

    def places(self, graph: Ints, numbers: Ints) -> Ints:
        """Return the place of each numbered vertex in the graph beside it, or -1."""
        return core.find_vertices(self.searched, graph, numbers)

    def graph_of(self, index: Ints) -> Ints:
        """Return the graph of each of these vertex indexes."""
        return np.searchsorted(self.searched.first_vertex, index, "right") - 1

    def parse_vertices(self, values: list[Any], option: str) -> tuple[pa.Array, Ints]:
        """Return (ids, numbers) for an option's vertices. An unknown id gets an unused number."""
        ids = parse_ids(values, self.bucket.kinds.vertex or "string", Flag(option))
        if self.bucket.vertex_ids is None:
            return ids, ids.to_numpy()
        # Arrow hashes the second list, so that had better be the short one.
        wanted, known = stored_ids(ids), self.bucket.vertex_ids
        numbers = pc.indices_nonzero(pc.is_in(known, wanted)).cast(pa.int64())
        return ids, numbers.take(pc.index_in(wanted, known.take(numbers))).fill_null(-1).to_numpy()

    def graph_ids(self, graph: Ints) -> pa.Array:
        return decode(graph, self.bucket.graph_ids)

    def name(self, graph: int) -> str:
        """Return a graph's id for display."""
        return graph_texts(self.bucket.graph_ids[graph : graph + 1], self.bucket.kinds)[0]

    def ids_of_numbers(self, numbers: Ints, valid: Mask | None = None) -> pa.Array:
        return decode(numbers, self.bucket.vertex_ids, valid)

    def vertex_ids(self, index: Ints, valid: Mask | None = None) -> pa.Array:
        return self.ids_of_numbers(self.searched.vertex_id.take(index, mode="clip"), valid)

    def edge_ids(self, numbers: Ints, valid: Mask | None = None) -> pa.Array:
        """Return the ids for some entries of `Graphs.edge_id`."""
        ids = self.bucket.edge_ids
        if ids is not None and ids.null_count:  # The null is last, and no dictionary may hold it.
            ids, has_id = ids[:-1], numbers < len(ids) - 1
            valid = has_id if valid is None else valid & has_id
        return decode(numbers, ids, valid)

    def weights(self, values: NDArray[Any], graph: Ints, valid: Mask | None = None) -> pa.Array:
        """Return weights, or sums of weights, in the input's type.

        The solver counts decimals in whole units, and each graph has its own unit.
        """
        if self.bucket.places is None:
            return to_arrow(values, valid)
        kind = arrow_type(self.bucket.kinds.weight)
        return from_units(to_arrow(values, valid), self.bucket.places[graph], kind)
