"""Count the simple cycles of few edges whose cost is below a threshold, by trying them all.

From each start, a depth-first search extends a path only while the cheapest walk back to the start,
within the edges that remain, would still end below the threshold.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf._verify.lookup import Ints
from randbf._verify.proofs.exact import ExactGraphs, Wide, add, assign, is_less
from randbf_core._internal import kernel, step

GAVE_UP = -1

# The count for one graph gives up after this many steps, and this many more for each edge.
_BUDGET, _BUDGET_PER_EDGE = 1 << 29, 1 << 11
# A graph whose table of ways back would have more limbs than this, 256 MB, is not tried.
_LARGEST_TABLE = 1 << 25
_FAR = 2**62


class _Edges(NamedTuple):
    first_out: Ints
    head: Ints
    first_in: Ints
    incoming: Ints  # the edges, by ascending head
    tail: Ints
    cost: Wide


class _WaysBack(NamedTuple):
    """The cheapest walks to the start. Vertex v of a graph of n has row k * n + v for k edges."""

    cost: Wide  # The last row is scratch space.
    fewest: Ints  # for each vertex, the fewest edges to the start, or _FAR
    found: Ints  # the vertices that have a way back


class _Path(NamedTuple):
    vertex: Ints
    next_edge: Ints
    cost: Wide  # up to each vertex
    is_blocked: NDArray[np.bool_]  # The vertex is on the path, or was an earlier start.


def count_cycles_below(
    graphs: ExactGraphs,
    cost: Wide,
    threshold: Wide,
    max_edges: int,
    stop_at: Ints,
    through: Ints | None = None,
) -> Ints:
    """Return how many cycles of at most `max_edges` cost less than each graph's threshold.

    A graph's count stops at its `stop_at`, and is GAVE_UP if it would take too long. With
    `through`, which is a vertex's index within each graph, only cycles through that vertex count.
    """
    sizes, limbs = np.diff(graphs.first_vertex), cost.shape[1]
    vertices = int(graphs.first_vertex[-1])
    longest = np.minimum(sizes, max_edges)
    is_tried = longest * sizes * limbs <= _LARGEST_TABLE
    in_degree = np.bincount(graphs.head, minlength=vertices)
    first_in = np.concatenate([[0], np.cumsum(in_degree)])
    incoming = np.argsort(graphs.head, kind="stable")
    edges = _Edges(graphs.first_edge, graphs.head, first_in, incoming, graphs.tail, cost)
    if through is None:
        # A start is left out of all later searches, so the hubs go first.
        starts = np.lexsort((-in_degree, np.repeat(np.arange(len(sizes)), sizes)))
        first_start = graphs.first_vertex
    else:
        starts, first_start = graphs.first_vertex[:-1] + through, np.arange(len(sizes) + 1)

    rows, depth = int((longest * sizes)[is_tried].max(initial=0)) + 1, int(longest.max()) + 1
    back = _WaysBack(
        np.zeros((rows, limbs), np.int64), np.full(vertices, _FAR), np.zeros(vertices, np.int64)
    )
    vertex, next_edge = np.zeros((2, depth), np.int64)
    path = _Path(vertex, next_edge, np.zeros((depth, limbs), np.int64), np.zeros(vertices, bool))
    budget = _BUDGET + _BUDGET_PER_EDGE * np.bincount(graphs.graph_of_edge, minlength=len(sizes))
    budget[~is_tried] = -1
    wanted = stop_at.astype(np.int64)
    _count(
        graphs.first_vertex,
        edges,
        first_start,
        starts,
        longest,
        threshold,
        back,
        path,
        wanted,
        budget,
    )
    return np.where((budget < 0) & (wanted > 0), GAVE_UP, stop_at - wanted)


@kernel
def _count(
    first_vertex: Ints,
    edges: _Edges,
    first_start: Ints,
    starts: Ints,
    longest: Ints,
    threshold: Wide,
    back: _WaysBack,
    path: _Path,
    wanted: Ints,
    budget: Ints,
) -> None:
    """Take each cycle that is found off its graph's `wanted`, and each step off its `budget`."""
    scratch = len(back.cost) - 1
    for graph in range(len(wanted)):
        first, size = first_vertex[graph], first_vertex[graph + 1] - first_vertex[graph]
        for i in range(first_start[graph], first_start[graph + 1]):
            if wanted[graph] == 0 or budget[graph] < 0:
                break
            start = starts[i]
            path.is_blocked[start] = True
            found, steps = _find_ways_back(edges, start, first, size, longest[graph], back, path)
            budget[graph] -= steps

            depth, path.vertex[0], path.next_edge[0] = 0, start, edges.first_out[start]
            while depth >= 0 and wanted[graph] > 0 and budget[graph] >= 0:
                u, edge = path.vertex[depth], path.next_edge[depth]
                if edge == edges.first_out[u + 1]:
                    path.is_blocked[u], depth = u == start, depth - 1
                    continue
                path.next_edge[depth], v, left = (
                    edge + 1,
                    edges.head[edge],
                    longest[graph] - depth - 1,
                )
                budget[graph] -= 1
                if back.fewest[v] > left or (path.is_blocked[v] and v != start):
                    continue
                add(path.cost, depth + 1, path.cost, depth, edges.cost, edge)
                add(back.cost, scratch, path.cost, depth + 1, back.cost, left * size + v - first)
                if not is_less(back.cost, scratch, threshold, graph):
                    continue
                if v == start:
                    wanted[graph] -= 1
                else:
                    depth += 1
                    path.vertex[depth], path.next_edge[depth] = v, edges.first_out[v]
                    path.is_blocked[v] = True
            for j in range(found):
                back.fewest[back.found[j]] = _FAR


@step
def _find_ways_back(
    edges: _Edges, start: int, first: int, size: int, longest: int, back: _WaysBack, path: _Path
) -> tuple[int, int]:
    """Fill the table for 0 to longest - 1 edges. Return (vertices found, steps taken)."""
    scratch, found, steps = len(back.cost) - 1, 1, 0
    back.found[0], back.fewest[start] = start, 0
    assign(back.cost, start - first, path.cost, 0)  # The empty path costs 0.
    for hops in range(1, longest):
        before, now, known = (hops - 1) * size - first, hops * size - first, found
        for i in range(known):
            assign(back.cost, now + back.found[i], back.cost, before + back.found[i])
        for i in range(known):
            v = back.found[i]
            steps += 1 + edges.first_in[v + 1] - edges.first_in[v]
            for j in range(edges.first_in[v], edges.first_in[v + 1]):
                edge = edges.incoming[j]
                u = edges.tail[edge]
                if path.is_blocked[u]:
                    continue
                add(back.cost, scratch, back.cost, before + v, edges.cost, edge)
                if back.fewest[u] == _FAR:
                    back.fewest[u], back.found[found] = hops, u
                    found += 1
                elif not is_less(back.cost, scratch, back.cost, now + u):
                    continue
                assign(back.cost, now + u, back.cost, scratch)
    return found, steps
