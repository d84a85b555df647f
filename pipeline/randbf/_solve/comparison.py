"""Under `compare`: search for each query with every algorithm and seed, and see that they agree."""

import time
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from randbf._options.errors import RunError
from randbf._solve.analyses.base import Chunk, Context
from randbf._solve.analyses.graph_stats import GraphStats
from randbf._solve.queries import list_queries
from randbf._solve.search import Search
from randbf_core._internal import OK, at_most_threads, bounds

_FLOAT_ROUNDING = 1e-9


class Comparison:
    """One shard of a bucket, under each *trial*: an algorithm with a seed.

    The first trial stands for the job, as in its statuses and its summary.
    """

    def __init__(self, context: Context, shard: slice, schema: pa.Schema) -> None:
        options, self._schema = context.options, schema
        self._trials = []
        for algorithm, seed in options.compare.trials(options.search.seed):
            self._trials.append(replace(context.method, algorithm=algorithm, seed=seed))
        self._context, self._shard = context, shard

    def solve(self, span: slice) -> tuple[Search, list[pa.Table], dict[str, Any]]:
        """Return the first trial's search, every trial's rows of graph_stats, and their counts.

        Raises RunError if two trials give different distances.
        """
        graphs, options = self._context.graphs, self._context.options
        first, tables, counts = None, [], Counter[str]()
        for method in self._trials:
            queries = list_queries(graphs, options.query, method)[self._shard][span]
            # Loading the compiled code is not the algorithm's work, and other threads go uncounted.
            Search(graphs, queries[:1], options, replace(method, max_relaxations=1))
            with at_most_threads(1 if method.algorithm == "auto" else None):
                started = time.thread_time()
                search = Search(graphs, queries, options, method)
                seconds = time.thread_time() - started
            if first:
                self._check_agreement(first, search, method.algorithm)
            first, records = first or search, search.records
            stats = GraphStats(replace(self._context, queries=queries, method=method), self._schema)
            (rows,) = stats.tables(Chunk(search, records["status"] < 0, False))
            at = rows.column_names.index("algorithm")  # It names the trial, even if none was made.
            names = pa.repeat(method.algorithm, len(rows)).dictionary_encode()
            tables.append(rows.set_column(at, rows.field(at).with_type(names.type), names))
            bound = bounds(records, method)[1]
            is_bounded = (records["status"] == OK) & ~np.isnan(bound)
            sums = {
                "searches": np.count_nonzero(records["iterations"]),
                "iterations": records["iterations"].sum(),
                "relaxations": records["relaxations"].sum(),
                "bounded_relaxations": records["relaxations"][is_bounded].sum(),
                "relaxation_bound": bound[is_bounded].sum(),
                "unsolved": np.count_nonzero(~search.has_distances),
                "cpu_seconds": seconds,
            }
            counts.update(
                {f"{method.algorithm} {name}": np.array(n).item() for name, n in sums.items()}
            )
        assert first is not None
        return first, tables, counts

    def _check_agreement(self, one: Search, other: Search, algorithm: str | None) -> None:
        sizes = np.diff(one.records["first_answer"], append=len(one.answers.status))
        ours, theirs = one.answers.distance, other.answers.distance
        differs = (ours != theirs) | (one.answers.status != other.answers.status)
        entries = np.flatnonzero(
            differs & np.repeat(one.has_distances & other.has_distances, sizes)
        )
        query = np.searchsorted(np.cumsum(sizes), entries, "right")
        if len(entries) and ours.dtype.kind == "f":  # Equal paths may round differently.
            starts = one.records["first_answer"].clip(max=len(ours) - 1)
            largest = np.fmax.reduceat(np.abs(ours), starts)[query]
            allowed = (4 * self._context.method.margin + _FLOAT_ROUNDING) * largest
            is_close = np.abs(ours[entries] - theirs[entries]) <= allowed
            query = query[~is_close | (one.answers.status != other.answers.status)[entries]]
        if len(query):
            graph = self._context.graphs.name(one.records["graph"][query[0]])
            raise RunError(
                f"in graph {graph}, {algorithm} and {self._trials[0].algorithm} give different "
                "distances, which is a fault in randbf"
            )
