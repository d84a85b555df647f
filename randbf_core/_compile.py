"""Compile every kernel of the core ahead of time, by running each on a tiny graph."""

from collections.abc import Callable
from functools import partial

import numpy as np

from randbf_core._cycles.best import best_cycles
from randbf_core._cycles.top import top_cycles
from randbf_core._graph.build import build_graphs, empty_graphs, sort_by_graph
from randbf_core._graph.build_large import build_large_graph
from randbf_core._graph.graphs import Graphs, find_edges, find_vertices, graph_at
from randbf_core._graph.latest import latest_rows
from randbf_core._graph.reach import reachable
from randbf_core._graph.rows import Rows
from randbf_core._graph.transpose import transpose
from randbf_core._method import Method
from randbf_core._search.batch import make_rules, solve_batch
from randbf_core._search.labels import empty_labels, numbers_for
from randbf_core._search.negative_cycles import empty_cycles
from randbf_core._search.paths import trace_paths
from randbf_core._search.potentials.near import Reach
from randbf_core._search.potentials.sweeps import empty_sweeps
from randbf_core._search.queries import make_queries
from randbf_core._search.rounds.hops import solve_within_hops
from randbf_core._search.rounds.threaded import sweep_with_threads
from randbf_core._search.rounds.walks import trace_walks
from randbf_core._search.trend import is_deep

_FIRST = np.zeros(1, np.int64)


def _triangle(weight: float) -> Graphs:
    """Return a cycle of three edges, one of this weight, without compiling the build."""
    head, weights = np.array([1, 2, 0], np.uint32), np.array([1, 2, weight])
    return Graphs(np.array([0, 3]), np.arange(3), np.arange(4), head, weights, _FIRST[:0])


def _compile_searches(weight: float) -> None:
    graphs = _triangle(weight)
    for method in (Method(exact_below=1.0), Method("auto")):
        record = make_queries(graphs, _FIRST, _FIRST, _FIRST, method)
        trace_paths(solve_batch(graphs, record, method).answers, _FIRST, _FIRST)
    zeros = np.zeros(3)
    reach = Reach(zeros, zeros, zeros, False, _FIRST, np.zeros(0, np.int32))
    solve_batch(graphs, record, method, early=(_FIRST == 0, reach))
    trace_walks(graphs, solve_within_hops(graphs, record, method, 2), method, 2, _FIRST, _FIRST)
    labels = empty_labels(4, graphs.weight.dtype, numbers_for(graphs.weight.dtype, method, False))
    graph, rules = graph_at(graphs, 0), make_rules(record, method, None)
    sweep_with_threads(graph, labels, empty_cycles(4), empty_sweeps(3), record, rules, crowd=0)


def _compile_cycles(search: Callable[[Graphs], object]) -> None:
    # The range of a graph's weights decides how wide its exact sums are.
    for weight in (1.0, 2.0**-100, 2.0**-1000):
        search(_triangle(weight))


def _best_cycle(graphs: Graphs) -> object:
    return best_cycles(graphs, _FIRST, Method(), None)


def _top_cycle(graphs: Graphs) -> object:
    return top_cycles(graphs, _FIRST, Method(), 1, 3)


def _compile_graphs() -> None:
    graph, is_edge = np.zeros(3, np.int32), np.ones(3, bool)
    for weight in (1, 1.0):
        for ids in (np.array([0, 1, 3]), np.array([0, 1, 1000])):  # Dense with a gap, and sparse.
            rows = Rows(graph, ids, np.roll(ids, 1), np.full(3, weight), is_edge)
            graph_rows, _ = sort_by_graph(rows, 1, ids)
            build_large_graph(graph_rows, empty_graphs(graph_rows, 1), 0)
        graphs = build_graphs(rows._replace(graph=np.array([1, 0, 1], np.int32)), 2)
        find_edges(transpose(graphs), _FIRST, _FIRST + 1)
    for width in (np.int32, np.int64):
        latest_rows(np.zeros((2, 3), width), 1, np.zeros(2, bool), is_edge)
    is_deep(graph_at(graphs, 0))
    find_vertices(graphs, _FIRST, _FIRST)
    reachable(np.zeros(2, np.int64), _FIRST[:0], _FIRST, _FIRST)


# These do not depend on each other, and can be sent to other processes. The longest comes first.
COMPILE_TASKS: tuple[Callable[[], None], ...] = (
    partial(_compile_searches, 1),
    partial(_compile_searches, 1.0),
    partial(_compile_cycles, _best_cycle),
    partial(_compile_cycles, _top_cycle),
    _compile_graphs,
)


def compile_all() -> None:
    """Compile each of the core's kernels for all the types that jobs use, into the disk cache.

    A kernel that is already in the cache is only loaded.
    """
    for task in COMPILE_TASKS:
        task()
