"""The outer loop that the paper's algorithms share: iterate, look for cycles, and stop."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._containers.bitset import add, clear, empty_sets
from randbf_core._graph.graphs import Graph, Graphs, Ints, graph_at, vertex_count
from randbf_core._jit.decorators import inline, kernel
from randbf_core._jit.instructions import AHEAD, PREFETCH_FROM, prefetch
from randbf_core._method import AUTO, BELLMAN_FORD, NEGATIVE_CYCLE, OK, VIRTUAL, YEN
from randbf_core._search.answers import Answers, finish_answers, write_entry
from randbf_core._search.labels import Numbers, empty_labels, is_settled
from randbf_core._search.negative_cycles import (
    check_at_rest,
    check_if_due,
    empty_cycles,
    remove_cycles,
    reset_search,
    set_status,
    stack_self_loop,
)
from randbf_core._search.paper.iterations import (
    BACKWARD,
    FORWARD,
    State,
    plain_iteration,
    small_yen_iteration,
    yen_iteration,
)
from randbf_core._search.paper.numbering import (
    Numbering,
    SplitGraph,
    empty_numbering,
    empty_split_graph,
    number_vertices,
    split_edges,
)
from randbf_core._search.queries import Query, Rules, end_iteration
from randbf_core._search.small import SMALL
from randbf_core._search.trend import Trend, empty_trend, is_promising, note_iteration, start_trend

# The number of the source, or of the virtual root.
_ROOT = 0


class _Workspace(NamedTuple):
    """Room for the largest query of a batch. Each query uses it in turn."""

    numbering: Numbering
    split: SplitGraph
    state: State
    trend: Trend
    path: Ints  # for `finish_answers`


def search_as_in_paper(
    graphs: Graphs,
    queries: NDArray[Any],
    which: Ints,
    rules: Rules,
    numbers: Numbers,
    eager: bool,
    given_order: Ints,
    out: Answers,
) -> None:
    """Answer the queries with the indices `which`, each by its own `algorithm`.

    A query that is handed over is left unanswered, with the algorithm AUTO.
    """
    n, m = (int(queries[size][which].max()) for size in ("n", "m"))
    weights = graphs.weight.dtype
    workspace = _Workspace(
        empty_numbering(n),
        empty_split_graph(n, m, weights),
        State(empty_labels(n, weights, numbers), empty_sets(n), empty_cycles(n)),
        empty_trend(),
        np.empty(n, np.int64),
    )
    _answer_each(graphs, queries, which, rules, eager, given_order, workspace, out)


@kernel
def _answer_each(
    graphs: Graphs,
    queries: NDArray[Any],
    which: Ints,
    rules: Rules,
    eager: bool,
    given_order: Ints,
    work: _Workspace,
    out: Answers,
) -> None:
    numbering, split, state, trend, path = work
    labels, _, cycles = state
    for q in which:
        query = queries[q]
        original = graph_at(graphs, query.graph)
        number_vertices(query, given_order, numbering)
        for may_have_loops in (False, True):  # Few graphs have any, and looking takes a pass.
            loops = split_edges(original, query, rules, numbering.number, may_have_loops, split)
            if loops >= 0:
                break
        graph = Graph(split.graph.first_edge[: query.n + 1], split.graph.head, split.graph.weight)
        _iterate(graph, split, state, trend, query, rules, eager)
        if query.algorithm == AUTO or query.status != OK:
            continue

        check_at_rest(graph, labels, cycles, query, _ROOT)
        found = 0
        for i in range(loops - 1, -1, -1):
            u, weight = split.loop_vertex[i], split.loop_weight[i]
            found = stack_self_loop(labels, cycles, u, weight, found)
        if found:
            remove_cycles(graph, labels, cycles, query, found)
        set_status(graph, labels, query)
        if query.status <= NEGATIVE_CYCLE:
            base, n = graphs.first_vertex[query.graph], vertex_count(original)
            _write_entries(numbering, state, query, base, n, out)
            finish_answers(query, base, n, path, out)


@inline
def _iterate(
    graph: Graph,
    split: SplitGraph,
    state: State,
    trend: Trend,
    query: Query,
    rules: Rules,
    eager: bool,
) -> None:
    """The paper's outer loop: `while C is not empty`, or n - 1 times under Algorithm 2."""
    labels, waiting, cycles = state
    reset_search(labels, cycles, query, query.n, _ROOT)
    clear(waiting, query.n)
    start_trend(trend, query)
    add(waiting, BACKWARD, _ROOT)  # This set is also the first C of `plain_iteration`.
    if query.algorithm <= YEN:
        add(waiting, FORWARD, _ROOT)

    goes_on = query.n > 1 or query.algorithm != BELLMAN_FORD
    while goes_on and query.status == OK:
        if query.relaxations > query.hand_over_after and not is_promising(trend, query):
            query.algorithm = AUTO
            return
        query.iterations += 1
        improvements = query.improvements
        if query.algorithm > YEN:
            plain_iteration(graph, state, query)
        elif query.n <= SMALL:
            small_yen_iteration(split, state, query)
        else:
            yen_iteration(split, state, query)
            note_iteration(trend, query)
        goes_on = query.improvements > improvements
        if goes_on:
            check_if_due(graph, labels, cycles, query, _ROOT, eager)
        if query.algorithm == BELLMAN_FORD:
            # It goes on past n - 1 iterations only while a negative cycle is left.
            goes_on = query.iterations < query.n - 1 or (goes_on and not is_settled(graph, labels))
        end_iteration(query, rules)


@inline
def _write_entries(
    numbering: Numbering, state: State, query: Query, base: int, n: int, out: Answers
) -> None:
    """Write the entries of the n real vertices, turning their numbers back into places."""
    labels, _, cycles = state
    for place in range(n):
        if n > PREFETCH_FROM and place + 2 * AHEAD < n:
            far, near = numbering.number[place + 2 * AHEAD], numbering.number[place + AHEAD]
            prefetch(labels.distance, far)
            prefetch(labels.parent, far)
            prefetch(labels.weight, far)
            prefetch(cycles.cycle, far)
            prefetch(numbering.place, labels.parent[near])
        u = numbering.number[place]
        parent = labels.parent[u]
        # The source has a real parent only if it lies on a negative cycle.
        is_start = parent == _ROOT if query.source == VIRTUAL else u == _ROOT
        is_start &= cycles.cycle[u] < 0
        predecessor = -1 if is_start else base + numbering.place[parent]
        write_entry(labels, cycles, query, u, place, predecessor, out)
