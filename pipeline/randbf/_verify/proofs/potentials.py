"""Prove that graphs have no cycle of negative cost, by giving each vertex a potential.

If potential[tail] + cost - potential[head] is at least 0 on every edge, then so is the cost of
every cycle, because the potentials cancel around it. The potentials are found by Bellman-Ford with
Tarjan's subtree disassembly. That search is not trusted: the inequality is then checked on every
edge, in exact arithmetic.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf._verify.lookup import Ints
from randbf._verify.proofs.exact import ExactGraphs, Wide, add, assign, is_less, is_negative
from randbf_core._internal import kernel, step

# The search for one graph gives up after this many relaxations, and this many more for each edge.
_BUDGET, _BUDGET_PER_EDGE = 1 << 26, 1 << 12
# The queue is sorted again after this many relaxations for each edge.
_SORT_PERIOD = 4
_DETACHED = -1


class _Tree(NamedTuple):
    """The shortest-path tree as a circular list in preorder. The last entry is its root."""

    after: Ints
    before: Ints
    depth: Ints  # or _DETACHED
    queue: Ints  # a ring of the vertices that wait to be scanned
    is_queued: NDArray[np.bool_]
    stack: Ints  # of the depth-first search that sorts the queue
    next_edge: Ints  # for each vertex on the stack


def prove_no_negative_cycle(
    graphs: ExactGraphs, cost: Wide
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Return, for each graph, (it is proven to have no negative cycle, it was found to have one).

    Neither holds for a graph whose search passed its budget.
    """
    count, vertices = len(graphs.chosen), int(graphs.first_vertex[-1])
    potential = np.zeros((vertices + 1, cost.shape[1]), np.int64)  # The last row is scratch space.
    after, before, depth, queue, stack, next_edge = np.zeros((6, vertices + 1), np.int64)
    tree = _Tree(after, before, depth, queue, np.zeros(vertices + 1, bool), stack, next_edge)
    budget = _BUDGET + _BUDGET_PER_EDGE * np.bincount(graphs.graph_of_edge, minlength=count)
    has_cycle = np.zeros(count, bool)
    _find_potentials(
        graphs.first_vertex,
        graphs.first_edge,
        graphs.head,
        cost,
        potential,
        tree,
        budget,
        has_cycle,
    )
    violated = is_negative(potential[graphs.tail] + cost - potential[graphs.head])
    return np.bincount(graphs.graph_of_edge[violated], minlength=count) == 0, has_cycle


@kernel
def _find_potentials(
    first_vertex: Ints,
    first_edge: Ints,
    head: Ints,
    cost: Wide,
    potential: Wide,
    tree: _Tree,
    budget: Ints,
    has_cycle: NDArray[np.bool_],
) -> None:
    root = candidate = len(potential) - 1
    for graph in range(len(budget)):
        first, end = first_vertex[graph], first_vertex[graph + 1]
        _queue_in_topological_order(first_edge, head, cost, potential, first, end, tree, np.False_)
        tree.after[root] = tree.before[root] = root
        for vertex in range(first, end):
            _attach(tree, vertex, root)

        size = waiting = end - first
        front, allowed = 0, budget[graph]
        period = _SORT_PERIOD * (size + first_edge[end] - first_edge[first])
        next_sort = allowed - period
        while waiting and allowed >= 0 and not has_cycle[graph]:
            if allowed < next_sort:
                _queue_in_topological_order(
                    first_edge, head, cost, potential, first, end, tree, np.True_
                )
                front, waiting, next_sort = 0, size, allowed - period
            u = tree.queue[front]
            front, waiting, tree.is_queued[u] = (front + 1) % size, waiting - 1, False
            if tree.depth[u] == _DETACHED:  # An ancestor has improved, so u will improve again.
                continue
            allowed -= first_edge[u + 1] - first_edge[u]
            for edge in range(first_edge[u], first_edge[u + 1]):
                v = head[edge]
                add(potential, candidate, potential, u, cost, edge)
                if not is_less(potential, candidate, potential, v):
                    continue
                _detach_subtree(tree, v)
                if tree.depth[u] == _DETACHED:  # v was an ancestor of u.
                    has_cycle[graph] = True
                    break
                assign(potential, v, potential, candidate)
                _attach(tree, v, u)
                if not tree.is_queued[v]:
                    tree.queue[(front + waiting) % size] = v
                    waiting, tree.is_queued[v] = waiting + 1, True


@step
def _queue_in_topological_order(
    first_edge: Ints,
    head: Ints,
    cost: Wide,
    potential: Wide,
    first: int,
    end: int,
    tree: _Tree,
    only_admissible: np.bool_,
) -> None:
    """Queue all vertices in reverse postorder, so that one pass settles an acyclic graph.

    With `only_admissible`, follow only the edges whose reduced cost is at most 0, as Goldberg and
    Radzik do. An improvement then travels down a whole chain of such edges in one pass.
    """
    stack, next_edge, unfilled = tree.stack, tree.next_edge, end - first
    scratch = len(potential) - 1
    for vertex in range(first, end):
        tree.is_queued[vertex] = False
    for start in range(first, end):
        if tree.is_queued[start]:
            continue
        top = first
        stack[top], next_edge[top], tree.is_queued[start] = start, first_edge[start], True
        while top >= first:
            u, edge = stack[top], next_edge[top]
            if edge == first_edge[u + 1]:
                top, unfilled = top - 1, unfilled - 1
                tree.queue[unfilled] = u
                continue
            next_edge[top], v = edge + 1, head[edge]
            if tree.is_queued[v]:
                continue
            add(potential, scratch, potential, u, cost, edge)
            if not (only_admissible and is_less(potential, v, potential, scratch)):
                top += 1
                stack[top], next_edge[top], tree.is_queued[v] = v, first_edge[v], True


@step
def _attach(tree: _Tree, vertex: int, parent: int) -> None:
    following = tree.after[parent]
    tree.after[parent], tree.before[following] = vertex, vertex
    tree.before[vertex], tree.after[vertex] = parent, following
    tree.depth[vertex] = tree.depth[parent] + 1


@step
def _detach_subtree(tree: _Tree, vertex: int) -> None:
    """Take a vertex and its descendants, which follow it in preorder, out of the tree."""
    depth = tree.depth[vertex]
    if depth == _DETACHED:
        return
    tree.depth[vertex], following = _DETACHED, tree.after[vertex]
    while tree.depth[following] > depth:
        tree.depth[following], following = _DETACHED, tree.after[following]
    tree.after[tree.before[vertex]], tree.before[following] = following, tree.before[vertex]
