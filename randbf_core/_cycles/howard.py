"""The cycle of least mean weight, by Howard's policy iteration in exact integers.

Each vertex has a *policy*: an edge to follow, or to stop. While the best cycle so far has the mean
p/q, an edge of weight w *costs* qw - p, and a vertex's *value* is the cost of following the policy
from there. A cycle that is closed by edges which improve values has a negative cost, and so a
lower mean. Once no edge improves a value, there is no such cycle.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._containers.wide import Wide, load, store, widen
from randbf_core._cycles.exact import exact_weight
from randbf_core._graph.graphs import Graph, Ints, edges_of, vertex_count
from randbf_core._jit.decorators import inline, step
from randbf_core._jit.instructions import AHEAD, PREFETCH_FROM, prefetch

SEARCH = np.dtype(
    [
        ("graph", np.int64),
        ("unit", np.int64),  # of its weights: see exact.py
        ("first_row", np.int64),  # of its cycle in the output
        ("length", np.int64),  # of that cycle
        ("allowed", np.int64),  # the relaxations left: negative once the limit is passed
    ]
)
Search = Any  # one SEARCH record
Mean = tuple[Wide, Any]  # a sum and its number of edges, which is 0 where there is no cycle
STOP = -1


class Problem(NamedTuple):
    """One graph whose best cycle is sought."""

    graph: Graph  # with its weights as bits
    unit: int
    component: NDArray[np.uint32]  # an edge between two components is on no cycle, and is skipped


class Choices(NamedTuple):
    """At most one edge out of each vertex."""

    edge: Ints  # or STOP
    successor: NDArray[np.uint32]  # that edge's head, or else the vertex itself


class Policy(NamedTuple):
    """The workspace of Howard's method."""

    choices: Choices
    value: NDArray[Any]  # wide
    order: NDArray[np.uint32]  # the vertices, each after its successor
    first_order: NDArray[np.uint32]  # that order under the first policy, of the lightest edges
    walk: NDArray[np.uint32]  # the vertex whose walk along the policy met each vertex first
    path: NDArray[np.uint32]  # the vertices of the current walk


class CycleRows(NamedTuple):
    tail: Ints  # a place
    edge: Ints


def empty_choices(n: int) -> Choices:
    return Choices(np.empty(n, np.int64), np.empty(n, np.uint32))


def empty_policy(n: int, wide: np.dtype[Any]) -> Policy:
    return Policy(empty_choices(n), np.empty(n, wide), *(np.empty(n, np.uint32) for _ in range(4)))


@inline
def weight_of(problem: Problem, policy: Policy, e: Any) -> Wide:
    return exact_weight(problem.graph, e, problem.unit, policy.value)


@inline
def is_lower(a: Mean, b: Mean) -> bool:
    """Return whether the mean a is below b, or b stands for no cycle."""
    return bool(b[1] == 0 or a[0] * b[1] < b[0] * a[1])


@inline
def least_mean(problem: Problem, policy: Policy, search: Search, out: CycleRows) -> Mean:
    """Write the best cycle to `out`, and return its mean.

    Afterwards the values are potentials: every edge within a strongly connected component has a
    reduced cost of at least 0.
    """
    graph = problem.graph
    _follow_lightest_edges(problem, policy)
    best, turn = (widen(policy.value, 0), np.int64(0)), 0
    while True:
        best = _cut_cycles(problem, policy, best, search, out)
        search.allowed -= graph.first_edge[-1] - graph.first_edge[0]
        if best[1] == 0 or search.allowed < 0:
            return best
        _evaluate(problem, policy, best)
        if turn == 0:
            for i in range(vertex_count(graph)):
                policy.first_order[i] = policy.order[i]
        if not _improve(problem, policy, best, turn):
            return best
        turn += 1


@inline
def _follow_lightest_edges(problem: Problem, policy: Policy) -> None:
    graph, component, choices = problem.graph, problem.component, policy.choices
    for u in range(vertex_count(graph)):
        choices.edge[u], choices.successor[u], least = STOP, u, widen(policy.value, 0)
        for e in edges_of(graph, u):
            v, weight = graph.head[e], weight_of(problem, policy, e)
            if (choices.edge[u] == STOP or weight < least) and component[v] == component[u]:
                choices.edge[u], choices.successor[u], least = e, v, weight


@inline
def _cut_cycles(
    problem: Problem, policy: Policy, best: Mean, search: Search, out: CycleRows
) -> Mean:
    """Make one vertex of each of the policy's cycles stop, and order the forest that is left.

    Returns the best mean so far, having written its cycle if it is one of these.
    """
    n, choices, ordered = vertex_count(problem.graph), policy.choices, 0
    for u in range(n):
        policy.walk[u] = n
    for start in range(n):
        if n > PREFETCH_FROM and start + 3 * AHEAD < n:
            _prefetch_walks(policy, start)
        u, length = start, 0
        while policy.walk[u] == n:
            policy.walk[u], policy.path[length] = start, u
            u, length = choices.successor[u], length + 1
        if length == 0:
            continue
        last = policy.path[length - 1]
        if policy.walk[u] == start and choices.edge[last] != STOP:
            mean = _mean_through(problem, policy, last)
            if is_lower(mean, best):
                best = mean
                write_cycle(choices, last, search, out)
            choices.edge[last], choices.successor[last] = STOP, last
        for i in range(length - 1, -1, -1):
            policy.order[ordered], ordered = policy.path[i], ordered + 1
    return best


@inline
def _prefetch_walks(policy: Policy, start: int) -> None:
    """Prefetch the first step of a far walk, the second of a nearer one, and then the third."""
    successor = policy.choices.successor
    for steps in range(1, 4):
        u = np.uint32(start + (4 - steps) * AHEAD)
        for _ in range(steps):
            u = successor[u]
        prefetch(successor, u)
        prefetch(policy.walk, u)


@inline
def _mean_through(problem: Problem, policy: Policy, start: Any) -> Mean:
    edge, successor = policy.choices
    total, length, u = weight_of(problem, policy, edge[start]), 1, successor[start]
    while u != start:
        total = total + weight_of(problem, policy, edge[u])
        length, u = length + 1, successor[u]
    return total, length


@step
def write_cycle(choices: Choices, start: Any, search: Search, out: CycleRows) -> None:
    """Write the cycle of chosen edges through `start`, beginning at its smallest vertex."""
    smallest, search.length, u = start, 1, choices.successor[start]
    while u != start:
        smallest, u = min(smallest, u), choices.successor[u]
        search.length += 1
    u = smallest
    for row in range(search.first_row, search.first_row + search.length):
        out.tail[row], out.edge[row], u = u, choices.edge[u], choices.successor[u]


@inline
def _evaluate(problem: Problem, policy: Policy, mean: Mean) -> None:
    """Set each vertex's value under the policy."""
    (edge, successor), n = policy.choices, vertex_count(problem.graph)
    for i in range(n):
        if n > PREFETCH_FROM and i + 2 * AHEAD < n:
            far, near = policy.order[i + 2 * AHEAD], policy.order[i + AHEAD]
            prefetch(edge, far)
            prefetch(successor, far)
            prefetch(policy.value, far)
            prefetch(problem.graph.weight, edge[near])
            prefetch(policy.value, successor[near])
        u, value = policy.order[i], widen(policy.value, 0)
        if edge[u] != STOP:
            cost = weight_of(problem, policy, edge[u]) * mean[1] - mean[0]
            value = cost + load(policy.value, successor[u])
        store(policy.value, u, value)


@inline
def _improve(problem: Problem, policy: Policy, mean: Mean, turn: int) -> bool:
    """Give each vertex its best edge, and return whether any choice has changed.

    Values change during the sweep. A gain runs down a whole chain of vertices only if the sweep
    follows that chain, so the sweeps take three orders in turn.
    """
    graph, component, choices = problem.graph, problem.component, policy.choices
    n, has_changed = vertex_count(graph), False
    for i in range(n):
        if n > PREFETCH_FROM and i + 2 * AHEAD < n:
            _prefetch_scans(problem, policy, i, turn)
        u = _in_turn(policy, n, i, turn)
        least, best = load(policy.value, u) + mean[0], STOP
        for e in edges_of(graph, u):
            v = graph.head[e]
            value = weight_of(problem, policy, e) * mean[1] + load(policy.value, v)
            if value < least and component[v] == component[u]:
                least, best = value, int(np.int64(e))
        if best != STOP:
            choices.edge[u], choices.successor[u], has_changed = best, graph.head[best], True
            store(policy.value, u, least - mean[0])
    return has_changed


@inline
def _in_turn(policy: Policy, n: int, i: int, turn: int) -> Any:
    """Return the i-th vertex of a sweep."""
    return (n - 1 - i, i, np.int64(policy.first_order[i]))[turn % 3]


@inline
def _prefetch_scans(problem: Problem, policy: Policy, i: int, turn: int) -> None:
    """Prefetch where a far vertex's edges start, a nearer one's edges, and the nearest's heads."""
    graph, n = problem.graph, vertex_count(problem.graph)
    far, nearer = _in_turn(policy, n, i + 2 * AHEAD, turn), _in_turn(policy, n, i + AHEAD, turn)
    prefetch(graph.first_edge, far)
    prefetch(policy.value, far)
    prefetch(graph.head, graph.first_edge[nearer])
    prefetch(graph.weight, graph.first_edge[nearer])
    for e in edges_of(graph, _in_turn(policy, n, i + AHEAD // 2, turn)):
        prefetch(policy.value, graph.head[e])
