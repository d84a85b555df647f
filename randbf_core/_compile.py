"""Compile every kernel ahead of time, by running each on a tiny graph."""

import numpy as np

from randbf_core._cycles.best import best_cycles
from randbf_core._cycles.top import top_cycles
from randbf_core._graph.build import build_graphs, empty_graphs, sort_by_graph
from randbf_core._graph.build_large import build_large_graph
from randbf_core._graph.graphs import Graphs, find_edges, graph_at
from randbf_core._graph.reach import reachable
from randbf_core._graph.rows import Rows
from randbf_core._graph.transpose import transpose
from randbf_core._method import Method
from randbf_core._search.batch import make_rules, solve_batch
from randbf_core._search.labels import empty_labels, numbers_for
from randbf_core._search.negative_cycles import empty_cycles
from randbf_core._search.paths import trace_paths
from randbf_core._search.potentials.sweeps import empty_sweeps
from randbf_core._search.queries import make_queries
from randbf_core._search.rounds.hops import solve_within_hops
from randbf_core._search.rounds.threaded import sweep_with_threads
from randbf_core._search.rounds.walks import trace_walks

_FIRST = np.zeros(1, np.int64)


def compile_all() -> None:
    """Compile each of the core's kernels for all the types that jobs use, into the disk cache.

    A kernel that is already in the cache is only loaded.
    """
    for weights in ([1, 2, 3], [1.0, 2.0, 3.0]):
        _compile_large_build(_triangle(weights))
        graphs = build_graphs(_triangle(weights), 1)
        _compile_searches(graphs)
        _compile_threaded_sweeps(graphs)
        transpose(graphs)
        find_edges(graphs, _FIRST, _FIRST + 1)
    reachable(graphs.first_edge, graphs.head, np.zeros(3, np.int64), _FIRST)
    build_graphs(_triangle([1, 2, 3])._replace(graph=np.array([1, 0, 1], np.int32)), 2)
    # The range of a graph's weights decides how wide its exact sums are.
    for smallest in (1.0, 2.0**-100, 2.0**-1000):
        graphs = build_graphs(_triangle([1.0, 2.0, smallest]), 1)
        best_cycles(graphs, _FIRST, Method(), None)
        top_cycles(graphs, _FIRST, Method(), 1, 3)


def _triangle(weights: list[int] | list[float]) -> Rows:
    src, dst = np.array([0, 1, 3]), np.array([1, 3, 0])
    return Rows(np.zeros(3, np.int32), src, dst, np.array(weights), np.ones(3, bool))


def _compile_large_build(rows: Rows) -> None:
    for spread in (1, 1000):  # Dense ids with a gap, and sparse ids.
        spread_out = rows._replace(src=rows.src * spread, dst=rows.dst * spread)
        graph_rows, _ = sort_by_graph(spread_out, 1, np.arange(3))
        build_large_graph(graph_rows, empty_graphs(graph_rows, 1), 0)


def _compile_searches(graphs: Graphs) -> None:
    for method in (Method("auto"), Method(exact_below=1.0)):
        queries = make_queries(graphs, _FIRST, _FIRST, _FIRST, method)
        trace_paths(solve_batch(graphs, queries, method).answers, _FIRST, _FIRST)
    trace_walks(graphs, solve_within_hops(graphs, queries, method, 2), method, 2, _FIRST, _FIRST)


def _compile_threaded_sweeps(graphs: Graphs) -> None:
    method, weights = Method("auto"), graphs.weight.dtype
    record = make_queries(graphs, _FIRST, _FIRST, _FIRST, method)
    labels = empty_labels(4, weights, numbers_for(weights, method, False))
    rules = make_rules(record, method, None)
    graph = graph_at(graphs, 0)
    sweep_with_threads(graph, labels, empty_cycles(4), empty_sweeps(3), record, rules, crowd=0)
