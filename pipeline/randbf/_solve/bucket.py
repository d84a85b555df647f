"""Solve one bucket: build its graphs, search them, and let each analysis make its table."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from randbf._columns.normalise import BAD_EDGE, BAD_SOURCE, LEFT_OUT, REPLACED
from randbf._options import Options
from randbf._options.schemas import Kinds
from randbf._solve.analyses import ANALYSES
from randbf._solve.analyses.base import Chunk, Context
from randbf._solve.arrays import decode, offsets, slices_of_size
from randbf._solve.assemble import assemble, search_method
from randbf._solve.comparison import Comparison
from randbf._solve.graphs import BucketGraphs
from randbf._solve.highlights import highlights_in
from randbf._solve.latest_rows import latest_rows
from randbf._solve.layout import ResultLayout
from randbf._solve.limits import Limits
from randbf._solve.queries import Queries, list_queries
from randbf._solve.results import LATEST, WARNED, Part, Results
from randbf._solve.search import Search
from randbf._solve.warnings import ALWAYS, BucketWarning
from randbf_core._internal import (
    AUTO,
    AUTO_RELAXATIONS,
    LIMIT,
    OK,
    PROBABLE_NEGATIVE_CYCLE,
    STATUSES,
    answer_sizes,
)

# Many sources can make a bucket's results far larger than its edges. They are then solved and
# written in parts of about this many distances, some 150 MB.
PART_ROWS = 1 << 20
# A query's record and its row of graph_stats take as much memory as this many distances.
_LEAST_QUERY_ROWS = 16
# Each shard builds the bucket's graphs anew. To be worth that, its searches must cover this many
# times as many edges as the bucket has, and at least enough for half a second's work.
_SHARD_FACTOR, SHARD_WORK = 16, 1 << 23


class BucketSolver:
    """A bucket's graphs, built, and the queries that are asked of them.

    If a bucket has many queries, several workers each solve a *shard* of them. A shard is solved
    in one or more *chunks*, and each chunk gives one part of the output.

    Attributes:
        rows: The bucket's good rows of edges.
        distances: The rows that its `distances` table will have, at most.
    """

    def __init__(self, blocks: Iterable[pa.RecordBatch], options: Options, known: Kinds) -> None:
        deleted_graphs = self._latest = None
        if options.read.latest_by:
            latest = latest_rows(blocks, options.read, known)
            blocks, deleted_graphs = latest.settle()
            self._latest = latest.table() if options.run.incremental else None
            del latest
        bucket = assemble(blocks, options, known, deleted_graphs)
        del blocks
        self._options, self._layout = options, ResultLayout.of(bucket.kinds, options)
        self._graphs = BucketGraphs(bucket, options)
        self._method = search_method(options, bucket.kinds)
        self._queries = list_queries(self._graphs, options.query, self._method)
        records = self._queries.records
        self._limits, work, rows = None, records["n"] + records["m"], answer_sizes(records)
        if options.query.has_limits:
            self._limits = Limits(self._graphs, self._queries, options, self._method)
            work, rows = (
                work * self._limits.sizes // np.maximum(records["n"], 1) + 1,
                self._limits.rows,
            )
        self._work = work * (is_asked := records["status"] == OK)
        self.rows, self.distances = int(bucket.rows.sum()), int(rows[is_asked].sum())

    def shards(self, most: int, are_threads: bool = False) -> int:
        """Return how many workers, or threads of this one, could usefully divide the queries."""
        least = SHARD_WORK // 32 + 1 if are_threads else max(_SHARD_FACTOR * self.rows, SHARD_WORK)
        return max(1, min(int(self._work.sum()) // least, most, len(self._work)))

    def solve(self, number: int, shard: int = 0, shards: int = 1) -> Iterator[Results]:
        """Yield the parts of one shard of the bucket with this number.

        The first part of the first shard also accounts for the bucket's input rows.
        """
        each = self._work.sum() // shards + 1
        start, end = np.searchsorted(offsets(self._work), [each * shard, each * (shard + 1)])
        queries = self._queries if shards == 1 else self._queries[start:end]  # A slice is a copy.
        opens_graph = np.diff(self._queries.records["graph"], prepend=-1)[start:end] > 0
        context, layout = Context(self._graphs, queries, self._options, self._method), self._layout
        analyses = [
            analysis(context, layout.schema(table))
            for table, analysis in ANALYSES.items()
            if table in layout.tables
        ]
        limits, comparison = self._limits, None
        if self._options.compare.algorithms:
            comparison = Comparison(context, slice(start, end), layout.schema("graph_stats"))
        sizes = limits.entry_counts(queries) if limits else answer_sizes(queries.records)
        for count, span in enumerate(
            slices_of_size(np.maximum(sizes, _LEAST_QUERY_ROWS), PART_ROWS)
        ):
            if comparison:
                search, trial_rows, trial_counts = comparison.solve(span)
            else:
                search = Search(
                    self._graphs, queries[span], self._options, self._method, limits, sizes[span]
                )
            chunk = Chunk(search, opens_graph[span], opens_bucket=shard == count == 0)
            tables = {analysis.table: analysis.tables(chunk) for analysis in analyses}
            counts, answered = self._count_queries(search.records)
            if comparison:
                tables["graph_stats"], counts = trial_rows, counts | trial_counts
            warnings = [*_remarks(search.queries), *chunk.warnings]
            if chunk.opens_bucket:
                counts |= self._count_rows()
                for analysis in ANALYSES.values():
                    warnings += analysis.warnings(self._graphs, self._options)
            highlights = highlights_in(tables, layout.kinds, warnings)
            is_last = span.stop == len(queries)
            part = Part(number, shard, shards, count, is_last, counts, answered, highlights)
            del search, chunk
            results = Results({table: tables[table] for table in layout.tables}, layout, part)
            results._index = {WARNED: self._cases_by_graph(warnings)}
            results._index[LATEST] = self._latest if shard == count == 0 else None
            yield results
            del tables, results

    def whole_answers(self, which: NDArray[np.int64]) -> dict[str, pa.Table]:
        """Return the distances and predecessors of some queries, as they are with no limit."""
        queries, method = self._queries[which], replace(self._method, max_relaxations=2**62)
        queries.records["status"] = OK
        context = Context(self._graphs, queries, self._options, method)
        chunk = Chunk(Search(self._graphs, queries, self._options, method), which < 0, False)
        names = ["distances", *["predecessors"] * (self._options.query.max_hops is None)]
        analyses = (ANALYSES[name](context, self._layout.schema(name)) for name in names)
        return {one.table: pa.concat_tables(one.tables(chunk)).cast(one.schema) for one in analyses}

    def _cases_by_graph(self, warnings: list[BucketWarning]) -> pa.Table | None:
        if not warnings:
            return None
        which = np.repeat(np.arange(len(warnings)), [len(one.graphs) for one in warnings])
        graph = np.concatenate([one.graphs for one in warnings])
        claims = decode(which, pa.array([one.claim for one in warnings]))
        return pa.table({"graph_id": self._graphs.bucket.graph_ids.take(graph), "claim": claims})

    def _count_queries(self, records: NDArray[Any]) -> tuple[dict[str, int], list[tuple[int, int]]]:
        """Return a part's `counts` and its `answered`."""
        graph, rows = records["graph"], self._graphs.bucket.rows
        answered = np.unique(graph[records["status"] <= PROBABLE_NEGATIVE_CYCLE])
        may_be_shared = (answered == graph[:1]) | (answered == graph[-1:])
        statuses = np.bincount(records["status"], minlength=len(STATUSES)).tolist()
        avoidable = np.maximum(records["relaxations"] - AUTO_RELAXATIONS * records["m"], 0)
        sums = {
            "used": rows[answered[~may_be_shared]],
            "searches": records["iterations"] > 0,
            "iterations": records["iterations"],
            "relaxations": records["relaxations"],
            "avoidable_relaxations": avoidable,
            "handed_over": (records["algorithm"] == AUTO) & (self._method.algorithm is None),
            "exact_cycles": records["exact"] * records["negative_cycles"],
        }
        counts = dict(zip(STATUSES, statuses, strict=True))
        counts |= {name: int(values.sum()) for name, values in sums.items()}
        return counts, [(int(one), int(rows[one])) for one in answered[may_be_shared]]

    def _count_rows(self) -> dict[str, int]:
        bucket = self._graphs.bucket
        return {
            "graphs": len(bucket.graph_ids),
            "edges": int(self._graphs.edge_counts.sum()),
            "good": self.rows,
            "rejected": bucket.fault_counts[BAD_EDGE],
            "left_out": bucket.fault_counts[LEFT_OUT],
            "replaced": bucket.fault_counts[REPLACED],
            "sources_used": bucket.source_rows,
            "sources_rejected": bucket.fault_counts[BAD_SOURCE],
        }


def _remarks(queries: Queries) -> Iterator[BucketWarning]:
    """Warn of the queries of which a part is missing that their status does not account for."""
    remarks = queries.remarks * (queries.records["status"] != LIMIT)
    for bit, text in enumerate(queries.remark_texts):
        if len(cases := queries.records["graph"][remarks >> bit & 1 > 0]):
            claim = f"{text}; graph_stats says so for"
            yield BucketWarning("remark", claim, cases, "query", unanswered=ALWAYS)
