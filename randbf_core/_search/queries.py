"""Queries: what is asked of a graph, by which algorithm, and what the search counted.

A query starts from a set of vertices, each with the distance 0. One source is a set of one. The
virtual source is the set of all vertices.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._graph.graphs import Graphs, Ints, graph_at
from randbf_core._graph.weights import exact_graphs
from randbf_core._jit.decorators import inline
from randbf_core._method import AUTO, LIMIT, OK, PROBABLE_NEGATIVE_CYCLE, VIRTUAL, Method
from randbf_core._random import combine
from randbf_core._search.paper.bounds import dense_relaxations, first_check
from randbf_core._search.trend import is_deep

QUERY = np.dtype(
    [
        # What is asked:
        ("graph", np.int64),
        ("source", np.int64),  # its place, or VIRTUAL for a root with an edge to each start
        ("starts", np.int64),  # the number of vertices that the search starts from
        ("first_start", np.int64),  # in the list of starts, or -1 if `source` says it all
        ("n", np.int64),  # vertices, counting a virtual root
        ("m", np.int64),  # edges, counting those of a virtual root
        # How to search:
        ("random_key", np.uint64),
        ("check_from", np.float64),  # check the parent graph in each iteration from this one on
        ("give_up_after", np.float64),  # relaxations, for the Monte Carlo test
        ("hand_over_after", np.float64),  # relaxations, after which `auto` may take over
        ("shares", np.int64),  # whether it uses potentials that are found once for its graph
        ("exact", np.int64),  # whether its float weights get no tolerance
        # Where to write:
        ("first_answer", np.int64),
        ("first_trace", np.int64),  # or -1 for no trace
        # The outcome:
        ("status", np.int64),
        ("algorithm", np.int64),
        ("iterations", np.int64),
        ("scans", np.int64),
        ("relaxations", np.int64),
        ("improvements", np.int64),
        ("cycle_checks", np.int64),
        ("first_cycle_iteration", np.int64),
        ("negative_cycles", np.int64),
        ("reached", np.int64),
        ("unbounded", np.int64),
        # Notes of the running search:
        ("overflowed", np.int64),  # whether some sum did not fit, which may or may not matter
        ("met_negative_loop", np.int64),  # whether `auto` may have skipped a negative self-loop
        ("last_walk", np.int64),  # see Cycles.walk
        ("scans_at_reset", np.int64),  # those of an algorithm that handed the query over
        ("work_at_check", np.int64),  # at the last check of the whole parent graph
        ("work_at_probe", np.int64),  # at the last check of any kind
    ]
)
Query = Any  # one QUERY record, which compiled code changes in place

# With no algorithm named, `auto` takes over a graph of this size as soon as that pays, and a
# smaller one only after this many relaxations.
_FEWEST_VERTICES, _FEWEST_EDGES, STALLED = 1 << 9, 1 << 15, 1 << 24
# From this many sources in a graph, it pays to find potentials once and then use Dijkstra's search.
_MANY_SOURCES = 8


class Rules(NamedTuple):
    """What holds for every query of a batch."""

    starts: Ints  # the places that queries start from, where they are listed
    max_relaxations: int
    trace: Ints  # a row for each iteration: the scans, relaxations and improvements up to its end


def make_queries(
    graphs: Graphs,
    graph: NDArray[Any],
    source: NDArray[Any],
    key: NDArray[Any],
    method: Method,
    start_counts: NDArray[Any] | None = None,
) -> NDArray[Any]:
    """Return one QUERY record for each graph and source.

    Args:
        graphs: The batch.
        graph: The graph of each query.
        source: The place of each query's source, or VIRTUAL to start from all vertices.
        key: A hash of each query's graph id. The seed, the key and the source decide its random
            order.
        method: How to search.
        start_counts: If given, each source must be VIRTUAL, and query i starts only from the next
            start_counts[i] places in the array `starts` that is later passed to the search.
    """
    queries = np.zeros(len(graph), QUERY)
    first, end = graphs.first_vertex[graph], graphs.first_vertex[graph + 1]
    virtual = source == VIRTUAL
    queries["graph"], queries["source"] = graph, source
    if start_counts is None:
        queries["starts"], queries["first_start"] = np.where(virtual, end - first, 1), -1
    elif virtual.all():
        queries["starts"] = start_counts
        queries["first_start"] = np.cumsum(start_counts) - start_counts
    else:
        raise ValueError("a query that starts from a set of vertices must have the source VIRTUAL")
    queries["n"] = end - first + virtual
    queries["m"] = graphs.first_edge[end] - graphs.first_edge[first] + queries["starts"] * virtual
    queries["random_key"] = combine(method.seed, key, source)
    queries["algorithm"] = method.first_algorithm
    queries["exact"] = exact_graphs(graphs, method)[graph]
    queries["first_trace"] = -1
    queries["check_from"] = queries["give_up_after"] = queries["hand_over_after"] = math.inf
    if method.cycle_check == "paper":
        queries["check_from"] = first_check(queries["n"].astype(float), method)
    elif method.cycle_check == "monte-carlo":
        queries["give_up_after"] = dense_relaxations(queries["n"].astype(float), method.confidence)
    elif method.algorithm in (None, "auto"):
        _choose_methods(graphs, queries, method.algorithm == "auto")
    return queries


def _choose_methods(graphs: Graphs, queries: NDArray[Any], is_auto: bool) -> None:
    """Decide which queries start under `auto`, and which of those skip its sweeps."""
    graph = queries["graph"]
    is_large = (queries["n"] >= _FEWEST_VERTICES) & (queries["m"] >= _FEWEST_EDGES)
    queries["hand_over_after"] = np.where(is_large, 0, STALLED)
    if not (is_auto or is_large.any()):
        return
    has_source = queries["source"] != VIRTUAL
    has_many = has_source & (np.bincount(graph, has_source)[graph] >= _MANY_SOURCES)
    deep, positive = np.zeros((2, len(graphs.first_vertex)), bool)
    for g in np.unique(graph[is_large & ~has_many]):
        deep[g] = is_deep(one := graph_at(graphs, g))
        positive[g] = (
            deep[g] and one.weight[one.first_edge[0] : one.first_edge[-1]].min(initial=0) >= 0
        )
    starts_as_auto = is_auto | (is_large & (has_many | deep[graph]))
    has_few_starts = has_source | (queries["first_start"] >= 0)
    queries["algorithm"][starts_as_auto] = AUTO
    queries["shares"] = starts_as_auto & (has_many | (positive[graph] & has_few_starts))


def copy_queries(queries: NDArray[Any]) -> NDArray[Any]:
    """Return a copy of QUERY records. As bytes they are copied far faster than field by field."""
    return np.ascontiguousarray(queries).view(np.uint8).copy().view(QUERY)


def answer_sizes(queries: NDArray[Any]) -> Ints:
    """Return the number of entries that each query, not yet searched, will have in the answers."""
    return (queries["n"] - (queries["source"] == VIRTUAL)) * (queries["status"] == OK)


@inline
def start_at(query: Query, rules: Rules, i: int) -> int:
    """Return the place of a query's i-th start."""
    if query.first_start >= 0:
        return rules.starts[query.first_start + i]
    return i if query.source == VIRTUAL else query.source


@inline
def work_of(query: Query) -> int:
    """Return the work that a search has done so far: its scans and its relaxations."""
    return query.scans + query.relaxations


@inline
def end_iteration(query: Query, rules: Rules) -> None:
    """Trace the iteration that has just ended, and stop a search that has cost too much."""
    if query.first_trace >= 0:
        row = rules.trace[query.first_trace + query.iterations - 1]
        row[0], row[1], row[2] = query.scans, query.relaxations, query.improvements
    if query.relaxations > query.give_up_after:
        query.status = PROBABLE_NEGATIVE_CYCLE
    elif query.relaxations > rules.max_relaxations:
        query.status = LIMIT
