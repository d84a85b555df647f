"""Search for some queries, and look things up in the solver's answers.

An *entry* is one vertex of one query that was searched. The solver's answers are arrays with one
value for each entry, query by query and then by ascending vertex id.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from randbf._solve.arrays import Columns, Ints, Mask, expand, to_arrow
from randbf._solve.graphs import BucketGraphs
from randbf._solve.queries import Queries
from randbf._spec.options import QueryOptions
from randbf_core import _internal as core
from randbf_core._internal import NEGATIVE_CYCLE, Method


class Search:
    """The answers to some of a bucket's queries. Making one runs the searches."""

    def __init__(
        self, graphs: BucketGraphs, queries: Queries, options: QueryOptions, method: Method
    ) -> None:
        self.graphs, self._is_nearest = graphs, options.nearest
        asked = (graphs.searched, queries.records, method)
        if options.max_hops is None:
            self.batch = core.solve_batch(*asked, starts=queries.starts)
        else:
            self.batch = core.solve_within_hops(*asked, options.max_hops, starts=queries.starts)
        self.answers, self.records = self.batch.answers, self.batch.queries
        self.queries = replace(queries, records=self.records)
        self.has_distances: Mask = self.records["status"] <= NEGATIVE_CYCLE
        # For each query: an entry, minus this, is the index of the entry's vertex.
        self.shifts: Ints = (
            self.records["first_answer"] - graphs.searched.first_vertex[self.records["graph"]]
        )

    @cached_property
    def entry_query(self) -> Ints:
        """The query of each entry."""
        return np.repeat(np.arange(len(self.records)), self._entry_counts)

    @cached_property
    def entry_vertex(self) -> Ints:
        """The vertex index of each entry."""
        index = np.arange(len(self.answers.status))
        if self.shifts.any():
            index -= np.repeat(self.shifts, self._entry_counts)
        return index

    @cached_property
    def solved_entries(self) -> Any:
        """An index that selects the entries of the queries that have distances."""
        has_entries = self._entry_counts > 0
        if self.has_distances[has_entries].all():
            return slice(None)
        return np.repeat(self.has_distances, self._entry_counts)

    def entries_where(self, wanted: Mask) -> Ints:
        """Return the wanted entries, among those of the queries that have distances."""
        solved = self.solved_entries
        return np.flatnonzero(wanted if isinstance(solved, slice) else wanted & solved)

    def pairs(self, span: slice) -> tuple[Ints, Ints, Ints]:
        """Return (query, target's number, target's entry) for each target of a span of queries.

        The entry is -1 for a target that is not a vertex. A query with no distances is left out.
        """
        query, nth = expand(self.queries.target_count[span] * self.has_distances[span])
        query += span.start
        target = self.queries.targets[self.queries.first_target[query] + nth]
        place = self.graphs.places(self.records["graph"][query], target)
        return query, target, np.where(place < 0, -1, self.records["first_answer"][query] + place)

    def query_columns(self, query: Ints, entries: Any = None) -> Columns:
        """Return graph_id and source for rows that belong to these queries.

        Under `nearest`, the source is that of each row's entry. It is null where the entry is -1,
        and in all rows if there are no `entries`.
        """
        graph_id = _take(self.graphs.graph_ids(self.records["graph"]), query)
        if self._is_nearest and entries is not None:
            start = self._nearest_starts[entries]
            if isinstance(entries, np.ndarray) and entries.dtype != bool:
                start = np.where(entries < 0, -1, start)
            return {"graph_id": graph_id, "source": self.graphs.vertex_ids(start, start >= 0)}
        source = self.graphs.ids_of_numbers(self.queries.source, self.queries.has_source)
        return {"graph_id": graph_id, "source": _take(source, query)}

    def weights(self, values: NDArray[Any], query: Ints, valid: Mask | None = None) -> pa.Array:
        """Return weights, or sums of weights, for rows that belong to these queries."""
        if self.graphs.bucket.places is None:
            return to_arrow(values, valid)
        return self.graphs.weights(values, self.records["graph"][query], valid)

    def edges_into(self, entries: Ints, tail_name: str, head_name: str) -> Columns:
        """Return the columns that describe the edge by which the search reached each entry."""
        query = self.entry_query[entries]
        tail, head = self.answers.predecessor[entries], self.entry_vertex[entries]
        columns = {
            **self.query_columns(query, entries),
            tail_name: self.graphs.vertex_ids(tail),
            head_name: self.graphs.vertex_ids(head),
            "weight": self.weights(self.answers.weight[entries], query),
        }
        searched = self.graphs.searched
        if len(searched.edge_id):
            edges = core.find_edges(searched, tail, head)
            return columns | {"edge_id": self.graphs.edge_ids(searched.edge_id[edges])}
        return columns | {"edge_id": pa.nulls(len(entries))}

    @cached_property
    def _entry_counts(self) -> Ints:
        return np.diff(self.records["first_answer"], append=len(self.answers.status))

    @cached_property
    def _nearest_starts(self) -> Ints:
        return core.nearest_starts(self.graphs.searched, self.batch)


def _take(values: pa.Array, query: Ints) -> pa.Array:
    """Return each row's value from its query. A dictionary keeps only what the queries use."""
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode().dictionary_encode()
    if values.null_count == len(values):
        return pa.nulls(len(query), values.type)
    return values.take(to_arrow(query))
