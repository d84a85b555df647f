"""Check a comparison: each algorithm and seed has a row for each query, and they tell one story."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._verify.check import BucketCase, Check
from randbf._verify.columns import codes, counts
from randbf._verify.faults import Fault, refuse_rows
from randbf_core._internal import NEGATIVE_CYCLE, STATUSES


def check_trials(case: BucketCase) -> None:
    """`case.stats` has only the first trial's rows, which the other checks look at."""
    trials = case.options.compare.trials(case.options.search.seed)
    if not trials or not len(case.stats):
        return
    pieces = (
        piece for part in case.parts for piece in case.stored.row_groups("graph_stats", part, True)
    )
    every = pa.concat_tables(pieces)
    if len(every) != len(trials) * len(case.stats):
        raise Fault("graph_stats does not have one row for each query, algorithm and seed")
    first = _in_order(case, case.stats)
    queries = case.graphs.keys_of(first, "source")
    for algorithm, seed in trials:
        own = every.filter(
            pc.and_(pc.equal(every["algorithm"], algorithm), pc.equal(every["seed"], seed))
        )
        own = _in_order(case, own)
        if not np.array_equal(queries, case.graphs.keys_of(own, "source")):
            raise Fault(f"graph_stats lacks a query of {algorithm} with the seed {seed}")
        statuses = [codes(one["status"], STATUSES) for one in (first, own)]
        are_solved = np.maximum(*statuses) <= NEGATIVE_CYCLE
        wrong = (statuses[1] < 0) | (are_solved & (statuses[0] != statuses[1]))
        for name in ("vertices", "edges", "reached", "unbounded"):
            wrong |= are_solved & (counts(first, name) != counts(own, name))
        refuse_rows(wrong, own, "has another outcome under {algorithm}, with the seed {seed}")
        work = {name: counts(own, name).clip(0).sum() for name in ("iterations", "relaxations")}
        case.findings.count({f"comparison.{algorithm}.{name}": n for name, n in work.items()})


def _in_order(case: BucketCase, stats: pa.Table) -> pa.Table:
    return stats.take(np.argsort(case.graphs.keys_of(stats, "source")))


CHECK = Check(tables=("graph_stats",), of_bucket=check_trials)
