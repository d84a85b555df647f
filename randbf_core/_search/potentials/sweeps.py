"""The first method of `auto`: sweep up and down the waiting vertices, as a lift serves floors.

A sweep scans the waiting vertices by ascending place, and the next one by descending place. This
is Yen's idea without his numbering and his split of the edges, so it needs no copy of the graph.
It finishes most graphs, and `is_worth_sweeping` tells when it will not.

The search hangs from a root, the vertex after the last, which is the parent of each start.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._containers.bitset import (
    SetPair,
    add,
    add_word,
    clear,
    empty_sets,
    is_empty,
    pop,
    take_word,
)
from randbf_core._graph.graphs import Graph, degree, edges_of, vertex_count
from randbf_core._jit.decorators import inline
from randbf_core._jit.instructions import bit, highest_bit, lowest_bit
from randbf_core._search.labels import Labels, relax
from randbf_core._search.negative_cycles import Cycles, check_if_due, count_scan, reset_search
from randbf_core._search.queries import Query, Rules, end_iteration, start_at
from randbf_core._search.small import scan_small

# The two directions, and the sets of the vertices that wait for a sweep in each.
UP, DOWN = 0, 1

# Relaxations for each edge that sweeps may always take, and may take while they are dying down.
PATIENCE, MOST_PATIENCE = 5.0, 16.0

# The trend compares the last two sweeps, one in each direction, with the two before.
_HISTORY = 5

PROGRESS = np.dtype(
    [
        ("direction", np.int64),  # of the next sweep
        # The query's counts after each of the recent sweeps, the latest first:
        ("relaxations", np.int64, _HISTORY),
        ("improvements", np.int64, _HISTORY),
        ("relaxations_at_start", np.int64),
    ]
)


class Sweeps(NamedTuple):
    """The workspace of the sweeps."""

    waiting: SetPair  # the vertices whose label has changed since their last scan
    progress: NDArray[Any]  # one PROGRESS record
    patience: float
    most_patience: float


def empty_sweeps(n: int) -> Sweeps:
    return Sweeps(empty_sets(n), np.zeros(1, PROGRESS), float(PATIENCE), float(MOST_PATIENCE))


@inline
def start_sweeps(
    graph: Graph, labels: Labels, cycles: Cycles, sweeps: Sweeps, query: Query, rules: Rules
) -> None:
    """Give each start the distance 0, and make it wait for the first sweep."""
    n, progress = vertex_count(graph), sweeps.progress[0]
    reset_search(labels, cycles, query, n, n)
    clear(sweeps.waiting, n)
    for i in range(query.starts):
        u = start_at(query, rules, i)
        labels.distance[u] = 0
        add(sweeps.waiting, UP, u)
    progress.direction, progress.relaxations_at_start = UP, query.relaxations
    for i in range(_HISTORY):
        progress.relaxations[i], progress.improvements[i] = query.relaxations, query.improvements


@inline
def is_anyone_waiting(sweeps: Sweeps, n: int) -> bool:
    return not (is_empty(sweeps.waiting, UP, n) and is_empty(sweeps.waiting, DOWN, n))


@inline
def is_worth_sweeping(sweeps: Sweeps, query: Query) -> bool:
    """Return whether to make another sweep, and not to turn to potentials.

    On a graph that suits them, the improvements of the sweeps fall geometrically after a peak. So
    once patience has run out, they go on only if that trend would end them soon.
    """
    progress = sweeps.progress[0]
    relaxations, improvements = progress.relaxations, progress.improvements
    spent = relaxations[0] - progress.relaxations_at_start
    if spent <= sweeps.patience * query.m:
        return True
    last, before = improvements[0] - improvements[2], improvements[2] - improvements[4]
    if last >= before:
        return False
    still_to_come = (relaxations[0] - relaxations[2]) * (last / (before - last))
    return bool(spent + still_to_come <= sweeps.most_patience * query.m)


@inline
def sweep(
    graph: Graph, labels: Labels, cycles: Cycles, sweeps: Sweeps, query: Query, most: int
) -> bool:
    """Scan waiting vertices in the current direction. Return whether the sweep is complete.

    It stops early once it has made `most` more improvements than scans, so that many are waiting.
    """
    n, direction = vertex_count(graph), sweeps.progress[0].direction
    stop_at = query.improvements - query.scans + most
    while True:
        u = pop(sweeps.waiting, direction, n, direction == DOWN)
        if u < 0:
            break
        distance = labels.distance[u]
        if distance == labels.numbers.unbounded:
            continue
        count_scan(cycles, query, u, degree(graph, u))
        for e in edges_of(graph, u):
            v = graph.head[e]
            if v == u:
                query.met_negative_loop |= graph.weight[e] < 0
            elif relax(labels, query, u, distance, v, graph.weight[e]):
                add(sweeps.waiting, DOWN if v < u else UP, v)
        if query.improvements - query.scans >= stop_at:
            return False
    return True


@inline
def small_sweep(graph: Graph, labels: Labels, cycles: Cycles, sweeps: Sweeps, query: Query) -> None:
    """The same as a complete `sweep`, for a small graph, with each waiting set in one word."""
    direction = sweeps.progress[0].direction
    ahead, behind = take_word(sweeps.waiting, direction), np.uint64(0)
    while ahead:
        u = lowest_bit(ahead) if direction == UP else highest_bit(ahead)
        first, end = graph.first_edge[np.uint64(u)], graph.first_edge[np.uint64(u + 1)]
        improved = scan_small(graph, labels, cycles, query, u, first, end)
        below = bit(u) - np.uint64(1)
        passed = below if direction == UP else ~below
        ahead, behind = (ahead ^ bit(u)) | (improved & ~passed), behind | (improved & passed)
    add_word(sweeps.waiting, UP + DOWN - direction, behind)


@inline
def end_sweep(
    graph: Graph, labels: Labels, cycles: Cycles, sweeps: Sweeps, query: Query, rules: Rules
) -> None:
    """Count a complete sweep as an iteration, look for cycles if that is due, and turn round."""
    progress = sweeps.progress[0]
    progress.direction = UP + DOWN - progress.direction
    for i in range(_HISTORY - 1, 0, -1):
        progress.relaxations[i] = progress.relaxations[i - 1]
        progress.improvements[i] = progress.improvements[i - 1]
    progress.relaxations[0], progress.improvements[0] = query.relaxations, query.improvements
    query.iterations += 1
    check_if_due(graph, labels, cycles, query, vertex_count(graph), True)
    end_iteration(query, rules)
