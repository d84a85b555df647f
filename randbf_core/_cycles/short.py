"""The cycle of least mean among those of at most K edges.

From each vertex, this finds the cheapest walks of 1 to K edges. Costs are reduced by Howard's
values, so none is negative. A cycle that beats the best so far has a vertex from which each of its
beginnings has a better mean too. So walks that do not are dropped, which is nearly all of them.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._containers.wide import load, store, widen
from randbf_core._cycles.howard import (
    STOP,
    Choices,
    CycleRows,
    Mean,
    Policy,
    Problem,
    Search,
    empty_choices,
    is_lower,
    weight_of,
    write_cycle,
)
from randbf_core._graph.graphs import Ints, degree, edges_of, vertex_count
from randbf_core._jit.decorators import inline, step


class ShortWalks(NamedTuple):
    """The cheapest walks of one length from one vertex, and those one edge longer."""

    end: NDArray[np.uint32]  # of each walk
    cost: NDArray[Any]  # wide, of each walk
    next_end: NDArray[np.uint32]  # of each longer walk
    # These describe the longer walks, and are indexed by the vertex at which a walk ends:
    next_cost: NDArray[Any]  # wide
    last_tail: NDArray[np.uint32]
    last_edge: Ints
    layer: Ints  # the call of `_extend` that set the three above

    layers: Ints  # one number: how often `_extend` has been called
    retraced: Choices  # the edges of the best closed walk


class _Goal(NamedTuple):
    least: Mean  # of all cycles, whatever their length
    bound: Mean  # the reduced mean to beat


def empty_short_walks(n: int, wide: np.dtype[Any]) -> ShortWalks:
    kinds = (np.uint32, wide, np.uint32, wide, np.uint32, np.int64, np.int64)
    arrays: Any = [np.zeros(n, kind) for kind in kinds]
    return ShortWalks(*arrays, layers=np.zeros(1, np.int64), retraced=empty_choices(n))  # type: ignore[misc]


@inline
def least_short_mean(
    problem: Problem,
    policy: Policy,
    walks: ShortWalks,
    least: Mean,
    max_edges: int,
    search: Search,
    out: CycleRows,
) -> None:
    """Replace the cycle that `least_mean` wrote by the best of at most `max_edges`, if any."""
    best = (widen(policy.value, 0), np.int64(0))
    origin, beaten = np.int64(0), best
    for start in range(vertex_count(problem.graph)):
        found = _explore(problem, policy, walks, _Goal(least, best), start, max_edges, search)
        if found[1] and is_lower(found, best):
            origin, beaten, best = np.int64(start), best, found
    search.length = best[1]
    _retrace(problem, policy, walks, _Goal(least, beaten), origin, search, out)


@step
def _explore(
    problem: Problem,
    policy: Policy,
    walks: ShortWalks,
    goal: _Goal,
    start: int,
    max_edges: int,
    search: Search,
) -> Mean:
    """Walk up to `max_edges` from `start`. Return the best closed walk's mean, or the bound."""
    count, walks.end[0], best = np.int64(1), start, goal.bound
    store(walks.cost, 0, widen(walks.cost, 0))
    for length in range(1, max_edges + 1):
        if count == 0 or search.allowed < 0:
            break
        count = _extend(problem, policy, walks, _Goal(goal.least, best), count, length, search)
        if walks.layer[start] == walks.layers[0]:
            best = (load(walks.next_cost, start), length)
    return best


@inline
def _extend(
    problem: Problem,
    policy: Policy,
    walks: ShortWalks,
    goal: _Goal,
    count: Any,
    length: int,
    search: Search,
) -> Any:
    """Make the `count` walks one edge longer, which is `length`. Return how many are kept."""
    graph, component = problem.graph, problem.component
    walks.layers[0] += 1
    layer, kept = walks.layers[0], 0
    for i in range(count):
        u = walks.end[i]
        base = load(walks.cost, i) - load(policy.value, u) - goal.least[0]
        search.allowed -= degree(graph, u)
        for e in edges_of(graph, u):
            v = graph.head[e]
            cost = base + weight_of(problem, policy, e) * goal.least[1] + load(policy.value, v)
            if not is_lower((cost, length), goal.bound) or component[v] != component[u]:
                continue
            if walks.layer[v] != layer:
                walks.layer[v], walks.next_end[kept], kept = layer, v, kept + 1
            elif not cost < load(walks.next_cost, v):
                continue
            store(walks.next_cost, v, cost)
            walks.last_tail[v], walks.last_edge[v] = u, e
    for i in range(kept):
        walks.end[i] = walks.next_end[i]
        store(walks.cost, i, load(walks.next_cost, walks.end[i]))
    return kept


@inline
def _retrace(
    problem: Problem,
    policy: Policy,
    walks: ShortWalks,
    goal: _Goal,
    origin: Any,
    search: Search,
    out: CycleRows,
) -> None:
    """Follow the best closed walk backwards until it meets itself, and write that cycle.

    Each cycle within that walk is as good as the walk. The search is repeated for each edge, which
    keeps memory at O(n).
    """
    retraced = walks.retraced
    for u in range(vertex_count(problem.graph)):
        retraced.edge[u] = STOP
    v = np.uint32(origin)
    for edges in range(search.length, 0, -1):
        _explore(problem, policy, walks, goal, origin, edges, search)
        if search.allowed < 0:
            return
        u = walks.last_tail[v]
        is_closed = u == origin or retraced.edge[u] != STOP
        retraced.edge[u], retraced.successor[u], v = walks.last_edge[v], v, u
        if is_closed:
            write_cycle(retraced, u, search, out)
            return
