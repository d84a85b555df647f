"""Check `graph_stats`: each query is there once, with a status and counts that the input bears out.

A search that gave up leaves no proof, so its status is only checked to be possible.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._options import MOST_PAIRS, SOURCE_OPTIONS, Options
from randbf._verify.check import BucketCase, Check, PartCase
from randbf._verify.columns import codes, counts, has_value
from randbf._verify.faults import refuse_queries, refuse_rows
from randbf._verify.graphs import InputGraphs
from randbf._verify.lookup import Ints, Mask, find
from randbf_core._internal import (
    INVALID,
    LIMIT,
    NEGATIVE_CYCLE,
    OK,
    OVERFLOW,
    PROBABLE_NEGATIVE_CYCLE,
    REACHED,
    SOURCE_MISSING,
    STATUSES,
    UNBOUNDED,
)

_SOLVED_COUNTS = ("reached", "unbounded", "negative_cycles")


def check_queries(case: BucketCase) -> None:
    graphs, stats = case.graphs, case.stats
    asked, key = _asked(graphs, case.options), graphs.keys_of(stats, "source")
    query = find(key, asked)
    refuse_rows(query < 0, stats, "is in graph_stats, but the input does not ask for it there")
    seen = np.bincount(query, minlength=len(asked))
    refuse_queries(seen == 0, graphs, asked, "is missing from graph_stats")
    refuse_queries(seen > 1, graphs, asked, "is in graph_stats more than once")

    graph, status = graphs.graph_of_key(key), codes(stats["status"], STATUSES)
    _check_statuses(case, key, status)
    is_loaded = graphs.bucket.rows[graph] <= case.options.search.max_edges
    for name, sizes in (("vertices", graphs.vertex_counts), ("edges", graphs.edge_counts)):
        wrong = (has_value(stats, name) != is_loaded) | (
            is_loaded & (counts(stats, name) != sizes[graph])
        )
        _refuse_count(wrong, stats, name)
    is_solved = status <= NEGATIVE_CYCLE
    for name in _SOLVED_COUNTS:
        wrong = has_value(stats, name) != is_solved
        refuse_rows(wrong, stats, f"its status {{status}} belies its count of {name}")
    for name in ("negative_cycles", "unbounded"):
        wrong = np.sign(counts(stats, name)) != (status == NEGATIVE_CYCLE)
        refuse_rows(is_solved & wrong, stats, f"its status {{status}} belies its count of {name}")
    refuse_rows(~is_solved & ~has_value(stats, "message"), stats, "is {status}, with no message")
    wrong = counts(stats, "seed") != case.options.search.seed
    refuse_rows(wrong, stats, "has the seed {seed}, which is not the job's")
    _count_for_manifest(case, graph, status)


def check_counts(part: PartCase) -> None:
    """The counts of each solved query must be those of its rows in the other tables."""
    entries, actual = part.entries, {}
    if entries.has_distances:
        actual["reached"] = entries.count((entries.status == REACHED) & entries.is_listed)
        actual["unbounded"] = entries.count(entries.status == UNBOUNDED)
    if part.bucket.has("negative_cycles"):
        cycles = part.read("negative_cycles")
        query = entries.queries_of(cycles, "negative_cycles")[counts(cycles, "position") == 0]
        actual["negative_cycles"] = np.bincount(query, minlength=len(entries.key))
    for name, found in actual.items():
        _refuse_count(counts(entries.stats, name) != found, entries.stats, name)


def is_usable(graphs: InputGraphs, options: Options) -> Mask:
    """Return, for each graph, whether its rows allow any search."""
    bucket = graphs.bucket
    is_too_large = bucket.rows > options.search.max_edges
    return ~(_is_invalid(graphs, options) | is_too_large | bucket.huge_weight)


def could_overflow(graphs: InputGraphs, graph: Ints, terms: Ints) -> Mask:
    """Return whether a sum of so many of each graph's weights might not fit in 64 bits."""
    heaviest = graphs.reduce_edges(np.maximum, np.abs(graphs.weight.astype(float)))
    return heaviest[graph] >= (2.0**1022 if graphs.has_floats else 2.0**62) / np.maximum(terms, 1)


def says_it_lacks(case: BucketCase, stats: pa.Table, table: str) -> Mask:
    """Return the queries whose message says that `table` has no rows for them, as a search failed.

    Raises Fault if that search could neither overflow nor pass the limit on relaxations.
    """
    says_so = pc.match_substring(stats["message"], f"{table} has no").fill_null(False)
    lacks = np.asarray(says_so, bool)
    if lacks.any():
        graphs = case.graphs
        graph = graphs.graphs_of(stats)
        size = (graphs.vertex_counts + graphs.edge_counts)[graph].astype(float)
        may_fail = could_overflow(graphs, graph, 4 * graphs.vertex_counts[graph])
        may_fail |= 16 * size**2 > case.options.search.max_relaxations
        refuse_rows(
            lacks & ~may_fail, stats, f"has no reason for its rows to be missing from {table}"
        )
    return lacks


def _refuse_count(wrong: Mask, stats: pa.Table, name: str) -> None:
    refuse_rows(wrong, stats, f"graph_stats miscounts {name} as '{{{name}}}'")


def _is_invalid(graphs: InputGraphs, options: Options) -> Mask:
    return (graphs.bucket.bad_rows > 0) & (options.read.on_bad_row == "skip-graph")


def _asked(graphs: InputGraphs, options: Options) -> Ints:
    """Return the key of every query that the options ask for, ascending."""
    bucket, sizes, query = graphs.bucket, graphs.vertex_counts, options.query
    keys = graphs.key(np.arange(len(graphs)), graphs.null_code)
    if query.nearest or query.virtual_source:
        return keys
    if query.source is not None or query.query_table is not None:
        is_unlisted = np.bincount(bucket.source_graph, minlength=len(graphs)) == 0
        listed = graphs.key(bucket.source_graph, graphs.source_code)
        return np.unique(np.concatenate([listed, keys[is_unlisted]]))
    if query.all_sources:
        has_all = (
            (sizes > 0) & ((sizes**2 <= MOST_PAIRS) | query.has_limits) & is_usable(graphs, options)
        )
        return np.sort(
            np.concatenate([graphs.vertex_key[has_all[graphs.graph_of]], keys[~has_all]])
        )
    keys[sizes > 0] = graphs.vertex_key[graphs.first_vertex[:-1][sizes > 0]]
    return keys


def _has_start(graphs: InputGraphs, options: Options, key: Ints) -> Mask:
    """Return whether each query has a vertex to start from."""
    graph, listed_graph = graphs.graph_of_key(key), graphs.bucket.source_graph
    if options.query.virtual_source or options.query.all_sources:
        return graphs.vertex_counts[graph] > 0
    if options.query.nearest:
        exists = graphs.vertex_index.find(graphs.key(listed_graph, graphs.source_code)) >= 0
        return np.isin(graph, listed_graph[exists])
    return graphs.vertex_index.find(key) >= 0


def _check_statuses(case: BucketCase, key: Ints, status: Ints) -> None:
    graphs, options, stats = case.graphs, case.options, case.stats
    bucket, graph = graphs.bucket, graphs.graph_of_key(key)
    sizes = graphs.vertex_counts[graph]
    has_start = _has_start(graphs, options, key)
    distances = np.bincount(graph[has_start], minlength=len(graphs))[graph] * sizes
    is_too_long = (distances > MOST_PAIRS) & options.query.lists_every_vertex
    has_limits = options.query.has_limits  # The rows are then estimated.
    # The status that the input alone decides, or OK where a search decides it.
    due = np.select(
        [
            _is_invalid(graphs, options)[graph],
            bucket.rows[graph] > options.search.max_edges,
            is_too_long & ~bucket.huge_weight[graph] & (not has_limits),
            ~has_start,
            bucket.huge_weight[graph],
            (options.query.all_sources and not has_limits) & (sizes**2 > MOST_PAIRS),
        ],
        [INVALID, LIMIT, LIMIT, SOURCE_MISSING, OVERFLOW, LIMIT],
        OK,
    )
    relaxations = counts(stats, "relaxations")
    # A failed search for the best or top cycles leaves no counts, and outranks a missing source.
    asks_for_cycles = case.has("best_cycles") or case.has("top_cycles")
    failed_early = np.isin(status, (LIMIT, OVERFLOW)) & (relaxations < 0) & asks_for_cycles
    due[failed_early & (due == SOURCE_MISSING)] = OK
    may_be_limited = failed_early | is_too_long | (relaxations > options.search.max_relaxations)
    is_groundless = np.isin(status, (-1, INVALID, SOURCE_MISSING))
    if options.query.max_hops is not None:
        # A search within a hop limit gives up after 2^20 rounds, and finds no negative cycle.
        may_be_limited |= counts(stats, "iterations") >= 2**20
        is_groundless |= status == NEGATIVE_CYCLE
    is_groundless |= (status == LIMIT) & ~may_be_limited
    if options.search.cycle_check != "monte-carlo":
        is_groundless |= status == PROBABLE_NEGATIVE_CYCLE
    if (status == OVERFLOW).any():
        # Each sum that a search tries has at most one more term than it has made improvements.
        terms = np.maximum(counts(stats, "improvements"), sizes) + 1
        is_groundless |= (status == OVERFLOW) & ~could_overflow(graphs, graph, terms)
    wrong = np.where(due == OK, is_groundless, status != due)
    refuse_rows(wrong, stats, "has the status {status}, which its input does not bear out")


def _count_for_manifest(case: BucketCase, graph: Ints, status: Ints) -> None:
    graphs, stats = case.graphs, case.stats
    rows = graphs.bucket.rows
    used = rows[np.unique(graph[status <= PROBABLE_NEGATIVE_CYCLE])].sum()
    iterations, relaxations = (
        counts(stats, name).clip(0) for name in ("iterations", "relaxations")
    )
    by_status = zip(STATUSES, np.bincount(status, minlength=len(STATUSES)), strict=True)
    case.findings.count({f"statuses.{name}": count for name, count in by_status})
    case.findings.count(
        {
            "rows.used": used,
            "rows.unsolved": rows.sum() - used,
            "totals.graphs": len(graphs),
            "totals.edges": len(graphs.weight),
            "totals.searches": (iterations > 0).sum(),
            "totals.iterations": iterations.sum(),
            "totals.relaxations": relaxations.sum(),
        }
    )


QUERIES = Check(
    tables=("graph_stats",),
    options=(*SOURCE_OPTIONS, "nearest", "tables"),
    of_bucket=check_queries,
    unchecked=tuple(
        f"graph_stats.{name}"
        for name in (
            *("message", "algorithm", "iterations", "relaxations", "improvements", "cycle_checks"),
            *("first_cycle_iteration", "expected_iterations_bound", "relaxation_bound"),
        )
    ),
)
COUNTS = Check(tables=("graph_stats",), of_part=check_counts)
