"""The first method of `auto`: sweep up and down the waiting vertices, as a lift serves floors.

A sweep scans the waiting vertices by ascending place, and the next one by descending place. This
is Yen's idea without his numbering and his split of the edges, so it needs no copy of the graph.
It finishes most graphs, and `is_worth_sweeping` tells when it will not.

The search hangs from a root, the vertex after the last, which is the parent of each start.
"""

from typing import NamedTuple

import numpy as np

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
from randbf_core._graph.graphs import Graph, Ints, degree, edges_of, vertex_count
from randbf_core._jit.decorators import inline
from randbf_core._jit.instructions import bit, highest_bit, lowest_bit
from randbf_core._method import OK
from randbf_core._search.labels import Labels, relax
from randbf_core._search.negative_cycles import Cycles, check_if_due, count_scan, reset_search
from randbf_core._search.queries import Query, Rules, end_iteration, start_at
from randbf_core._search.small import scan_small
from randbf_core._search.trend import Trend, empty_trend, is_promising, note_iteration, start_trend

# The two directions, and the sets of the vertices that wait for a sweep in each.
UP, DOWN = 0, 1


class Sweeps(NamedTuple):
    """The workspace of the sweeps."""

    waiting: SetPair  # the vertices whose label has changed since their last scan
    direction: Ints  # one entry: that of the next sweep
    trend: Trend


def empty_sweeps(n: int) -> Sweeps:
    return Sweeps(empty_sets(n), np.zeros(1, np.int64), empty_trend())


@inline
def start_sweeps(
    graph: Graph, labels: Labels, cycles: Cycles, sweeps: Sweeps, query: Query, rules: Rules
) -> None:
    """Give each start the distance 0, and make it wait for the first sweep."""
    n = vertex_count(graph)
    reset_search(labels, cycles, query, n, n)
    clear(sweeps.waiting, n)
    for i in range(query.starts):
        u = start_at(query, rules, i)
        labels.distance[u] = 0
        add(sweeps.waiting, UP, u)
    sweeps.direction[0] = UP
    start_trend(sweeps.trend, query)


@inline
def is_anyone_waiting(sweeps: Sweeps, n: int) -> bool:
    return not (is_empty(sweeps.waiting, UP, n) and is_empty(sweeps.waiting, DOWN, n))


@inline
def is_worth_sweeping(sweeps: Sweeps, query: Query, n: int) -> bool:
    """Return whether to make another sweep. The work of an algorithm that handed over counts."""
    return query.status == OK and is_anyone_waiting(sweeps, n) and is_promising(sweeps.trend, query)


@inline
def sweep(
    graph: Graph, labels: Labels, cycles: Cycles, sweeps: Sweeps, query: Query, most: int
) -> bool:
    """Scan waiting vertices in the current direction. Return whether the sweep is complete.

    It stops early once it has made `most` more improvements than scans, so that many are waiting.
    """
    n, direction = vertex_count(graph), sweeps.direction[0]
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
    direction = sweeps.direction[0]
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
    sweeps.direction[0] = UP + DOWN - sweeps.direction[0]
    note_iteration(sweeps.trend, query)
    query.iterations += 1
    check_if_due(graph, labels, cycles, query, vertex_count(graph), True)
    end_iteration(query, rules)
