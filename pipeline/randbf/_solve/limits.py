"""`max_distance` and `only_targets`: which rows are wanted, and which searches can stop early."""

import math
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from randbf._options import MOST_PAIRS, Options
from randbf._solve.arrays import Ints, Mask, expand, offsets
from randbf._solve.assemble import Bucket
from randbf._solve.graphs import BucketGraphs
from randbf._solve.queries import Queries
from randbf_core import _internal as core
from randbf_core._internal import LIMIT, OK, VIRTUAL, Batch, Method

# A whole search of a smaller graph costs no more than making its rows.
_FEWEST_VERTICES = 65
# With negative edges, stopping early takes one whole search, which this many sources pay for.
_FEWEST_SOURCES = 8
# To divide the work, what a graph's queries reach is judged by this many of them.
_SAMPLES, _WORTH_SAMPLING = 16, 1 << 22
# A product is stored with 12 digits, so one that reads as the limit counts as within it.
_RATE_ROUNDING = 1e-12


def is_within(distance: NDArray[Any], graph: Ints, bucket: Bucket, options: Options) -> Mask:
    """Return whether each distance, in the graph beside it, is within the limit."""
    limits = _limits(bucket, options, distance.dtype)[graph]
    return (-distance if options.read.weight_transform == "negate" else distance) <= limits


def _limits(bucket: Bucket, options: Options, kind: np.dtype[Any]) -> NDArray[Any]:
    """The limit for each graph, in its unit. Under `negate` it is one on lengths, not distances."""
    limit, count = options.query.max_distance, len(bucket.graph_ids)
    assert limit is not None
    if options.read.weight_transform == "neg-log":
        limit = _RATE_ROUNDING - math.log(limit)
    if kind.kind == "f":
        return np.full(count, limit)
    each = (math.floor(Decimal(repr(limit)).scaleb(places)) for places in range(39))
    by_places = np.array([min(max(one, -(2**63)), 2**63 - 1) for one in each])
    return by_places[np.zeros(count, int) if bucket.places is None else bucket.places]


class Limits:
    """The limits on one bucket's queries. Making this marks those that would give too many rows.

    Attributes:
        sizes: For each query, about the number of vertices that its search will cover.
        rows: For each query, about the most rows that it will have in `distances`.
    """

    def __init__(
        self, graphs: BucketGraphs, queries: Queries, options: Options, method: Method
    ) -> None:
        self._graphs, self._options, self._method = graphs, options, method
        count, records = len(graphs.status), queries.records
        self._limit, self._spread = np.full(count, np.inf), np.zeros(count)
        self._ahead = np.zeros(len(graphs.searched.vertex_id))
        self._can_stop = np.zeros(count, bool)  # for each graph
        # Under `negate` the limit is on lengths, and the search finds the longest first.
        if options.query.max_distance is not None and options.read.weight_transform != "negate":
            self._limit = _limits(graphs.bucket, options, graphs.searched.weight.dtype).astype(
                float
            )
        if self._may_stop_early():
            self._prepare(np.bincount(records["graph"], records["status"] == OK, count))

        self.sizes = self.rows = core.answer_sizes(records)
        if options.query.only_targets:
            self.rows = np.minimum(queries.target_count, self.sizes)
        elif self._can_stop.any():
            self.sizes = self.rows = self._estimated(records)
        if options.query.lists_every_vertex:
            rows = self.sizes if options.query.slack else self.rows
            is_too_long = np.bincount(records["graph"], rows, count)[records["graph"]] > MOST_PAIRS
            records["status"][is_too_long & (records["status"] == OK)] = LIMIT

    def _may_stop_early(self) -> bool:
        query, method = self._options.query, self._method
        return (
            bool(query.only_targets or np.isfinite(self._limit).any())
            and not (query.nearest or query.virtual_source or query.max_hops is not None)
            and {"paths", "slack", "iterations"}.isdisjoint(query.written)
            and method.algorithm in (None, "auto")
            and method.cycle_check == "eager"
        )

    def _prepare(self, sources: NDArray[Any]) -> None:
        graphs, searched = self._graphs, self._graphs.searched
        lowest, highest = np.zeros((2, len(sources)))
        if (has_edges := graphs.edge_counts > 0).any():
            starts = searched.first_edge[searched.first_vertex[:-1][has_edges]]
            weights = searched.weight[: searched.first_edge[searched.first_vertex[-1]]]
            lowest[has_edges] = np.minimum.reduceat(weights, starts)
            highest[has_edges] = np.maximum.reduceat(weights, starts)
        with np.errstate(over="ignore"):
            spread = np.maximum(-lowest, highest) * graphs.vertex_counts
        # The search orders sums as floats, and must not miss an overflow further on.
        is_exact = spread < (1e300 if searched.weight.dtype.kind == "f" else 2.0**51)
        self._can_stop = is_exact & (graphs.vertex_counts >= _FEWEST_VERTICES)
        self._can_stop &= sources >= np.where(lowest < 0, _FEWEST_SOURCES, 1)
        self._spread = np.where(lowest < 0, spread, 0)
        if len(graph := np.flatnonzero(self._can_stop & (lowest < 0))):
            method, back = replace(self._method, algorithm="auto"), graphs.transposed
            asked = core.make_queries(back, graph, np.full(len(graph), VIRTUAL), graph, method)
            found, answers, _ = core.solve_batch(back, asked, method)
            self._can_stop[graph] = found["status"] == OK
            which, place = expand(graphs.vertex_counts[graph])
            self._ahead[searched.first_vertex[graph][which] + place] = answers.distance

    def _estimated(self, records: NDArray[Any]) -> Ints:
        graph, sizes = records["graph"], core.answer_sizes(records)
        is_early = self.stops_early(records)
        counts = np.bincount(graph[is_early], minlength=len(self._limit))
        is_large = counts * self._graphs.vertex_counts > _WORTH_SAMPLING
        rank = np.cumsum(is_early) - 1 - offsets(counts)[graph]
        is_sample = is_early & is_large[graph] & (rank % (counts // _SAMPLES + 1)[graph] == 0)
        reached = np.bincount(graph[is_sample], self._counted(records[is_sample]), len(counts))
        mean = reached / np.maximum(np.bincount(graph[is_sample], minlength=len(counts)), 1)
        return np.where(is_early & is_large[graph], mean[graph].astype(np.int64) + 1, sizes)

    def _counted(self, records: NDArray[Any]) -> Ints:
        """The vertices that each of some early searches scans."""
        nothing = np.zeros(len(records), np.int64)
        found = self._search(records, nothing == 0, nothing, np.zeros(0, np.int32), False, None)
        return found.queries["reached"]

    def stops_early(self, records: NDArray[Any]) -> Mask:
        return self._can_stop[records["graph"]] & (records["status"] == OK)

    def entry_counts(self, queries: Queries) -> Ints:
        """Return the most entries that each query will have. It may take a search to tell."""
        sizes, is_early = core.answer_sizes(queries.records), self.stops_early(queries.records)
        if self._options.query.only_targets:
            return np.where(is_early, queries.target_count, sizes)
        sizes[is_early] = self._counted(queries.records[is_early])
        return sizes

    def solve(self, queries: Queries, sizes: Ints) -> tuple[Batch, NDArray[np.int32]]:
        """Answer queries that have at most so many entries. Return the place of each entry too."""
        is_early, has_targets = self.stops_early(queries.records), self._options.query.only_targets
        if has_targets:
            query, nth = expand(queries.target_count * is_early)
            numbers = queries.targets[queries.first_target[query] + nth]
            targets = self._graphs.places(queries.records["graph"][query], numbers)
            counts = np.bincount(query[targets >= 0], minlength=len(sizes))
            sizes = np.where(is_early, counts, sizes)
        place = expand(sizes)[1].astype(np.int32)
        if has_targets:
            place[np.repeat(is_early, sizes)] = targets[targets >= 0]
        return self._search(
            queries.records, is_early, sizes, place, has_targets, queries.starts
        ), place

    def _search(
        self,
        records: NDArray[Any],
        is_early: Mask,
        sizes: Ints,
        place: NDArray[np.int32],
        has_targets: bool,
        starts: Ints | None,
    ) -> Batch:
        reach = core.Reach(self._limit, self._spread, self._ahead, has_targets, sizes, place)
        return core.solve_batch(
            self._graphs.searched, records, self._method, None, starts, (is_early, reach)
        )
