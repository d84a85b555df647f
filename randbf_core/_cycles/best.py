"""Each graph's cycle of least mean weight, for many graphs in one compiled call."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._cycles.exact import as_bits, by_width, measure_weights
from randbf_core._cycles.howard import SEARCH, CycleRows, Policy, Problem, empty_policy, least_mean
from randbf_core._cycles.short import ShortWalks, empty_short_walks, least_short_mean
from randbf_core._graph.components import find_components
from randbf_core._graph.graphs import Graphs, Ints, graph_at
from randbf_core._graph.weights import exact_sums
from randbf_core._jit.decorators import kernel
from randbf_core._method import LIMIT, OK, OVERFLOW, Method


class BestCycles(NamedTuple):
    # For each graph that was asked for:
    status: Ints  # OK, LIMIT or OVERFLOW
    length: Ints  # 0 if there is no cycle, or if the status is not OK
    # For each edge of each cycle, from the cycle's smallest vertex. Both are indices in the batch.
    tail: Ints
    edge: Ints


def best_cycles(graphs: Graphs, which: Ints, method: Method, max_edges: int | None) -> BestCycles:
    """Return the simple cycle of least mean weight in each of some graphs.

    Means are compared exactly, for floats too. Among equal means, the graph alone decides.

    Args:
        graphs: The batch.
        which: The graphs to search.
        method: Only its `max_relaxations` counts, for each graph.
        max_edges: If given, only cycles of at most this many edges count.
    """
    n = np.diff(graphs.first_vertex)[which]
    longest = int(n.max(initial=0) if max_edges is None else min(max_edges, int(n.max(initial=0))))
    searches = np.zeros(len(which), SEARCH)
    searches["graph"], searches["first_row"] = which, np.cumsum(n) - n
    searches["allowed"] = method.max_relaxations
    searches["unit"], bits = (column[which] for column in measure_weights(graphs))
    # A value sums up to 2n costs, each of 2n weights. Short walks are compared at K times that.
    bits = bits + 2 * np.frexp(n)[1] + (0 if max_edges is None else longest.bit_length()) + 6
    component = find_components(graphs, which)
    out = CycleRows(np.empty(n.sum(), np.int64), np.empty(n.sum(), np.int64))
    for wide, some in by_width(bits):
        room = int(n[some].max())
        policy, walks = empty_policy(room, wide), empty_short_walks(room, wide)
        _search_each(as_bits(graphs), component, searches, some, longest, policy, walks, out)
    return _collect(graphs, searches, out)


@kernel
def _search_each(
    graphs: Graphs,
    component: NDArray[np.uint32],
    searches: NDArray[Any],
    some: Ints,
    max_edges: int,
    policy: Policy,
    walks: ShortWalks,
    out: CycleRows,
) -> None:
    for i in some:
        search = searches[i]
        own_component = component[graphs.first_vertex[search.graph] :]
        problem = Problem(graph_at(graphs, search.graph), search.unit, own_component)
        least = least_mean(problem, policy, search, out)
        if search.length > max_edges:
            least_short_mean(problem, policy, walks, least, max_edges, search, out)


def _collect(graphs: Graphs, searches: NDArray[Any], out: CycleRows) -> BestCycles:
    """Pack the cycles' rows together, without those of the searches that failed."""
    status = np.where(searches["allowed"] < 0, LIMIT, OK)
    length = searches["length"] * (status == OK)
    starts, owner = np.cumsum(length) - length, np.repeat(np.arange(len(length)), length)
    rows = np.arange(len(owner)) + (searches["first_row"] - starts)[owner]
    tail, edge = out.tail[rows] + graphs.first_vertex[searches["graph"]][owner], out.edge[rows]
    found = np.flatnonzero(length)
    _, fits = exact_sums(graphs.weight[edge], starts[found])
    status[found[~fits]] = OVERFLOW
    is_ok = status == OK
    return BestCycles(status, length * is_ok, tail[is_ok[owner]], edge[is_ok[owner]])
