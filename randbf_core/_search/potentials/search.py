"""The outer loop of `auto`: sweep, turn to potentials if that stalls, and write the answers."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._graph.graphs import Graph, Graphs, Ints, find_edge, graph_at, vertex_count
from randbf_core._jit.decorators import inline, kernel
from randbf_core._method import NEGATIVE_CYCLE, OK
from randbf_core._search.answers import Answers, finish_answers, write_entry
from randbf_core._search.labels import Labels, Numbers, empty_labels
from randbf_core._search.negative_cycles import (
    Cycles,
    check_at_rest,
    empty_cycles,
    remove_cycles,
    set_status,
    stack_self_loop,
)
from randbf_core._search.potentials.reweighting import (
    Reweighting,
    empty_reweighting,
    finish_under_potentials,
    search_under_shared_potentials,
)
from randbf_core._search.potentials.sweeps import (
    Sweeps,
    empty_sweeps,
    end_sweep,
    is_anyone_waiting,
    is_worth_sweeping,
    start_sweeps,
    sweep,
)
from randbf_core._search.queries import Query, Rules
from randbf_core._search.rounds.threaded import sweep_with_threads

# From this many vertices, the labels no longer fit in the cache, and the sweeps use threads.
LARGE_VERTICES = 1 << 18
# They do so while about this many vertices are waiting.
CROWD = 1 << 13

_NO_LIMIT = 2**62


class _Workspace(NamedTuple):
    """Room for the largest query of a batch. Each query uses it in turn."""

    labels: Labels
    cycles: Cycles
    sweeps: Sweeps
    reweighting: Reweighting
    path: Ints  # for `finish_answers`


def search_as_auto(
    graphs: Graphs, queries: NDArray[Any], which: Ints, rules: Rules, numbers: Numbers, out: Answers
) -> None:
    """Answer the queries with the indices `which`. Their counts so far are added to."""
    n, weights = int(queries["n"][which].max()), graphs.weight.dtype
    work = _Workspace(
        empty_labels(n + 1, weights, numbers),
        empty_cycles(n + 1),
        empty_sweeps(n),
        empty_reweighting(n, weights, numbers),
        np.empty(n, np.int64),
    )
    is_large = (queries["n"][which] >= LARGE_VERTICES) & (queries["shares"][which] == 0)
    _answer_each(graphs, queries, which[~is_large], rules, False, work, out)
    for q in which[is_large]:
        graph, record = graph_at(graphs, queries["graph"][q]), queries[q : q + 1]
        sweep_with_threads(graph, work.labels, work.cycles, work.sweeps, record, rules, CROWD)
        _answer_each(graphs, queries, np.array([q]), rules, True, work, out)


@kernel
def _answer_each(
    graphs: Graphs,
    queries: NDArray[Any],
    which: Ints,
    rules: Rules,
    is_swept: bool,
    work: _Workspace,
    out: Answers,
) -> None:
    """If `is_swept`, there is one query, and the workspace holds the outcome of its sweeps."""
    labels, cycles, sweeps, reweighting, path = work
    for q in which:
        query = queries[q]
        graph, base = graph_at(graphs, query.graph), graphs.first_vertex[query.graph]
        n = vertex_count(graph)
        if query.shares:
            search_under_shared_potentials(graph, labels, cycles, reweighting, query, rules)
        else:
            if not is_swept:
                _sweep_while_it_pays(graph, work, query, rules)
            if query.status == OK and is_anyone_waiting(sweeps, n):
                waiting = sweeps.waiting
                finish_under_potentials(graph, labels, cycles, waiting, reweighting, query, rules)
        if query.status != OK:
            continue

        check_at_rest(graph, labels, cycles, query, n)
        if query.met_negative_loop:
            _remove_self_loops(graph, labels, cycles, query)
        set_status(graph, labels, query)
        if query.status <= NEGATIVE_CYCLE:
            for u in range(n):
                predecessor = -1 if labels.parent[u] == n else base + labels.parent[u]
                write_entry(labels, cycles, query, u, u, predecessor, out)
            finish_answers(query, base, n, path, out)


@inline
def _sweep_while_it_pays(graph: Graph, work: _Workspace, query: Query, rules: Rules) -> None:
    labels, cycles, sweeps = work.labels, work.cycles, work.sweeps
    start_sweeps(graph, labels, cycles, sweeps, query, rules)
    n = vertex_count(graph)
    while query.status == OK and is_anyone_waiting(sweeps, n) and is_worth_sweeping(sweeps, query):
        sweep(graph, labels, cycles, sweeps, query, _NO_LIMIT)
        end_sweep(graph, labels, cycles, sweeps, query, rules)


@inline
def _remove_self_loops(graph: Graph, labels: Labels, cycles: Cycles, query: Query) -> None:
    """Record each negative self-loop at a vertex that was reached, as a cycle."""
    found = 0
    for u in range(vertex_count(graph)):
        e = find_edge(graph, u, u)
        if e >= 0 and graph.weight[e] < 0:
            found = stack_self_loop(labels, cycles, u, graph.weight[e], found)
    if found:
        remove_cycles(graph, labels, cycles, query, found)
