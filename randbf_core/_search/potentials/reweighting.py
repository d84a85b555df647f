"""The second method of `auto`: find feasible potentials, then run Dijkstra's search under them.

Potentials are distances from a root with an edge of weight 0 to every vertex, as in Johnson's
method. They only order the search, which goes on until no edge improves a label. So rounded or
missing potentials cost time, but never accuracy.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._containers.bitset import SetPair, clear, is_empty, pop
from randbf_core._graph.graphs import Graph, vertex_count
from randbf_core._jit.decorators import inline, step
from randbf_core._method import OK, VIRTUAL
from randbf_core._search.labels import Labels, Numbers, empty_labels
from randbf_core._search.negative_cycles import Cycles, check_parents
from randbf_core._search.potentials.bands import Bands, close_all, empty_bands, open_band
from randbf_core._search.potentials.passes import (
    CHANGED_SET,
    Passes,
    close,
    empty_passes,
    heap_pass,
    topological_pass,
    wake,
)
from randbf_core._search.queries import QUERY, Query, Rules, end_iteration, start_at, work_of

# The parent graph is checked once for this much work for each vertex.
_WORK_PER_CHECK = 2
# Even turns are heap passes. Finding potentials begins one turn earlier than a search under them.
POTENTIALS_TURN, SEARCH_TURN = -1, 0


class Reweighting(NamedTuple):
    """The workspace of this method."""

    potential_labels: Labels  # those of the search that finds the potentials
    passes: Passes
    bands: Bands
    # The potentials that the queries of one graph share, and the one QUERY record that found them.
    shared_potential: NDArray[np.float64]
    shared_search: NDArray[Any]


def empty_reweighting(n: int, weights: np.dtype[Any], numbers: Numbers) -> Reweighting:
    shared_search = np.zeros(1, QUERY)
    for unset in ("graph", "first_start", "first_trace"):
        shared_search[unset] = -1
    shared_search["source"], shared_search["give_up_after"] = VIRTUAL, np.inf
    labels = empty_labels(n + 1, weights, numbers)
    return Reweighting(labels, empty_passes(n), empty_bands(n), np.empty(n), shared_search)


@inline
def start_potentials(n: int, labels: Labels, work: Reweighting, query: Query, rules: Rules) -> None:
    """Prepare to find potentials for the vertices that the starts lead to, if not unbounded."""
    found, passes = work.potential_labels, work.passes
    clear(passes.changed, n)
    for u in range(n):
        found.distance[u], found.parent[u], passes.flags[u] = found.numbers.unreached, n, 0
        if labels.distance[u] == labels.numbers.unbounded:
            found.distance[u], found.parent[u] = labels.distance[u], labels.parent[u]
            found.weight[u] = labels.weight[u]
            close(passes, u)
    found.distance[n] = 0
    for i in range(query.starts):
        u = start_at(query, rules, i)
        if found.distance[u] != found.numbers.unbounded:
            found.distance[u] = 0
            wake(passes, u)


@inline
def resume_from_sweeps(
    n: int, labels: Labels, waiting: SetPair, work: Reweighting, query: Query
) -> None:
    """Prepare to go on under the potentials, from the labels and waiting vertices of the sweeps.

    If the search starts from all vertices, then the potentials are its answer, and nothing is left.
    """
    found, is_answer = work.potential_labels, query.starts == n
    for u in range(n):
        if is_answer or found.distance[u] == found.numbers.unbounded:
            labels.distance[u], labels.parent[u] = found.distance[u], found.parent[u]
            labels.weight[u] = found.weight[u]
    for which in range(0 if is_answer else 2):
        while True:
            u = pop(waiting, which, n, False)
            if u < 0:
                break
            wake(work.passes, u)


@inline
def start_under_shared_potentials(
    n: int, labels: Labels, work: Reweighting, query: Query, rules: Rules
) -> None:
    """Prepare to search from the starts, with labels that have been reset."""
    clear(work.passes.changed, n)
    for u in range(n):
        work.passes.flags[u], work.passes.potential[u] = 0, work.shared_potential[u]
    for i in range(query.starts):
        labels.distance[start_at(query, rules, i)] = 0
        wake(work.passes, start_at(query, rules, i))


@step
def settle(
    graph: Graph,
    labels: Labels,
    cycles: Cycles,
    passes: Passes,
    bands: Bands,
    query: Query,
    rules: Rules,
    turn: int,
) -> None:
    """Alternate the two kinds of pass, from this turn on, until no label changes.

    What the first heap pass leaves unsettled is settled in bands.
    """
    n = vertex_count(graph)
    opened, work_at_check, work_at_band = n, work_of(query), work_of(query)
    while query.status == OK:
        if is_empty(passes.changed, CHANGED_SET, n):
            if opened == n:
                break
            opened = open_band(graph, passes, bands, opened, work_of(query) - work_at_band)
            work_at_band = work_of(query)
            continue
        query.iterations += 1
        if turn % 2 == 0:
            heap_pass(graph, labels, passes, query)
        else:
            topological_pass(graph, labels, passes, query, turn == POTENTIALS_TURN)
        if not is_empty(passes.changed, CHANGED_SET, n):
            if work_of(query) - work_at_check >= _WORK_PER_CHECK * n:
                work_at_check = work_of(query)
                query.cycle_checks += 1
                check_parents(graph, labels, cycles, query, n, 0)
            if turn == SEARCH_TURN:
                close_all(labels, passes, bands, n)
                opened, work_at_band = 0, work_of(query)
        turn += 1
        end_iteration(query, rules)
