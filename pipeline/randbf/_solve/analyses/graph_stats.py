"""The `graph_stats` table: the outcome of each query, and the work that its search took."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from randbf._options import MOST_PAIRS, Options
from randbf._options.schemas import COUNT, REAL, TEXT, FieldTypes, optional, required
from randbf._solve.analyses.base import Analysis, Chunk
from randbf._solve.arrays import Columns, Mask, decode, to_arrow
from randbf._solve.look_alikes import look_alike_vertices
from randbf_core import _internal as core
from randbf_core._internal import (
    ALGORITHMS,
    INVALID,
    LIMIT,
    NEGATIVE_CYCLE,
    OK,
    OVERFLOW,
    PROBABLE_NEGATIVE_CYCLE,
    SOURCE_MISSING,
    STATUSES,
)

if TYPE_CHECKING:
    from randbf._solve.graphs import BucketGraphs
    from randbf._solve.queries import Queries
    from randbf._solve.warnings import BucketWarning

_OF_THE_ANSWER = ("reached", "unbounded", "negative_cycles")
_OF_THE_SEARCH = ("iterations", "relaxations", "improvements", "cycle_checks")


class GraphStats(Analysis):
    table = "graph_stats"

    @staticmethod
    def fields(types: FieldTypes) -> list[pa.Field]:
        return [
            *types.query,
            *required(status=TEXT),
            *optional(message=TEXT, vertices=COUNT, edges=COUNT),
            *optional(**dict.fromkeys(_OF_THE_ANSWER, COUNT), algorithm=TEXT),
            *required(seed=COUNT),
            *optional(**dict.fromkeys(_OF_THE_SEARCH, COUNT), first_cycle_iteration=COUNT),
            *optional(expected_iterations_bound=REAL, relaxation_bound=REAL),
        ]

    def columns(self, chunk: Chunk) -> Columns:
        search, records, method = chunk.search, chunk.search.records, self.context.method
        graph = records["graph"]
        was_searched = search.has_distances | (records["iterations"] > 0)
        was_built = self.graphs.bucket.rows[graph] <= self.context.options.search.max_edges
        iterations_bound, relaxation_bound = core.bounds(records, method)
        has_bounds = was_searched & ~np.isnan(iterations_bound)
        has_cycles = records["negative_cycles"] > 0
        return {
            **search.query_columns(np.arange(len(records))),
            "status": decode(records["status"], pa.array(STATUSES)),
            "message": self._messages(search.queries),
            "vertices": to_arrow(self.graphs.vertex_counts[graph], was_built),
            "edges": to_arrow(self.graphs.edge_counts[graph], was_built),
            **{name: to_arrow(records[name], search.has_distances) for name in _OF_THE_ANSWER},
            "algorithm": decode(records["algorithm"], pa.array(ALGORITHMS), was_searched),
            "seed": np.full(len(records), method.seed),
            **{name: to_arrow(records[name], was_searched) for name in _OF_THE_SEARCH},
            "first_cycle_iteration": to_arrow(records["first_cycle_iteration"], has_cycles),
            "expected_iterations_bound": to_arrow(iterations_bound, has_bounds),
            "relaxation_bound": to_arrow(relaxation_bound, has_bounds),
        }

    @staticmethod
    def warnings(graphs: BucketGraphs, options: Options) -> Iterable[BucketWarning]:
        return look_alike_vertices(graphs)

    def _messages(self, queries: Queries) -> pa.Array:
        """Return each query's first reason for its status, and then any remarks of analyses."""
        if not (queries.records["status"].any() or queries.remarks.any()):
            return pa.nulls(len(queries), TEXT)
        reasons = self._reasons(queries)
        reason = np.select(list(reasons.values()), range(len(reasons)), len(reasons))
        codes, which = np.unique(reason << 16 | queries.remarks, return_inverse=True)

        def message(code: int) -> str | None:
            remarks = [text for bit, text in enumerate(queries.remark_texts) if code >> bit & 1]
            return "; ".join([*list(reasons)[code >> 16 :][:1], *remarks]) or None

        return pa.array(map(message, codes.tolist()), TEXT).take(which)

    def _reasons(self, queries: Queries) -> dict[str, Mask]:
        """Return each reason for a status, with the queries that it holds for."""
        options, bucket, records = self.context.options, self.graphs.bucket, queries.records
        status, graph, limits = records["status"], records["graph"], options.search
        is_missing, is_limited = status == SOURCE_MISSING, status == LIMIT
        is_listed = np.bincount(bucket.source_graph, minlength=len(bucket.rows))[graph] > 0
        return {
            "the graph has bad rows, which rejected_rows lists": status == INVALID,
            f"the search needed more than --max-relaxations, {limits.max_relaxations}": (
                is_limited
                & (records["iterations"] > 0)
                & (
                    (options.query.max_hops is None)
                    | (records["relaxations"] > limits.max_relaxations)
                )
            ),
            "a negative cycle still lowered distances after a million edges; lower --max-hops": (
                is_limited & (records["iterations"] > 0)
            ),
            f"the graph has more rows than --max-edges, {limits.max_edges}": (
                is_limited & (bucket.rows[graph] > limits.max_edges)
            ),
            f"--all-sources would give the graph more than {MOST_PAIRS:,} distances": (
                is_limited & options.query.all_sources & (records["n"] ** 2 > MOST_PAIRS)
            ),
            f"the sources would give the graph more than {MOST_PAIRS:,} distances; with --tables "
            "paths, only the paths to the targets are written": (
                is_limited & (self.graphs.status[graph] == OK) & (queries.remarks == 0)
            ),
            "the input has no usable row for this graph": is_missing & (bucket.rows[graph] == 0),
            "none of the sources is a vertex of this graph": (
                is_missing & options.query.nearest & is_listed
            ),
            "the sources table has no usable row for this graph": is_missing & ~queries.has_source,
            "the source is not a vertex of this graph": is_missing,
            "a sum of weights does not fit in 64 bits": (
                (status == OVERFLOW) & ~bucket.huge_weight[graph]
            ),
            "a weight has more digits than 64 bits hold; round, or cast to double": (
                status == OVERFLOW
            ),
            "the search passed the relaxation bound, so it probably reaches a negative cycle": (
                status == PROBABLE_NEGATIVE_CYCLE
            ),
            "the graph is undirected, so a negative edge is a negative cycle: there and back": (
                (status == NEGATIVE_CYCLE) & options.read.undirected
            ),
        }
