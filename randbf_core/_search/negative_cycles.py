"""Find cycles in the parent graph, and take the vertices that they lead to out of the search.

Every cycle of the parent graph is a negative cycle of the graph.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._graph.graphs import Graph, edges_of, vertex_count
from randbf_core._jit.decorators import inline, step
from randbf_core._method import NEGATIVE_CYCLE, OVERFLOW
from randbf_core._search.labels import Labels, is_finite, is_settled
from randbf_core._search.queries import Query, work_of

# The eager check looks at the whole parent graph once for this much work for each vertex. It looks
# less often in a graph that is too large for the processor's cache, where a look costs more.
_WORK_PER_CHECK, _WORK_PER_LARGE_CHECK, _LARGE = 12, 48, 4096
# In between, it probes for the cycles that keep the search busy, with one step for this much work.
_WORK_PER_STEP, _FEWEST_STEPS = 96, 32
# A probe's walks are this short, because in a deep tree one walk to the root would use it up.
_LONGEST_PROBE_WALK = 64
# The number of scans that a probe can look back on. A power of two.
_RECENT_SCANS = 1 << 16
# The walk number of an unbounded vertex, at which every later walk stops.
_REMOVED = 2**63 - 1


class Cycles(NamedTuple):
    """The negative cycles found so far, which share no vertex, and the workspace to find more."""

    cycle: NDArray[np.int32]  # the number of the cycle that each vertex lies on, or -1
    walk: NDArray[np.int64]  # the number of the last walk up the parent graph that met each vertex
    stack: NDArray[np.uint32]  # vertices that are known to be unbounded, but not yet removed
    recent: NDArray[np.uint32]  # a ring of the vertices that were last scanned


def empty_cycles(n: int) -> Cycles:
    recent = np.zeros(_RECENT_SCANS, np.uint32)
    return Cycles(np.empty(n, np.int32), np.empty(n, np.int64), np.empty(n, np.uint32), recent)


@inline
def reset_search(labels: Labels, cycles: Cycles, query: Query, n: int, root: int) -> None:
    """Make the vertices below n unreached and on no cycle, and give the root the distance 0."""
    for u in range(n):
        labels.distance[u], labels.parent[u] = labels.numbers.unreached, root
        cycles.cycle[u], cycles.walk[u] = -1, 0
    labels.distance[root] = 0
    query.negative_cycles = query.first_cycle_iteration = query.overflowed = 0
    query.scans_at_reset = query.scans
    query.work_at_check = query.work_at_probe = work_of(query)


@inline
def count_scan(cycles: Cycles, query: Query, u: Any, edges: int) -> None:
    """Count a scan of some of u's edges, and remember u for the next probe."""
    cycles.recent[np.uint64(query.scans & (_RECENT_SCANS - 1))] = u
    query.scans += 1
    query.relaxations += edges


@inline
def check_if_due(
    graph: Graph, labels: Labels, cycles: Cycles, query: Query, root: int, eager: bool
) -> None:
    """After an iteration, check all of the parent graph, or probe it, or do neither."""
    work = work_of(query)
    interval = query.n * (_WORK_PER_CHECK if query.n < _LARGE else _WORK_PER_LARGE_CHECK)
    probe = (work - query.work_at_probe) // _WORK_PER_STEP
    if query.iterations >= query.check_from or (eager and work - query.work_at_check >= interval):
        query.work_at_check, probe = work, 0
    elif not eager or probe < _FEWEST_STEPS:
        return
    query.work_at_probe = work
    query.cycle_checks += 1
    check_parents(graph, labels, cycles, query, root, probe)


@step
def check_parents(
    graph: Graph, labels: Labels, cycles: Cycles, query: Query, root: int, probe: int
) -> None:
    """Find cycles in the parent graph, and remove them.

    If `probe` is 0, walk up from every vertex and find all cycles, in O(n). Otherwise take only
    that many steps, up from the vertices last scanned, and one more walk for each cycle found.
    """
    query.last_walk += 1
    n, first_walk, found, steps = vertex_count(graph), query.last_walk, 0, 0
    if labels.distance[root] == 0:  # The root has no parent unless it was improved.
        cycles.walk[root] = first_walk
    for i in range(min(query.scans - query.scans_at_reset, _RECENT_SCANS) if probe else n):
        u = cycles.recent[(query.scans - 1 - i) & (_RECENT_SCANS - 1)] if probe else i
        query.last_walk += 1
        end = steps + (_LONGEST_PROBE_WALK if probe else n + 1)
        while cycles.walk[u] < first_walk and steps < end:
            cycles.walk[u] = query.last_walk
            u, steps = labels.parent[u], steps + 1
        if cycles.walk[u] == query.last_walk:
            cycles.stack[found] = u
            found += 1
        if probe and steps + i >= probe + found * _LONGEST_PROBE_WALK:
            break
    if found:
        remove_cycles(graph, labels, cycles, query, found)


@inline
def stack_self_loop(labels: Labels, cycles: Cycles, u: Any, weight: Any, found: int) -> int:
    """Add a negative self-loop to the `found` cycles if u was reached. Return their new number."""
    if not is_finite(labels, u):
        return found
    labels.parent[u], labels.weight[u], cycles.stack[found] = u, weight, u
    return found + 1


@step
def remove_cycles(graph: Graph, labels: Labels, cycles: Cycles, query: Query, found: int) -> None:
    """Number the cycles through the `found` stacked vertices. Make all they lead to unbounded.

    No edge then leads from an unbounded vertex to another kind, so the other labels stay valid.
    """
    if query.negative_cycles == 0:
        query.first_cycle_iteration = query.iterations
    for i in range(found):
        u = cycles.stack[i]
        labels.distance[u] = labels.numbers.unbounded
        while cycles.cycle[u] != query.negative_cycles:
            cycles.cycle[u], u = query.negative_cycles, labels.parent[u]
        query.negative_cycles += 1
    while found:
        found -= 1
        u = cycles.stack[found]
        cycles.walk[u] = _REMOVED
        for e in edges_of(graph, u):
            v = graph.head[e]
            if labels.distance[v] != labels.numbers.unbounded:
                labels.distance[v], cycles.stack[found] = labels.numbers.unbounded, v
                found += 1


@inline
def check_at_rest(graph: Graph, labels: Labels, cycles: Cycles, query: Query, root: int) -> None:
    """Check the parent graph of a search that has stopped improving, if a cycle can be left there.

    That can happen where a sum did not fit, or where it was too fine for a float label.
    """
    if query.overflowed or isinstance(labels.numbers.unreached, complex):
        check_parents(graph, labels, cycles, query, root, 0)


@inline
def set_status(graph: Graph, labels: Labels, query: Query) -> None:
    """Give its final status to a search in which all negative cycles have been removed."""
    if query.overflowed and not is_settled(graph, labels):
        query.status = OVERFLOW
    elif query.negative_cycles:
        query.status = NEGATIVE_CYCLE
