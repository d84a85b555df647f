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

from randbf._options import Options
from randbf._solve.arrays import Columns, Ints, Mask, expand, to_arrow
from randbf._solve.graphs import BucketGraphs
from randbf._solve.limits import Limits, is_within
from randbf._solve.queries import Queries
from randbf_core import _internal as core
from randbf_core._internal import NEGATIVE_CYCLE, REACHED, UNBOUNDED, Method


class Search:
    """The answers to some of a bucket's queries. Making one runs the searches.

    Under `limits`, each query has at most `sizes` entries. If it stops early, they are for only
    some of its vertices, and `shifts` and `pairs` do not hold for it.

    Attributes:
        is_listed: The entries that `distances` is to have, or None for all.
        vertex: The index of each entry's vertex, if some query has stopped early.
    """

    def __init__(
        self,
        graphs: BucketGraphs,
        queries: Queries,
        options: Options,
        method: Method,
        limits: Limits | None = None,
        sizes: Ints | None = None,
    ) -> None:
        self.graphs, self.is_nearest = graphs, options.query.nearest
        asked, place = (graphs.searched, queries.records, method), None
        is_early = limits.stops_early(queries.records) if limits else np.zeros(len(queries), bool)
        if limits and sizes is not None and is_early.any():
            self.batch, place = limits.solve(queries, sizes)
        elif options.query.max_hops is None:
            self.batch = core.solve_batch(*asked, starts=queries.starts)
        else:
            self.batch = core.solve_within_hops(
                *asked, options.query.max_hops, starts=queries.starts
            )
        self.answers, self.records = self.batch.answers, self.batch.queries
        self.queries = replace(queries, records=self.records)
        self.has_distances: Mask = self.records["status"] <= NEGATIVE_CYCLE
        # For each query: an entry, minus this, is the index of the entry's vertex.
        self.shifts: Ints = (
            self.records["first_answer"] - graphs.searched.first_vertex[self.records["graph"]]
        )
        self._counts = np.diff(self.records["first_answer"], append=len(self.answers.status))
        self.vertex: Ints | None = None
        if place is not None:
            first = graphs.searched.first_vertex[self.records["graph"]]
            self.vertex = np.repeat(first, self._counts) + place
        self.is_listed = self._listed(options, is_early) if limits else None

    def _listed(self, options: Options, is_early: Mask) -> Mask:
        """Find the entries within the limits. Only those then count as reached."""
        status, query = self.answers.status, expand(self._counts)[0]
        is_listed = self.has_distances[query]
        if options.query.only_targets:
            is_target = is_early[query]
            if not is_early.all():
                own, _, entry = self.pairs(slice(0, len(is_early)))
                is_target[entry[(entry >= 0) & ~is_early[own]]] = True
            is_listed &= is_target
        if options.query.max_distance is not None:
            graph = self.records["graph"][query]
            is_near = is_within(self.answers.distance, graph, self.graphs.bucket, options)
            is_listed &= (status == UNBOUNDED) | ((status == REACHED) & is_near)
        self.records["reached"] = np.bincount(
            query[is_listed & (status == REACHED)], None, len(is_early)
        )
        return is_listed

    def on_listed_paths(self) -> Mask:
        """Return the entries that have a predecessor, and lie on the path to a listed entry."""
        has_parent = self.answers.hops > 0
        if self.is_listed is None:
            return has_parent
        has_parent &= np.repeat(self.has_distances, self._counts)
        if not (has_parent & ~self.is_listed).any():
            return has_parent
        query = expand(self._counts)[0]
        parent = (self.answers.predecessor + self.shifts[query])[has_parent]
        if self.vertex is not None:
            before = query * len(self.graphs.searched.vertex_id)
            parent = np.searchsorted(
                before + self.vertex, (before + self.answers.predecessor)[has_parent]
            )
        first_edge = np.concatenate([[0], np.cumsum(has_parent)])
        seeds = np.flatnonzero(self.is_listed)
        return has_parent & core.reachable(first_edge, parent, np.zeros_like(query), seeds)

    def select(self, wanted: Mask | None = None) -> "Entries":
        """Return the wanted entries, or all, of the queries that have distances."""
        return Entries(self, self._counts, wanted)

    def pairs(self, span: slice) -> tuple[Ints, Ints, Ints]:
        """Return (query, target's number, target's entry) for each target of a span of queries.

        The entry is -1 for a target that is not a vertex. A query with no distances is left out.
        """
        query, nth = expand(self.queries.target_count[span] * self.has_distances[span])
        query += span.start
        target = self.queries.targets[self.queries.first_target[query] + nth]
        place = self.graphs.places(self.records["graph"][query], target)
        return query, target, np.where(place < 0, -1, self.records["first_answer"][query] + place)

    def query_columns(self, query: Ints, entries: Ints | None = None) -> Columns:
        """Return graph_id and source for rows that belong to these queries.

        Under `nearest`, the source is that of each row's entry. It is null where the entry is -1,
        and in all rows if there are no `entries`.
        """
        columns = {name: ids.take(to_arrow(query)) for name, ids in self.query_ids.items()}
        if self.is_nearest and entries is not None:
            start = np.where(entries < 0, -1, self.nearest_starts[entries])
            columns["source"] = self.graphs.vertex_ids(start, start >= 0)
        return columns

    def weights(self, values: NDArray[Any], query: Ints, valid: Mask | None = None) -> pa.Array:
        """Return weights, or sums of weights, for rows that belong to these queries."""
        if self.graphs.bucket.places is None:
            return to_arrow(values, valid)
        return self.graphs.weights(values, self.records["graph"][query], valid)

    @cached_property
    def query_ids(self) -> dict[str, pa.Array]:
        """The graph_id and the source of each query. A dictionary keeps only the ids in use."""
        source = self.graphs.ids_of_numbers(self.queries.source, self.queries.has_source)
        ids = {"graph_id": self.graphs.graph_ids(self.records["graph"]), "source": source}
        for name, column in ids.items():
            if pa.types.is_dictionary(column.type):
                ids[name] = column.dictionary_decode().dictionary_encode()
        return ids

    @cached_property
    def nearest_starts(self) -> Ints:
        """Under `nearest`, the vertex index of each entry's source, or -1 if it is not reached."""
        return core.nearest_starts(self.graphs.searched, self.batch)


class Entries:
    """Some of a search's entries, in their order, as the rows of a table.

    These tables are most of a job's output, so this class makes as few arrays as it can.
    """

    def __init__(self, search: Search, counts: Ints, wanted: Mask | None) -> None:
        self._search, self._graphs, self._all_counts = search, search.graphs, counts
        if counts[~search.has_distances].any():
            solved = np.repeat(search.has_distances, counts)
            wanted = solved if wanted is None else wanted & solved
        self._index = None if wanted is None else np.flatnonzero(wanted)
        if self._index is not None:
            counts = np.diff(np.searchsorted(self._index, np.cumsum(counts)), prepend=0)
        self._counts = counts  # for each query

    def of(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return these entries' values from an array with one for each entry of the search."""
        return values if self._index is None else values.take(self._index, mode="clip")

    def by_query(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return these entries' values from an array with one for each query."""
        return np.repeat(values, self._counts)

    def query_columns(self) -> Columns:
        """Return graph_id and source."""
        search = self._search
        columns = {name: self._repeated(ids) for name, ids in search.query_ids.items()}
        if search.is_nearest:
            start = self.of(search.nearest_starts)
            columns["source"] = self._graphs.vertex_ids(start, start >= 0)
        return columns

    def vertex_ids(self) -> pa.Array:
        if self._search.vertex is not None or self._search.shifts[self._all_counts > 0].any():
            return self._graphs.vertex_ids(self._vertices())
        # With one query for each graph, the entries are the vertices themselves.
        numbers = self._graphs.searched.vertex_id[: len(self._search.answers.status)]
        return self._graphs.ids_of_numbers(self.of(numbers))

    def weights(self, values: NDArray[Any], valid: Mask | None = None) -> pa.Array:
        """Return weights or distances from an array with one for each entry of the search."""
        if self._graphs.bucket.places is None:
            return to_arrow(self.of(values), valid)
        graph = self.by_query(self._search.records["graph"])
        return self._graphs.weights(self.of(values), graph, valid)

    def last_edges(self, tail_name: str, head_name: str) -> Columns:
        """Return the columns that describe the edge by which the search reached each entry."""
        answers, searched = self._search.answers, self._graphs.searched
        tail = self.of(answers.predecessor)
        columns = {
            **self.query_columns(),
            tail_name: self._graphs.vertex_ids(tail),
            head_name: self.vertex_ids(),
            "weight": self.weights(answers.weight),
            "edge_id": pa.nulls(len(tail)),
        }
        if len(searched.edge_id):
            edges = core.find_edges(searched, tail, self._vertices())
            columns["edge_id"] = self._graphs.edge_ids(searched.edge_id[edges])
        return columns

    def _vertices(self) -> Ints:
        if self._search.vertex is not None:
            return self.of(self._search.vertex)
        entries = np.arange(self._counts.sum()) if self._index is None else self._index
        return entries - self.by_query(self._search.shifts)

    def _repeated(self, ids: pa.Array) -> pa.Array:
        if ids.null_count == len(ids):
            return pa.nulls(self._counts.sum(), ids.type)
        if ids.null_count == 0 and ids.type == pa.int64():
            return to_arrow(self.by_query(ids.to_numpy()))
        return ids.take(to_arrow(self.by_query(np.arange(len(ids), dtype=np.int32))))
