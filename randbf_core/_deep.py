"""The deep method of `auto`: find feasible potentials, then search from the source under them.

The potentials are distances from a virtual source. They only order the search, which goes on
until no edge improves a label. So rounded or missing potentials cost time, but never accuracy.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from randbf_core._answers import write_answers
from randbf_core._bands import close_all, open_band
from randbf_core._bitset import clear, is_empty
from randbf_core._cycles import REMOVED, check_parents
from randbf_core._graphs import Graphs
from randbf_core._jit import kernel, step
from randbf_core._layout import number_vertices, split_edges
from randbf_core._method import NEGATIVE_CYCLE, OK
from randbf_core._orders import Orders, heap_pass, topological_pass, wake
from randbf_core._search import Rules, Space, account, conclude
from randbf_core._state import VIRTUAL, Answers, Query

# The parent graph is checked once for this many scans and relaxations for each vertex.
_WORK_PER_CHECK = 2
# Potentials begin with a topological pass, and a search from the source with the heap.
_FIRST_TURN = -1


@kernel
def answer_deeply(
    graphs: Graphs,
    queries: NDArray[Any],
    which: NDArray[Any],
    rules: Rules,
    space: Space,
    orders: Orders,
    spare: NDArray[Any],
    shared: NDArray[Any],
    out: Answers,
) -> None:
    """Answer the queries with these indices, from the start.

    The queries of one graph share a layout and, if they ask to, the potentials in `shared`.
    These are found under a `spare` record, so that no query's counts depend on its neighbours.
    """
    graph, labels, _, cycles = space
    whole = spare[0]
    for q in which:
        query = queries[q]
        if query.graph != whole.graph or query.n != whole.n:
            _lay_out(graphs, space, query, whole, rules)
            if query.shares:
                _find_potentials(space, orders, whole, rules, 0, whole.n)
                for u in range(query.n):
                    shared[u] = orders.potential[u]
        query.root, query.negative_loops = max(query.source, 0), whole.negative_loops
        if query.shares:
            _reset(space, orders, query)
            for u in range(query.n):
                orders.potential[u] = shared[u]
        else:
            _find_potentials(space, orders, query, rules, query.root, query.root + 1)
        if query.source != VIRTUAL and query.status == OK:
            _search_from_source(space, orders, query, rules)
        if query.status == OK:
            conclude(graph, labels, cycles, query)
        if query.status <= NEGATIVE_CYCLE:
            write_answers(graph, labels, cycles, query, out, graphs.first_vertex[query.graph])


@step
def _lay_out(graphs: Graphs, space: Space, query: Query, whole: Query, rules: Rules) -> None:
    """Number the vertices by ascending id, whatever the source: near ids are often neighbours."""
    whole.graph, whole.n, whole.m = query.graph, query.n, query.m
    whole.source, whole.status = min(query.source, 0), OK
    whole.iterations = whole.relaxations = whole.negative_loops = 0
    number_vertices(space.graph, whole, rules.order[:0])
    split_edges(graphs, space.graph, whole)


@step
def _reset(space: Space, orders: Orders, query: Query) -> None:
    _, labels, _, cycles = space
    # While potentials are sought, even the source may get a parent. So n stands for none.
    none = 0 if query.source == VIRTUAL else query.n
    for u in range(query.n):
        labels.distance[u], labels.parent[u] = labels.numbers.unreached, none
        cycles.cycle[u], cycles.walk[u], orders.state[u] = -1, 0, 0
    cycles.walk[query.n] = REMOVED
    query.negative_cycles = query.first_cycle_iteration = query.spilled = 0
    clear(orders.roots, query.n)


@step
def _find_potentials(
    space: Space, orders: Orders, query: Query, rules: Rules, start: int, end: int
) -> None:
    """Search from all that the vertices from `start` up to `end` lead to, each with the label 0."""
    _reset(space, orders, query)
    for u in range(start, end):
        space.labels.distance[u] = 0
        wake(orders, np.uint32(u))
    _settle(space, orders, query, rules, _FIRST_TURN)


@step
def _search_from_source(space: Space, orders: Orders, query: Query, rules: Rules) -> None:
    """Forget the labels, but for those that a negative cycle has made unbounded, and search."""
    labels = space.labels
    for u in range(query.n):
        if labels.distance[u] != labels.numbers.unbounded:
            labels.distance[u], labels.parent[u] = labels.numbers.unreached, query.n
    query.spilled = False
    if labels.distance[query.root] != labels.numbers.unbounded:
        labels.distance[query.root] = 0
        wake(orders, np.uint32(query.root))
        _settle(space, orders, query, rules, 0)


@step
def _settle(space: Space, orders: Orders, query: Query, rules: Rules, turn: int) -> None:
    """Make passes until no label changes. Even turns are by the heap.

    What the first pass by the heap leaves unsettled is settled in bands.
    """
    graph, labels, _, cycles = space
    work = checked = band_began = query.scans + query.relaxations
    opened = query.n
    while query.status == OK:
        if is_empty(orders.roots, 0, query.n):
            if opened == query.n:
                break
            opened, band_began = open_band(graph, orders, query, opened, work - band_began), work
            continue
        query.iterations += 1
        if turn % 2 == 0:
            heap_pass(graph, labels, orders, query)
        else:
            topological_pass(graph, labels, orders, query, turn == _FIRST_TURN)
        turn, work = turn + 1, query.scans + query.relaxations
        if not is_empty(orders.roots, 0, query.n):
            if work - checked >= _WORK_PER_CHECK * query.n:
                checked = work
                query.cycle_checks += 1
                check_parents(graph, labels, cycles, query, 0)
            if turn == 1:
                close_all(labels, orders, query)
                opened, band_began = 0, work
        account(query, rules)
