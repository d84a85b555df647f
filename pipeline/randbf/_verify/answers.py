"""Check that a part's distances, predecessors and cycles together prove themselves."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from randbf._verify.edges import Edges, closed_cycles
from randbf._verify.entries import Entries
from randbf._verify.faults import in_rows
from randbf._verify.reference import Ints
from randbf._verify.stats import codes, counts
from randbf._verify.sums import (
    FloatLabels,
    IntegerLabels,
    Labels,
    LooseLabels,
    adds_up,
    are_negative,
)
from randbf_core import _internal as core
from randbf_core._internal import NEGATIVE_CYCLE, REACHED, STATUSES, UNBOUNDED, UNREACHABLE, Method

# With many sources, a part's queries have far more edges than its graphs do.
_EDGES_AT_ONCE = 1 << 16


def check_answers(
    entries: Entries, tables: dict[str, pa.Table], method: Method, virtual: bool
) -> None:
    """As far as the tables go that --tables has left in."""
    graphs, is_root = entries.graphs, entries.is_source | virtual
    predecessors, cycles = tables.get("predecessors"), tables.get("negative_cycles")
    actual = {
        "vertices": entries.sizes,
        "edges": np.diff(graphs.first_edge[graphs.first_vertex])[entries.graph],
    }
    if "distances" in tables:
        entries.take_distances(tables["distances"])
        entries.refuse(is_root & (entries.status == UNREACHABLE), "the source reaches vertex {}")
        if predecessors is None:
            labels = _check_attained(entries, is_root, method)
        else:
            labels = _check_tree(entries, predecessors, is_root, method)
        entries.refuse(
            is_root & labels.is_positive(), "vertex {} is farther than 0 from the source"
        )
        _check_edges(entries, labels)
        actual["reached"] = entries.count(entries.status == REACHED)
        actual["unbounded"] = entries.count(entries.status == UNBOUNDED)
    elif predecessors is not None:
        entries.edges(predecessors, ("predecessor", "vertex"), "predecessors")

    on_cycle = None
    if cycles is not None:
        on_cycle, firsts = _check_cycles(entries, cycles, method.tolerance)
        actual["negative_cycles"] = entries.count(firsts)
    if entries.has_distances:
        _check_unbounded(entries, is_root, on_cycle)
    _check_counts(entries.stats, actual)


def _check_tree(entries: Entries, table: pa.Table, is_root: Any, method: Method) -> Labels:
    """Each reached vertex hangs by tight edges from a root. Rising hops rule out a loop."""
    tail, head, weights = entries.edges(table, ("predecessor", "vertex"), "predecessors")
    reached, distance = entries.status == REACHED, entries.distance
    text = "predecessors has the edge {} -> {}, "
    entries.refuse(~(reached[tail] & reached[head]), text + "but both are not reached", tail, head)
    rows = np.bincount(head, minlength=len(reached))
    entries.refuse(rows > 1, "vertex {} has more than one predecessor")
    entries.refuse(reached & (rows == 0) & ~is_root, "vertex {} is reached, but has no predecessor")
    entries.refuse((rows == 0) & (distance != 0), "vertex {} starts a path, but not at distance 0")

    parent, hops = np.arange(len(rows)), np.zeros(len(rows), np.int64)
    weight = np.zeros_like(distance)
    parent[head], hops[head], weight[head] = tail, counts(table, "hops"), weights
    in_tree = (hops[head] == hops[tail] + 1) & (hops[head] > 0)
    entries.refuse(~in_tree, text + "whose hops do not fit a tree", tail, head)
    tight = adds_up(distance[tail], weights, distance[head])
    entries.refuse(
        ~tight, text + "whose weight is not the step between their distances", tail, head
    )
    if distance.dtype.kind == "i":
        return IntegerLabels(distance)
    return FloatLabels(parent, weight, hops, method, entries.is_rounded(np.arange(len(rows))))


def _check_attained(entries: Entries, is_root: Any, method: Method) -> Labels:
    """With no tree to go by: tight edges lead from a root to each reached vertex."""
    reached, distance, graphs = entries.status == REACHED, entries.distance, entries.graphs
    degrees, heads = np.zeros(len(reached) + 1, np.int64), [np.zeros(0, np.int64)]
    for tail, head, weight in _all_edges(entries):
        tight = reached[tail] & reached[head] & adds_up(distance[tail], weight, distance[head])
        np.add.at(degrees, tail[tight] + 1, 1)
        heads.append(head[tight])
    roots, unshifted = np.flatnonzero(is_root & reached & (distance == 0)), degrees[1:] * 0
    found = core.reachable(np.cumsum(degrees), np.concatenate(heads), unshifted, roots)
    entries.refuse(reached & ~found, "vertex {} has a distance that no path has")
    if distance.dtype.kind == "i":
        return IntegerLabels(distance)
    graph = entries.graph[entries.query]
    total = graphs.for_each_graph(np.add, np.abs(graphs.weight))[graph]
    return LooseLabels(distance, total, entries.sizes[entries.query], method)


def _check_edges(entries: Entries, labels: Labels) -> None:
    """No edge improves a distance, or leads to a vertex whose status denies it."""
    are_all_reached = (entries.status == REACHED).all()
    for tail, head, weight in _all_edges(entries):
        faults = {"improves a distance": labels.improves(tail, weight, head)}
        if not are_all_reached:
            start, end = entries.status[tail], entries.status[head]
            faults["improves a distance"] &= (start == REACHED) & (end == REACHED)
            faults = {
                "leads to an unreachable vertex": (start != UNREACHABLE) & (end == UNREACHABLE),
                "leads from unbounded to a distance": (start == UNBOUNDED) & (end == REACHED),
            } | faults
        for text, wrong in faults.items():
            entries.refuse(wrong, "the edge {} -> {} " + text, tail, head)


def _all_edges(entries: Entries) -> Iterator[Edges]:
    """Each query's edges, between entries, by ascending tail."""
    graphs = entries.graphs
    first_edge = graphs.first_edge[graphs.first_vertex]
    sizes = np.diff(first_edge)[entries.graph]
    ends, total = np.cumsum(sizes), int(sizes.sum())
    offset = first_edge[entries.graph] - (ends - sizes)
    for start in range(0, total, _EDGES_AT_ONCE):
        end = min(start + _EDGES_AT_ONCE, total)
        first, last = np.searchsorted(ends, [start, end - 1], side="right")
        some = slice(first, last + 1)
        lengths = np.minimum(ends[some], end) - np.maximum(ends[some] - sizes[some], start)
        edge: Any = slice(start + offset[first], end + offset[first])
        if (offset[some] != offset[first]).any():
            edge = np.arange(start, end) + np.repeat(offset[some], lengths)
        shift = np.repeat(entries.shift[some], lengths)
        yield Edges(graphs.tail[edge] + shift, graphs.head[edge] + shift, graphs.weight[edge])


def _check_cycles(entries: Entries, table: pa.Table, tolerance: float) -> tuple[Ints, Ints]:
    """Each cycle is closed, real and negative. Returns their entries, and one entry of each."""
    if len(table) == 0:
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    edges = entries.edges(table, ("src", "dst"), "negative_cycles")
    names = [entries.query[edges.head], counts(table, "cycle")]
    table, (_, head, weight), starts = closed_cycles(table, edges, names, "cycle {cycle}")
    negative = are_negative(weight, starts, tolerance * entries.is_rounded(head[starts]))
    in_rows(~negative, table.take(starts), "cycle {cycle} is not negative")
    if entries.has_distances:
        bounded = entries.status[head] != UNBOUNDED
        in_rows(bounded, table, "vertex {dst} is on cycle {cycle}, but is not unbounded")
    return head, head[starts]


def _check_unbounded(entries: Entries, is_root: Any, on_cycle: Ints | None) -> None:
    """The source leads to each unbounded vertex, and so does a cycle."""
    unbounded = entries.status == UNBOUNDED
    if not unbounded.any():  # Most results need no compiled code.
        return
    graphs, shift = entries.graphs, entries.shift[entries.query]
    for seeds, start in ((on_cycle, "no listed cycle"), (np.flatnonzero(is_root), "no source")):
        if seeds is not None:
            found = core.reachable(graphs.first_edge, graphs.head, shift, seeds)
            entries.refuse(unbounded & ~found, f"vertex {{}} is unbounded, but {start} leads to it")


def _check_counts(stats: pa.Table, actual: dict[str, Ints]) -> None:
    claims_cycle = codes(stats["status"], STATUSES) == NEGATIVE_CYCLE
    for name in ("negative_cycles", "unbounded"):
        found = actual.get(name, counts(stats, name))
        in_rows(claims_cycle != (found > 0), stats, f"its status {{status}} belies {name}")
    for name, found in actual.items():
        in_rows(counts(stats, name) != found, stats, f"graph_stats miscounts {name} as {{{name}}}")
