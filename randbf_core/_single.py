"""`shortest_paths`, the public function that solves one graph given as arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from randbf_core._graph.build import build_graphs
from randbf_core._graph.graphs import Graphs, find_vertices
from randbf_core._graph.rows import Rows
from randbf_core._method import (
    ALGORITHMS,
    MAX_EDGES,
    MAX_RELAXATIONS,
    NEGATIVE_CYCLE,
    REACHED,
    STATUSES,
    UNBOUNDED,
    VIRTUAL,
    Method,
    default_tolerance,
)
from randbf_core._search.answers import Answers, Batch
from randbf_core._search.batch import solve_batch
from randbf_core._search.paper.bounds import bounds
from randbf_core._search.queries import make_queries


@dataclass(frozen=True, kw_only=True)
class Statistics:
    """What a search cost. The fields mean what the `graph_stats` columns mean."""

    algorithm: str
    iterations: int
    relaxations: int
    improvements: int
    cycle_checks: int
    first_cycle_iteration: int | None
    expected_iterations_bound: float | None
    relaxation_bound: float | None
    trace: NDArray[np.int64]  # with `trace`: scanned vertices, relaxations, improvements


@dataclass(frozen=True, kw_only=True)
class Solution:
    """The answer for one graph. Entry i of each array is about `vertices[i]`.

    The arrays are empty unless `status` is "ok" or "negative_cycle". Under a mask lies infinity,
    or the largest int64; under an unbounded distance, -infinity or the smallest int64.
    """

    status: str
    vertices: NDArray[np.int64]  # the ids, ascending
    distances: np.ma.MaskedArray[Any, Any]  # masked where unreachable or unbounded
    predecessors: np.ma.MaskedArray[Any, Any]  # ids, masked where there is none
    unbounded: NDArray[np.bool_]
    cycles: list[NDArray[np.int64]]  # ids along each cycle; the last leads back to the first
    statistics: Statistics


def shortest_paths(
    src: ArrayLike,
    dst: ArrayLike,
    weight: ArrayLike,
    source: int | None,
    *,
    algorithm: str | None = None,
    cycle_check: str = "eager",
    confidence: float = 2.0,
    seed: int = 0,
    tolerance: float | None = None,
    max_relaxations: int = MAX_RELAXATIONS,
    order: ArrayLike | None = None,
    trace: bool = False,
) -> Solution:
    """Find the shortest paths from `source`, and the negative cycles that it reaches.

    Takes O(n + m) memory, and on average at most mn/3 + m relaxations.

    Args:
        src: The vertex that each edge leaves. Vertex ids are any 64-bit integers.
        dst: The vertex that each edge leads to.
        weight: Integers or floats. Of parallel edges, the lightest counts. A weight of +infinity
            means that there is no edge. Both of its vertices still exist.
        source: A vertex, even if no edge touches it. None is the virtual source, which has an
            edge of weight 0 to every vertex.
        algorithm: "randomized-yen", "yen", "adaptive", "bellman-ford" or "auto". None is
            randomized Yen, except that "auto" takes over a search that would be slow.
        cycle_check: When to look for negative cycles: "eager", "paper" or "monte-carlo".
        confidence: The constant c in the paper's bounds, above 1.
        seed: Decides the random numbering of the vertices.
        tolerance: A cycle of floats is negative only if its sum is below -tolerance times the sum
            of its absolute weights. None is 1e-9, or 1e-6 for floats of fewer than 64 bits.
        max_relaxations: A search that passes this many ends with the status "limit".
        order: Every vertex once, to replace the numbering of an algorithm of the paper. The source
            comes first wherever it is listed. "auto" numbers no vertices, and does not use it.
        trace: Whether to record the counts of each iteration in `statistics.trace`.

    Returns:
        The distances, predecessors and negative cycles, with a status and statistics.

    Raises:
        ValueError: The arrays differ in length, a weight is NaN or -infinity, or the settings make
            no sense.

    >>> solution = shortest_paths([0, 0, 2], [1, 2, 1], [4, 5, -3], source=0)
    >>> solution.distances.tolist(), solution.predecessors.tolist()
    ([0, 2, 5], [None, 2, 0])
    >>> shortest_paths([0, 1, 2], [1, 2, 1], [1, -2, 1], source=0).cycles
    [array([1, 2])]
    """
    kind, exact_below = np.asarray(weight).dtype, 0.0
    if tolerance is None:
        tolerance = default_tolerance(kind in (np.float16, np.float32))
        exact_below = 2.0 ** min(np.finfo(kind).nmant + 1, 53) if kind.kind == "f" else 0.0
    method = Method(
        algorithm,
        cycle_check,
        confidence,
        seed,
        tolerance,
        0.0,
        max_relaxations,
        trace,
        exact_below,
    )
    declared = _integers([] if source is None else [source], "source")
    rows = _rows(_integers(src, "src"), _integers(dst, "dst"), _weights(weight), declared)
    graphs, only = build_graphs(rows, 1), np.zeros(1, np.int64)
    place = np.array([VIRTUAL]) if source is None else find_vertices(graphs, only, declared)
    queries = make_queries(graphs, only, place, only, method)
    if order is None:
        return _solution(graphs, solve_batch(graphs, queries, method), method)

    listed = _integers(order, "order")
    if not np.array_equal(np.sort(listed), graphs.vertex_id):
        raise ValueError("order must list each vertex of the graph exactly once")
    places = np.searchsorted(graphs.vertex_id, listed)
    return _solution(graphs, solve_batch(graphs, queries, method, places[places != place]), method)


def _integers(values: ArrayLike, name: str) -> NDArray[np.int64]:
    array = np.asarray(values)
    if array.ndim != 1 or np.ma.is_masked(values):
        raise ValueError(f"{name} must have one dimension and no missing value")
    kind = array.dtype.kind
    if array.size and kind != "i" and (kind != "u" or array.max() >= 2**63):
        raise ValueError(f"{name} must hold integers that fit in int64, not {array.dtype} values")
    return array.astype(np.int64, copy=False)


def _weights(values: ArrayLike) -> NDArray[Any]:
    array = np.asarray(values)
    if array.dtype.kind != "f":
        return _integers(values, "weight")
    if array.ndim != 1 or np.ma.is_masked(values) or not (array > -np.inf).all():
        raise ValueError("weight must have one dimension, and no NaN, -infinity or missing value")
    return array.astype(np.float64, copy=False)


def _rows(
    src: NDArray[Any], dst: NDArray[Any], weight: NDArray[Any], declared: NDArray[Any]
) -> Rows:
    if not len(src) == len(dst) == len(weight):
        raise ValueError(
            f"src, dst and weight differ in length: {len(src)}, {len(dst)} and {len(weight)}"
        )
    if len(src) > MAX_EDGES:
        raise ValueError(f"a graph may have {MAX_EDGES:,} edges, not {len(src):,}")
    return Rows(
        np.zeros(len(src) + len(declared), np.int32),
        np.concatenate([src, declared]),
        np.concatenate([dst, declared]),
        np.concatenate([weight, np.zeros_like(declared, weight.dtype)]),
        np.concatenate([weight < np.inf, np.zeros_like(declared, bool)]),
    )


def _masked(values: NDArray[Any], mask: NDArray[Any], is_low: Any) -> np.ma.MaskedArray[Any, Any]:
    """NumPy drops a mask in silence, so what lies under it must not pass for an answer."""
    low, high = (-np.inf, np.inf) if values.dtype.kind == "f" else (-(2**63), 2**63 - 1)
    hidden = np.where(mask, high, values)
    hidden[is_low] = low
    return np.ma.masked_array(hidden, mask, fill_value=high)


def _cycles(answers: Answers, predecessors: NDArray[np.int64]) -> list[NDArray[np.int64]]:
    on_cycle = np.flatnonzero(answers.cycle >= 0)
    on_cycle = on_cycle[np.lexsort((answers.position[on_cycle], answers.cycle[on_cycle]))]
    return np.split(predecessors[on_cycle], np.flatnonzero(answers.position[on_cycle] == 0))[1:]


def _solution(graphs: Graphs, batch: Batch, method: Method) -> Solution:
    query = batch.queries[0]
    kept = slice(None if query["status"] <= NEGATIVE_CYCLE else 0)
    answers = Answers._make(column[kept] for column in batch.answers)
    predecessors = graphs.vertex_id.take(answers.predecessor, mode="clip")
    unbounded = answers.status == UNBOUNDED
    iterations, relaxations = (
        None if np.isnan(bound[0]) else float(bound[0]) for bound in bounds(batch.queries, method)
    )
    return Solution(
        status=STATUSES[query["status"]],
        vertices=graphs.vertex_id[kept].copy(),
        distances=_masked(answers.distance, answers.status != REACHED, unbounded),
        predecessors=_masked(predecessors, answers.hops <= 0, False),
        unbounded=unbounded,
        cycles=_cycles(answers, predecessors) if query["negative_cycles"] else [],
        statistics=Statistics(
            algorithm=ALGORITHMS[query["algorithm"]],
            iterations=int(query["iterations"]),
            relaxations=int(query["relaxations"]),
            improvements=int(query["improvements"]),
            cycle_checks=int(query["cycle_checks"]),
            first_cycle_iteration=(
                int(query["first_cycle_iteration"]) if query["negative_cycles"] else None
            ),
            expected_iterations_bound=iterations,
            relaxation_bound=relaxations,
            trace=batch.trace,
        ),
    )
