"""Read distances, predecessors and cycles off the labels of a finished search."""

import math

from randbf_core._jit import inline, step
from randbf_core._method import OVERFLOW, REACHED, UNBOUNDED, UNREACHABLE
from randbf_core._prefetch import AHEAD, UNCACHED, prefetch
from randbf_core._state import VIRTUAL, Answers, Cycles, Graph, Labels, Query


@step
def write_answers(
    graph: Graph, labels: Labels, cycles: Cycles, query: Query, out: Answers, base: int
) -> None:
    """Fill the query's entries of `out`. `base` is the index of its graph's first vertex."""
    virtual = query.source == VIRTUAL
    for place in range(query.n - virtual):
        if query.n > UNCACHED and place + 2 * AHEAD < query.n:
            _fetch_labels(graph, labels, cycles, place)
        u, at = graph.number[place], query.first_answer + place
        out.cycle[at], out.hops[at], out.distance[at] = cycles.cycle[u], 0, 0
        if labels.distance[u] == labels.numbers.unreached:
            out.status[at] = UNREACHABLE
            continue
        if labels.distance[u] == labels.numbers.unbounded:
            out.status[at], out.position[at] = UNBOUNDED, cycles.position[u]
            query.unbounded += 1
            if cycles.cycle[u] < 0:
                continue
        else:
            out.status[at] = REACHED
            query.reached += 1
            if u == query.root or (virtual and labels.parent[u] == 0):
                continue
            out.hops[at] = -1
        out.predecessor[at] = base + graph.place[labels.parent[u]]
        out.weight[at] = graph.weight[labels.edge[u]]
    _add_along_tree(cycles, query, out, query.first_answer - base, query.n - virtual)


@inline
def _fetch_labels(graph: Graph, labels: Labels, cycles: Cycles, place: int) -> None:
    """Those of a later vertex; and of a nearer one, what they point to."""
    far, near = graph.number[place + 2 * AHEAD], graph.number[place + AHEAD]
    prefetch(labels.distance, far)
    prefetch(labels.parent, far)
    prefetch(labels.edge, far)
    prefetch(cycles.cycle, far)
    prefetch(graph.place, labels.parent[near])
    prefetch(graph.weight, labels.edge[near])


@step
def _add_along_tree(cycles: Cycles, query: Query, out: Answers, shift: int, n: int) -> None:
    """Sum the true weights and the hops from the source down, wherever hops is still -1."""
    for start in range(query.first_answer, query.first_answer + n):
        if n > UNCACHED and start + AHEAD < query.first_answer + n:
            above = out.predecessor[start + AHEAD] + shift
            prefetch(out.hops, above)
            prefetch(out.distance, above)
            prefetch(out.predecessor, above)
            prefetch(out.weight, above)
        depth, at = 0, start
        while out.hops[at] < 0:
            cycles.stack[depth] = at - query.first_answer
            depth, at = depth + 1, out.predecessor[at] + shift
        for i in range(depth - 1, -1, -1):
            child = query.first_answer + cycles.stack[i]
            out.distance[child] = out.distance[at] + out.weight[child]
            out.hops[child], at = out.hops[at] + 1, child
            if abs(out.distance[child]) == math.inf:
                query.status = OVERFLOW
