"""Check graph_stats: each query is there once, and one left unsolved has its reason."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._spec.options import MOST_PAIRS, Options
from randbf._verify.faults import in_queries, in_rows
from randbf._verify.reference import Ints, Reference, find
from randbf_core._internal import (
    INVALID,
    LIMIT,
    OK,
    OVERFLOW,
    PROBABLE_NEGATIVE_CYCLE,
    SOURCE_MISSING,
    STATUSES,
)


def codes(column: pa.ChunkedArray, names: tuple[str, ...]) -> Ints:
    return pc.index_in(column, pa.array(names)).fill_null(-1).to_numpy()


def counts(table: pa.Table, name: str) -> Ints:
    """A column of counts, null as -1."""
    return table[name].fill_null(-1).to_numpy()


def check_queries(graphs: Reference, stats: pa.Table, options: Options) -> None:
    asked, keys = _asked(graphs, options), graphs.keys_of(stats, "source")
    query = find(keys, asked)
    in_rows(query < 0, stats, "is in graph_stats, but the input does not ask for it there")
    seen = np.bincount(query, minlength=len(asked))
    in_queries(seen == 0, graphs, asked, "is missing from graph_stats")
    in_queries(seen > 1, graphs, asked, "is in graph_stats more than once")

    bucket, graph = graphs.bucket, graphs.unkey(keys)[0]
    sizes = np.diff(graphs.first_vertex)[graph]
    found = graphs.vertex_index.find(keys) >= 0
    if options.query.virtual_source or options.query.all_sources:
        found = sizes > 0
    due = np.select(
        [
            (bucket.bad_rows[graph] > 0) & (options.read.on_bad_row == "skip-graph"),
            bucket.rows[graph] > options.search.max_edges,
            ~found,
            bucket.huge_weight[graph],
            options.query.all_sources & (sizes**2 > MOST_PAIRS),
        ],
        [INVALID, LIMIT, SOURCE_MISSING, OVERFLOW, LIMIT],
        OK,
    )
    status, relaxations = codes(stats["status"], STATUSES), counts(stats, "relaxations")
    # A search for the best cycle that fails leaves no counts, and comes before a missing source.
    is_best = (
        np.isin(status, (LIMIT, OVERFLOW))
        & (relaxations < 0)
        & ("best_cycles" in options.query.written)
    )
    due[is_best & (due == SOURCE_MISSING)] = OK
    terms = np.maximum(counts(stats, "improvements"), sizes) + 1
    groundless = (
        np.isin(status, (-1, INVALID, SOURCE_MISSING))
        | ((status == LIMIT) & (relaxations <= options.search.max_relaxations) & ~is_best)
        | ((status == PROBABLE_NEGATIVE_CYCLE) & (options.search.cycle_check != "monte-carlo"))
    )
    if (status == OVERFLOW).any():
        groundless |= (status == OVERFLOW) & ~_could_overflow(graphs, graph, terms)
    wrong = np.where(due == OK, groundless, status != due)
    in_rows(wrong, stats, "has the status {status}, which its input does not bear out")


def check_trace(graphs: Reference, stats: pa.Table, trace: pa.Table) -> None:
    keys = graphs.keys_of(stats, "source")
    order = np.argsort(keys)
    query = find(graphs.keys_of(trace, "source"), keys[order])
    in_rows(query < 0, trace, "is in iterations, but not in the same part of graph_stats")
    for name in ("iterations", "relaxations", "improvements"):
        total = np.zeros(len(stats), np.int64)
        np.add.at(total, order[query], 1 if name == "iterations" else counts(trace, name))
        wrong = total != np.maximum(counts(stats, name), 0)
        in_rows(wrong, stats, f"its {name} in graph_stats and in iterations differ")


def _could_overflow(graphs: Reference, graph: Ints, terms: Ints) -> Ints:
    """Each sum that a search tries has at most one more term than it made improvements."""
    heaviest = graphs.for_each_graph(np.maximum, np.abs(graphs.weight.astype(float)))
    return heaviest[graph] >= (2.0**62 if graphs.weight.dtype.kind == "i" else 2.0**1022) / terms


def _asked(graphs: Reference, options: Options) -> Ints:
    """The key of each graph with each of its sources, ascending."""
    bucket, sizes = graphs.bucket, np.diff(graphs.first_vertex)
    keys = graphs.key(np.arange(len(sizes)), graphs.no_name)
    if options.query.source is not None or options.query.query_table is not None:
        left_out = np.bincount(bucket.source_graph, minlength=len(sizes)) == 0
        listed = graphs.key(bucket.source_graph, graphs.source_name)
        return np.unique(np.concatenate([listed, keys[left_out]]))
    if options.query.all_sources:
        is_each = (sizes > 0) & (sizes**2 <= MOST_PAIRS) & ~bucket.huge_weight
        is_each &= (bucket.bad_rows == 0) | (options.read.on_bad_row != "skip-graph")
        return np.sort(
            np.concatenate([graphs.vertex_key[is_each[graphs.graph_of]], keys[~is_each]])
        )
    if not options.query.virtual_source:
        keys[sizes > 0] = graphs.vertex_key[graphs.first_vertex[:-1][sizes > 0]]
    return keys
