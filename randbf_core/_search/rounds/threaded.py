"""Share the sweeps of `auto` over one large graph among threads.

While many vertices are waiting, a sweep goes on in rounds. A round takes the next waiting vertices.
The threads then read their edges and *propose* improvements, without changing any label. Last, each
thread applies the proposals for its own vertices, in the order of the edges. So the labels and the
counts are the same for any number of threads.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._containers.bitset import add, pop
from randbf_core._graph.graphs import Graph, Ints, degree, edges_of, unsigned_range, vertex_count
from randbf_core._jit.decorators import kernel
from randbf_core._jit.instructions import AHEAD, prefetch
from randbf_core._search.labels import Labels, extend, less
from randbf_core._search.negative_cycles import Cycles, count_scan
from randbf_core._search.potentials.sweeps import (
    DOWN,
    UP,
    Sweeps,
    end_sweep,
    is_worth_sweeping,
    start_sweeps,
    sweep,
)
from randbf_core._search.queries import Rules
from randbf_core._threads import Threads

# A round takes about this many edges, which is far more work than starting the threads.
ROUND_EDGES = 1 << 18
# A thread owns whole blocks of vertices. Two blocks share no word at any level of a waiting set.
_BLOCK_BITS = 18
# It picks its own proposals out of this many at a time.
_PICKED = 1 << 12


class _Round(NamedTuple):
    """The vertices that a round scans."""

    vertex: NDArray[np.uint32]
    edges_before: Ints  # the edges of all earlier vertices of the round, and then of all of them


class _Proposals(NamedTuple):
    """Edges that would improve a label. A thread's proposals start at its `edges_before`."""

    tail: NDArray[np.uint32]
    head: NDArray[np.uint32]
    weight: NDArray[Any]
    distance: NDArray[Any]


def sweep_with_threads(
    graph: Graph,
    labels: Labels,
    cycles: Cycles,
    sweeps: Sweeps,
    record: NDArray[Any],
    rules: Rules,
    crowd: int,
) -> None:
    """Sweep until no vertex is waiting, or sweeps no longer pay.

    `record` holds the one query. A sweep goes on in rounds once its improvements have outrun its
    scans by `crowd`, and until a round has far fewer vertices than that.
    """
    room = ROUND_EDGES + len(graph.first_edge)  # The last vertex of a round can have any degree.
    taken = _Round(np.empty(room, np.uint32), np.zeros(room + 1, np.int64))
    kinds = (np.uint32, np.uint32, graph.weight.dtype, labels.distance.dtype)
    proposals = _Proposals(*(np.empty(room, kind) for kind in kinds))

    def run_round(size: int) -> None:
        edges_before = taken.edges_before[: size + 1]
        shares = [threads.part(t, edges_before[-1]).start for t in range(threads.count)]
        cuts = [*np.searchsorted(edges_before, shares).tolist(), size]
        ends = threads.run(
            lambda t: _propose(graph, labels, record, taken, cuts[t], cuts[t + 1], proposals)
        )
        spans, last = np.column_stack([edges_before[cuts[:-1]], ends]), taken.vertex[size - 1]
        improvements = threads.run(
            lambda t: _apply(labels, sweeps, proposals, spans, owner == t, picked[t], last)
        )
        record["improvements"] += sum(improvements)

    is_first = True
    with Threads() as threads:
        owner = np.arange((vertex_count(graph) >> _BLOCK_BITS) + 1) % threads.count
        picked = np.empty((threads.count, _PICKED), np.int64)
        while _sweep_alone(graph, labels, cycles, sweeps, record, rules, is_first, crowd):
            is_first = False
            while size := _take_round(graph, labels, cycles, sweeps, record, taken, ROUND_EDGES):
                run_round(size)
                if size < crowd // 4:
                    break


@kernel
def _sweep_alone(
    graph: Graph,
    labels: Labels,
    cycles: Cycles,
    sweeps: Sweeps,
    record: NDArray[Any],
    rules: Rules,
    is_first: bool,
    crowd: int,
) -> bool:
    """Sweep on one thread. Return True when many vertices are waiting, and False at the end."""
    query = record[0]
    if is_first:
        start_sweeps(graph, labels, cycles, sweeps, query, rules)
    while sweep(graph, labels, cycles, sweeps, query, crowd):
        end_sweep(graph, labels, cycles, sweeps, query, rules)
        if not is_worth_sweeping(sweeps, query, vertex_count(graph)):
            return False
        recent = sweeps.trend.relaxations
        if recent[0] - recent[1] > 8 * crowd:  # After a busy sweep, many will be waiting.
            return True
    return True


@kernel
def _take_round(
    graph: Graph,
    labels: Labels,
    cycles: Cycles,
    sweeps: Sweeps,
    record: NDArray[Any],
    taken: _Round,
    most_edges: int,
) -> int:
    """Take the next waiting vertices of this sweep, count their scans, and return their number."""
    n, direction, query = vertex_count(graph), sweeps.direction[0], record[0]
    size = edges = 0
    while edges < most_edges:
        u = pop(sweeps.waiting, direction, n, direction == DOWN)
        if u < 0:
            break
        if not query.negative_cycles or labels.distance[u] != labels.numbers.unbounded:
            count_scan(cycles, query, u, degree(graph, u))
            edges += degree(graph, u)
            taken.vertex[size], taken.edges_before[size + 1] = u, edges
            size += 1
    return size


@kernel
def _propose(
    graph: Graph,
    labels: Labels,
    record: NDArray[Any],
    taken: _Round,
    start: int,
    stop: int,
    proposals: _Proposals,
) -> int:
    """Scan the round's vertices from `start` up to `stop`. Return where their proposals end.

    Threads may race to set one of the query's two flags, but they only ever set it to True.
    """
    end = taken.edges_before[start]
    for i in range(start, stop):
        if i + AHEAD < stop:
            prefetch(graph.head, graph.first_edge[taken.vertex[i + AHEAD]])
            prefetch(graph.weight, graph.first_edge[taken.vertex[i + AHEAD]])
            for e in edges_of(graph, taken.vertex[i + AHEAD // 2]):
                prefetch(labels.distance, graph.head[e])
        u = taken.vertex[i]
        distance = labels.distance[u]
        for e in edges_of(graph, u):
            v, weight, slot = graph.head[e], graph.weight[e], np.uint64(end)
            candidate, fits = extend(distance, weight, labels.numbers)
            if v == u:
                if weight < 0:
                    record[0].met_negative_loop = True
            elif not fits:
                record[0].overflowed = True
            else:  # Writing every edge, and keeping only some, saves an unpredictable branch.
                proposals.tail[slot], proposals.head[slot] = u, v
                proposals.weight[slot], proposals.distance[slot] = weight, candidate
                end += less(candidate, labels.distance[v])
    return end


@kernel
def _apply(
    labels: Labels,
    sweeps: Sweeps,
    proposals: _Proposals,
    spans: Ints,
    is_own: NDArray[np.bool_],
    picked: Ints,
    last_vertex: int,
) -> int:
    """Apply the proposals that still improve a label in an own block, and return their number.

    Each row of `spans` says where some proposals start and end. The sweep has got as far as
    `last_vertex`.
    """
    # Vertices from this one on wait for a sweep up. The last vertex waits for the next sweep.
    first_up = last_vertex + (sweeps.direction[0] == UP)
    improvements = 0
    for span in range(len(spans)):
        for start in range(spans[span, 0], spans[span, 1], len(picked)):
            count = 0
            for i in unsigned_range(start, min(start + len(picked), spans[span, 1])):
                picked[np.uint64(count)] = i  # Keeping only some saves an unpredictable branch.
                count += is_own[proposals.head[i] >> _BLOCK_BITS]
            for at in range(count):
                later = proposals.head[picked[min(at + AHEAD, count - 1)]]
                prefetch(labels.distance, later)
                prefetch(labels.parent, later)
                prefetch(labels.weight, later)
                i = picked[at]
                v = proposals.head[i]
                if less(proposals.distance[i], labels.distance[v]):
                    labels.distance[v], labels.parent[v] = proposals.distance[i], proposals.tail[i]
                    labels.weight[v] = proposals.weight[i]
                    add(sweeps.waiting, DOWN if v < first_up else UP, v)
                    improvements += 1
    return improvements
