"""Turn the labels of a finished search into answers: distances, predecessors and cycles."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._graph.graphs import Graphs, Ints, unsigned_range
from randbf_core._jit.decorators import inline, step
from randbf_core._jit.instructions import AHEAD, PREFETCH_FROM, prefetch
from randbf_core._method import NEGATIVE_CYCLE, OVERFLOW, REACHED, UNBOUNDED, UNREACHABLE
from randbf_core._search.labels import Labels
from randbf_core._search.negative_cycles import Cycles
from randbf_core._search.queries import Query

# In `hops` and `position`, until `finish_answers` has worked them out.
_UNKNOWN = -1


class Answers(NamedTuple):
    """One *entry* for each vertex of each query, by place, from the query's `first_answer`."""

    status: NDArray[np.int8]
    distance: NDArray[Any]  # 0 unless the vertex is REACHED
    hops: Ints  # the edges on the path to a REACHED vertex, and else 0
    predecessor: Ints  # a vertex index; set only where hops is above 0, or on a cycle
    weight: NDArray[Any]  # of the edge from the predecessor
    cycle: NDArray[np.int32]  # the negative cycle that the vertex lies on, or -1
    position: NDArray[np.int32]  # in that cycle, of the edge into the vertex
    start: NDArray[np.int32]  # the place where the path to a REACHED vertex starts


class Batch(NamedTuple):
    """The result of a search for many queries."""

    queries: NDArray[Any]  # QUERY records, with their outcomes
    answers: Answers  # meaningful only for the queries whose status is OK or NEGATIVE_CYCLE
    trace: Ints  # the scans, relaxations and improvements of each iteration, if traced


def empty_answers(size: int, weights: np.dtype[Any]) -> Answers:
    kinds = (np.int8, weights, np.int64, np.int64, weights, np.int32, np.int32, np.int32)
    return Answers(*(np.empty(size, kind) for kind in kinds))


def nearest_starts(graphs: Graphs, batch: Batch) -> Ints:
    """Return for each entry the index of the vertex where its path starts, or -1 if it has none."""
    queries, answers, _ = batch
    sizes = np.diff(queries["first_answer"], append=len(answers.status))
    is_solved = np.repeat(queries["status"] <= NEGATIVE_CYCLE, sizes)
    start = np.repeat(graphs.first_vertex[queries["graph"]], sizes) + answers.start
    return np.where(is_solved & (answers.status == REACHED), start, -1)


@inline
def write_entry(
    labels: Labels, cycles: Cycles, query: Query, u: Any, place: Any, predecessor: int, out: Answers
) -> None:
    """Copy the labels of vertex u, as the search numbers it, to the entry of its place.

    `predecessor` is the index of u's parent, or -1 if the search started at u.
    """
    at = np.uint64(query.first_answer + place)
    out.predecessor[at], out.weight[at], out.start[at] = predecessor, labels.weight[u], place
    out.cycle[at], out.position[at] = cycles.cycle[u], _UNKNOWN
    out.hops[at], out.distance[at] = 0, 0
    if labels.distance[u] == labels.numbers.unreached:
        out.status[at] = UNREACHABLE
    elif labels.distance[u] == labels.numbers.unbounded:
        out.status[at] = UNBOUNDED
        query.unbounded += 1
    else:
        out.status[at] = REACHED
        out.hops[at] = _UNKNOWN if predecessor >= 0 else 0
        query.reached += 1


@step
def finish_answers(query: Query, base: int, n: int, path: Ints, out: Answers) -> None:
    """Work out what the n entries of a query still lack. `base` is its graph's first vertex.

    A distance is the sum of the true weights along the path, and not the label, which includes the
    tolerance. `path` is room for n entries.
    """
    first, shift = query.first_answer, query.first_answer - base
    for entry in range(first, first + n):
        if n > PREFETCH_FROM and entry + AHEAD < first + n:
            above = out.predecessor[entry + AHEAD] + shift
            prefetch(out.hops, above)
            prefetch(out.distance, above)
            prefetch(out.start, above)
            prefetch(out.predecessor, above)
            prefetch(out.weight, above)
        depth, at = 0, np.uint64(entry)
        while out.hops[at] == _UNKNOWN:
            path[np.uint64(depth)] = at
            depth, at = depth + 1, np.uint64(out.predecessor[at] + shift)
        while depth:
            depth -= 1
            child = np.uint64(path[np.uint64(depth)])
            out.distance[child] = out.distance[at] + out.weight[child]
            out.hops[child], out.start[child], at = out.hops[at] + 1, out.start[at], child
            if abs(out.distance[child]) == math.inf:
                query.status = OVERFLOW
    if query.negative_cycles:
        for entry in unsigned_range(first, first + n):
            if out.cycle[entry] >= 0 and out.position[entry] == _UNKNOWN:
                _number_cycle_edges(np.int64(entry), shift, out)


@inline
def _number_cycle_edges(smallest: Any, shift: int, out: Answers) -> None:
    """Give positions to a cycle's edges, from the edge that leaves its smallest vertex."""
    length, at = 1, out.predecessor[smallest] + shift
    while at != smallest:
        length, at = length + 1, out.predecessor[at] + shift
    for position in range(length - 1, -1, -1):
        out.position[at], at = position, out.predecessor[at] + shift
