"""Check `iterations`: each query's rows count from 1, and add up to its totals in graph_stats."""

import numpy as np

from randbf._verify.check import Check, PartCase
from randbf._verify.columns import counts
from randbf._verify.faults import refuse_rows
from randbf._verify.lookup import find


def check_iterations(part: PartCase) -> None:
    graphs, stats, trace = part.bucket.graphs, part.read("graph_stats"), part.read("iterations")
    keys = graphs.keys_of(stats, "source")
    order = np.argsort(keys)
    query = find(graphs.keys_of(trace, "source"), keys[order])
    refuse_rows(query < 0, trace, "is in iterations, but not in the same part of graph_stats")
    for name in ("iterations", "relaxations", "improvements"):
        total = np.zeros(len(stats), np.int64)
        np.add.at(total, order[query], 1 if name == "iterations" else counts(trace, name))
        wrong = total != np.maximum(counts(stats, name), 0)
        refuse_rows(wrong, stats, f"its {name} in graph_stats and in iterations differ")

    rows = np.lexsort((counts(trace, "iteration"), query))
    due = np.empty(len(rows), np.int64)
    due[rows] = np.arange(len(rows)) - np.searchsorted(query[rows], query[rows]) + 1
    wrong = counts(trace, "iteration") != due
    refuse_rows(wrong, trace, "has an iteration {iteration}, but its iterations must count from 1")


CHECK = Check(
    tables=("iterations",),
    options=("trace",),
    of_part=check_iterations,
    unchecked=("iterations.scanned_vertices",),
)
