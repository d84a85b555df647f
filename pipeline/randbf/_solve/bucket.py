"""Solve one bucket."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from randbf._edges.normalise import BAD_EDGE, BAD_SOURCE, Clean
from randbf._shuffle.blocks import blocks_of
from randbf._solve.assemble import assemble, search_method
from randbf._solve.best import BestCycles
from randbf._solve.cells import Cells, table
from randbf._solve.highlights import highlights_in
from randbf._solve.paths import PathPieces
from randbf._solve.queries import ask, stretches
from randbf._solve.results import Part, Results
from randbf._solve.tabulate import Solved
from randbf._spec.options import Options
from randbf._spec.schemas import Kinds, ResultLayout
from randbf_core._internal import (
    DEEP,
    DEEP_RELAXATIONS,
    OK,
    PROBABLE_NEGATIVE_CYCLE,
    STATUSES,
    Rows,
    answer_sizes,
    both_ways,
    build_graphs,
    solve_batch,
)

# Many sources can make a bucket's results far larger than its edges. They are then solved and
# written in parts of about this many distances, some 150 MB.
PART_ROWS = 1 << 20
# Each share builds the bucket's graphs anew. So its queries have this many times as many edges as
# the bucket does, and at least enough for half a second's work.
_SHARE_FACTOR, SHARE_WORK = 16, 1 << 23


class BucketSolver:
    """A bucket's graphs, built, and what is asked of them."""

    def __init__(self, blocks: Iterable[pa.RecordBatch], options: Options, known: Kinds) -> None:
        bucket = assemble(blocks, options, known)
        rows = Rows(bucket.graph, bucket.src, bucket.dst, bucket.weight, bucket.is_edge)
        edge_id = bucket.edge_id
        if options.read.undirected:
            rows, edge_id = both_ways(rows), None if edge_id is None else np.tile(edge_id, 2)
        graphs = build_graphs(rows, len(bucket.graph_ids), edge_id)
        del rows, edge_id
        bucket.release_rows()
        self._cells, self._options = Cells(bucket, graphs), options
        self._method = search_method(options, bucket.kinds)
        self._layout = ResultLayout.of(bucket.kinds, options)
        self._queries, self._targets = ask(bucket, graphs, options, self._method)
        records = self._queries.records
        self._work = (records["n"] + records["m"]) * (records["status"] == OK)
        self.rows, self.distances = int(bucket.rows.sum()), int(answer_sizes(records).sum())

    def shares(self, most: int) -> int:
        """How many workers could usefully share the queries."""
        worth = int(self._work.sum()) // max(_SHARE_FACTOR * self.rows, SHARE_WORK)
        return max(1, min(worth, most, len(self._work)))

    def solve(self, number: int, share: int = 0, shares: int = 1) -> Iterator[Results]:
        """A share's results, in one part or more. The first of all accounts for the rows."""
        before = np.cumsum(self._work) - self._work
        each = self._work.sum() // shares + 1
        start, end = np.searchsorted(before, [each * share, each * (share + 1)])
        queries = self._queries.cut(slice(start, end))
        best = None
        if "best_cycles" in self._layout.tables:
            queries = queries._replace(records=queries.records.copy())
            best = BestCycles(self._cells, queries, self._options, self._method)
        is_first = np.diff(self._queries.records["graph"], prepend=-1)[start:end] > 0

        for turn, some in enumerate(stretches(answer_sizes(queries.records), PART_ROWS)):
            asked = queries.cut(some)
            batch = solve_batch(self._cells.graphs, asked.records, self._method)
            records = batch.queries
            asked = asked._replace(records=records)
            tables = self._tables(Solved(self._cells, asked, batch, self._options, self._method))
            if best:
                columns = best.columns(records["graph"][is_first[some]])
                tables["best_cycles"] = [table(columns, self._layout.schema("best_cycles"))]
            counts, answered = self._count(records)
            if share == turn == 0:
                counts |= self._count_rows()
                tables["rejected_rows"] = self._rejected_rows()
            is_last, highlights = (
                some.stop == end - start,
                highlights_in(tables, self._layout.kinds),
            )
            part = Part(number, share, shares, turn, bool(is_last), counts, answered, highlights)
            yield Results(tables, self._layout, part)
            del batch, tables

    def _tables(self, solved: Solved) -> dict[str, Iterable[pa.Table]]:
        layout = self._layout
        tables: dict[str, Iterable[pa.Table]] = {
            name: [table(getattr(solved, name)(), layout.schema(name))]
            for name in layout.tables
            if name not in ("rejected_rows", "paths", "best_cycles")
        }
        if "paths" in layout.tables:
            tables["paths"] = PathPieces(solved, self._targets, layout.schema("paths"))
        return tables

    def _rejected_rows(self) -> list[pa.Table]:
        if not (rejected := self._cells.bucket.rejected):
            return []
        rejected = rejected.sort_by([("file", "ascending"), ("row", "ascending")])
        columns = {name: rejected[name] for name in rejected.column_names}
        return [table(columns, self._layout.schema("rejected_rows"))]

    def _count(self, records: NDArray[Any]) -> tuple[dict[str, int], list[tuple[int, int]]]:
        """A part's counts and its `answered`."""
        graph, rows = records["graph"], self._cells.bucket.rows
        answered = np.unique(graph[records["status"] <= PROBABLE_NEGATIVE_CYCLE])
        is_outer = np.isin(answered, [*graph[:1], *graph[-1:]])
        statuses = np.bincount(records["status"], minlength=len(STATUSES)).tolist()
        is_deep = records["algorithm"] >= DEEP
        # `auto` would spend about twice its hand-over budget on a deep graph.
        avoidable = np.maximum(records["relaxations"] - 2 * DEEP_RELAXATIONS * records["m"], 0)
        sums = {
            "used": rows[answered[~is_outer]],
            "searches": records["iterations"] > 0,
            "iterations": records["iterations"],
            "relaxations": records["relaxations"],
            "avoidable_relaxations": avoidable,
            "handed_over": is_deep,
            "exact_cycles": records["exact"] * records["negative_cycles"],
        }
        counts = dict(zip(STATUSES, statuses, strict=True))
        counts |= {name: int(values.sum()) for name, values in sums.items()}
        return counts, [(int(one), int(rows[one])) for one in answered[is_outer]]

    def _count_rows(self) -> dict[str, int]:
        bucket = self._cells.bucket
        return {
            "graphs": len(bucket.graph_ids),
            "edges": int(self._cells.graphs.first_edge[-1]),
            "good": self.rows,
            "rejected": bucket.rejected_count(BAD_EDGE),
            "left_out": bucket.left_out,
            "sources_used": bucket.source_rows,
            "sources_rejected": bucket.rejected_count(BAD_SOURCE),
        }


def solve_whole(cleaned: Iterable[Clean], options: Options, known: Kinds) -> Results:
    """The results of some blocks, as one bucket in one part."""
    blocks = [block for clean in cleaned for block in blocks_of(clean)]
    pieces: dict[str, list[pa.Table]] = {name: [] for name in options.query.written}
    for results in BucketSolver(blocks, options, known).solve(0):
        for name, some in results._pieces.items():
            pieces[name] += some
    return Results(pieces, results._layout, Part())
