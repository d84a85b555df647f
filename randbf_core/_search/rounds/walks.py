"""List the best walks of at most K edges, in memory that does not grow with K.

The best walk to a vertex need not extend the final best walk to the vertex before it, so
predecessors are not enough. The search is repeated with a log that has one entry for each vertex
that a round improved. The log is a ring, which keeps only its latest entries. A walk is followed
back as far as the ring goes, and the search is repeated again to bring back the earlier entries.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._graph.graphs import Graph, Graphs, Ints, graph_at, int64s
from randbf_core._jit.decorators import inline, kernel, step
from randbf_core._method import Method
from randbf_core._search.answers import Batch
from randbf_core._search.batch import make_rules
from randbf_core._search.labels import numbers_for
from randbf_core._search.queries import Query, Rules
from randbf_core._search.rounds.hops import Rounds, empty_rounds, run_round, start_rounds

# The ring has this many entries of 16 bytes, or two for each vertex if that is more.
LOG_ENTRIES = 1 << 23
# In place of an entry: the walk has no earlier edge.
_AT_START = -1


class Walks(NamedTuple):
    """One row for each vertex of each walk, from its start, one walk after another."""

    vertex: Ints  # an index in the batch
    edge: Ints  # the edge into that vertex, or -1 at the start
    distance: NDArray[Any]  # the weight of the walk so far


class _Log(NamedTuple):
    """Entries are numbered from 0, and entry i lies at i modulo the length of the ring."""

    edge: Ints  # the last edge of each entry's walk
    previous: Ints  # the entry of that walk without its last edge
    entry_of: Ints  # each vertex's latest entry


class _Requests(NamedTuple):
    """The walks that are asked for."""

    target: Ints  # a place
    first_row: Ints  # of each walk, and then the number of rows
    # The row that each walk has been followed back to, and the entry that goes there.
    row: Ints
    entry: Ints


def trace_walks(
    graphs: Graphs,
    batch: Batch,
    method: Method,
    max_hops: int,
    query: NDArray[Any],
    target: NDArray[Any],
    starts: NDArray[Any] | None = None,
) -> Walks:
    """Return the walks that `solve_within_hops` found. A walk of h hops has h + 1 rows.

    Args:
        graphs: As given to `solve_within_hops`, and so are `method`, `max_hops` and `starts`.
        batch: Its result.
        query: For each walk, an index into `batch.queries`. Each run of equal values costs about
            one more search.
        target: For each walk, the place of its last vertex, which must be REACHED.
    """
    hops = np.minimum(batch.answers.hops[batch.queries["first_answer"][query] + target], max_hops)
    first_row = np.append(0, np.cumsum(hops + 1))
    requests = _Requests(int64s(target), first_row, first_row[1:] - 1, np.empty_like(hops))
    kinds = (np.int64, np.int64, graphs.weight.dtype)
    walks = Walks(*(np.empty(first_row[-1], kind) for kind in kinds))

    first_walk = np.append(np.flatnonzero(np.diff(query, prepend=-1)), len(query))
    records = batch.queries[query[first_walk[:-1]]]  # A copy, whose counts may change.
    rules, n = make_rules(records, method, starts), int(records["n"].max(initial=0))
    entries = max(min(LOG_ENTRIES, int(records["improvements"].max(initial=0)) + 1), 2 * n)
    log = _Log(np.empty(entries, np.int64), np.empty(entries, np.int64), np.empty(n, np.int64))
    for exact in np.unique(records["exact"]):
        numbers = numbers_for(graphs.weight.dtype, method, exact)
        rounds = empty_rounds(n, graphs.weight.dtype, numbers)
        which = np.flatnonzero(records["exact"] == exact)
        _trace_each(graphs, records, which, first_walk, rules, rounds, log, requests, walks)
    return walks


@kernel
def _trace_each(
    graphs: Graphs,
    queries: NDArray[Any],
    which: Ints,
    first_walk: Ints,
    rules: Rules,
    rounds: Rounds,
    log: _Log,
    requests: _Requests,
    walks: Walks,
) -> None:
    for q in which:
        query, own = queries[q], range(first_walk[q], first_walk[q + 1])
        graph, base = graph_at(graphs, query.graph), graphs.first_vertex[query.graph]
        hops = _most_hops_left(requests, own)
        logged = _search_with_log(graph, rounds, log, query, rules, hops)
        for w in own:
            requests.entry[w] = log.entry_of[requests.target[w]]
            walks.vertex[requests.first_row[w]] = base + rounds.best.start[requests.target[w]]
        while True:
            for w in own:
                _follow_back(log, logged, requests, w, walks)
            hops = _most_hops_left(requests, own)
            if hops == 0:
                break
            logged = _search_with_log(graph, rounds, log, query, rules, hops)
        for w in own:
            first = requests.first_row[w]
            walks.edge[first], walks.distance[first] = -1, 0
            for row in range(first + 1, requests.first_row[w + 1]):
                walks.vertex[row] = base + graph.head[walks.edge[row]]
                walks.distance[row] = walks.distance[row - 1] + graph.weight[walks.edge[row]]


@inline
def _most_hops_left(requests: _Requests, own: range) -> int:
    most = 0
    for w in own:
        most = max(most, requests.row[w] - requests.first_row[w])
    return most


@step
def _search_with_log(
    graph: Graph, rounds: Rounds, log: _Log, query: Query, rules: Rules, hops: int
) -> int:
    """Repeat the first `hops` rounds of the search, and return the number of entries logged."""
    size, logged, ring = start_rounds(graph, rounds, query, rules), 0, len(log.edge)
    for i in range(size):
        log.entry_of[rounds.frontier.vertex[i]] = _AT_START
    for k in range(1, hops + 1):
        size = run_round(graph, rounds, query, size, k)
        for i in range(size):
            v, slot = rounds.frontier.vertex[i], (logged + i) % ring
            log.edge[slot] = rounds.best.last_edge[v]
            log.previous[slot] = log.entry_of[rounds.best.last_tail[v]]
        for i in range(size):  # Only now, because the loop above reads the last round's entries.
            log.entry_of[rounds.frontier.vertex[i]] = logged + i
        logged += size
    return logged


@inline
def _follow_back(log: _Log, logged: int, requests: _Requests, w: int, walks: Walks) -> None:
    """Write the edges of walk w from back to front, as far as the ring still holds them."""
    ring = len(log.edge)
    while requests.entry[w] >= max(logged - ring, 0):
        slot = requests.entry[w] % ring
        walks.edge[requests.row[w]], requests.entry[w] = log.edge[slot], log.previous[slot]
        requests.row[w] -= 1
