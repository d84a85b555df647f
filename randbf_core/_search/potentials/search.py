"""The outer loop of `auto`: sweep, turn to potentials if that stalls, and write the answers."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._graph.graphs import Graph, Graphs, Ints, find_edge, graph_at, vertex_count
from randbf_core._graph.weights import has_negative_edge
from randbf_core._jit.decorators import inline, kernel
from randbf_core._method import NEGATIVE_CYCLE, OK
from randbf_core._search.answers import Answers, finish_answers, write_entry
from randbf_core._search.labels import Labels, Numbers, empty_labels
from randbf_core._search.negative_cycles import (
    Cycles,
    check_at_rest,
    empty_cycles,
    remove_cycles,
    reset_search,
    set_status,
    stack_self_loop,
)
from randbf_core._search.potentials.reweighting import (
    POTENTIALS_TURN,
    SEARCH_TURN,
    Reweighting,
    empty_reweighting,
    resume_from_sweeps,
    settle,
    start_potentials,
    start_under_shared_potentials,
)
from randbf_core._search.potentials.sweeps import (
    Sweeps,
    empty_sweeps,
    end_sweep,
    is_anyone_waiting,
    is_worth_sweeping,
    small_sweep,
    start_sweeps,
    sweep,
)
from randbf_core._search.queries import Query, Rules
from randbf_core._search.rounds.threaded import sweep_with_threads
from randbf_core._search.small import SMALL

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
    found, passes, bands = reweighting.potential_labels, reweighting.passes, reweighting.bands
    # Shared potentials have their own record, so that no query's counts depend on its neighbours.
    shared = reweighting.shared_search[0]
    for q in which:
        query = queries[q]
        graph, base = graph_at(graphs, query.graph), graphs.first_vertex[query.graph]
        n = vertex_count(graph)
        if query.shares:
            if shared.graph != query.graph:
                shared.graph, shared.starts, shared.status = query.graph, n, OK
                shared.relaxations = 0
                is_needed = has_negative_edge(graph)
                if is_needed:
                    reset_search(labels, cycles, shared, n, n)
                    start_potentials(n, labels, reweighting, shared, rules)
                    settle(graph, found, cycles, passes, bands, shared, rules, POTENTIALS_TURN)
                for u in range(n):
                    reweighting.shared_potential[u] = passes.potential[u] if is_needed else 0.0
            reset_search(labels, cycles, query, n, n)
            start_under_shared_potentials(n, labels, reweighting, query, rules)
            settle(graph, labels, cycles, passes, bands, query, rules, SEARCH_TURN)
        else:
            if not is_swept:
                _sweep_while_it_pays(graph, labels, cycles, sweeps, query, rules)
            if query.status == OK and is_anyone_waiting(sweeps, n):
                start_potentials(n, labels, reweighting, query, rules)
                settle(graph, found, cycles, passes, bands, query, rules, POTENTIALS_TURN)
                resume_from_sweeps(n, labels, sweeps.waiting, reweighting, query)
                settle(graph, labels, cycles, passes, bands, query, rules, SEARCH_TURN)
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
def _sweep_while_it_pays(
    graph: Graph, labels: Labels, cycles: Cycles, sweeps: Sweeps, query: Query, rules: Rules
) -> None:
    start_sweeps(graph, labels, cycles, sweeps, query, rules)
    n = vertex_count(graph)
    while is_worth_sweeping(sweeps, query, n):
        if n <= SMALL:
            small_sweep(graph, labels, cycles, sweeps, query)
        else:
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
