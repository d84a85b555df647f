"""Check `distances` and `predecessors`, which together prove themselves.

A tree of real edges shows that each distance is the weight of some path. If no edge then improves
a distance, no path is shorter. Under a hop limit neither holds, and hop_limit.py takes over.
"""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from randbf._verify.check import Check, PartCase
from randbf._verify.columns import codes, counts, has_value
from randbf._verify.edges import Edges
from randbf._verify.entries import Copies, Entries
from randbf._verify.faults import refuse_rows
from randbf._verify.lookup import Ints, Mask
from randbf._verify.sums import FloatLabels, IntegerLabels, Labels, LooseLabels, adds_up
from randbf_core import _internal as core
from randbf_core._internal import REACHED, UNBOUNDED, UNREACHABLE, VERTEX_STATUSES, Method


def check_distances(part: PartCase) -> None:
    case, entries = part.bucket, part.entries
    if not case.has("distances"):
        _tree_edges(part)
        return
    _read_distances(entries, part.read("distances"))
    entries.refuse(
        entries.is_start & (entries.status == UNREACHABLE), "the source reaches vertex {}"
    )
    if case.options.query.max_hops is not None:
        return

    reached, nearest = entries.status == REACHED, case.options.query.nearest
    if case.has("predecessors"):
        labels = _check_tree(part)
    else:
        roots = (
            entries.is_start & (entries.nearest == entries.code()) if nearest else entries.is_start
        )
        group = entries.nearest if nearest else None
        attained = is_attained(entries, entries.distance, reached, roots, group)
        entries.refuse(reached & ~attained, "vertex {} has a distance that no path has")
        labels = labels_without_tree(entries, entries.distance, case.method)
    is_too_far = entries.is_start & labels.is_positive()
    entries.refuse(is_too_far, "vertex {} is farther than 0 from the source")
    _check_edges(entries, labels, case.options.query.reverse)

    unbounded = entries.status == UNBOUNDED
    if unbounded.any():  # Most results need no compiled code.
        wrong = unbounded & ~entries.reached_from(np.flatnonzero(entries.is_start))
        entries.refuse(wrong, "vertex {} is unbounded, but no source leads to it")


def is_attained(
    copies: Copies, distance: NDArray[Any], member: Mask, is_root: Mask, group: Ints | None = None
) -> Mask:
    """Return the members that a path from a root reaches with exactly their distance.

    With `group`, a path stays among entries of one group.
    """
    degrees, heads = np.zeros(len(copies) + 1, np.int64), [np.zeros(0, np.int64)]
    for tail, head, weight in copies.all_edges():
        is_tight = member[tail] & member[head] & adds_up(distance[tail], weight, distance[head])
        if group is not None:
            is_tight &= group[tail] == group[head]
        np.add.at(degrees, tail[is_tight] + 1, 1)
        heads.append(head[is_tight])
    roots, no_shift = np.flatnonzero(is_root & member & (distance == 0)), degrees[1:] * 0
    return core.reachable(np.cumsum(degrees), np.concatenate(heads), no_shift, roots)


def labels_without_tree(copies: Copies, distance: NDArray[Any], method: Method) -> Labels:
    graphs = copies.graphs
    if not graphs.has_floats:
        return IntegerLabels(distance)
    total = graphs.reduce_edges(np.add, np.abs(graphs.weight))[copies.graph]
    return LooseLabels(distance, total[copies.query], copies.sizes[copies.query], method)


def _read_distances(entries: Entries, table: pa.Table) -> None:
    """Give each entry the status and the distance of its row. It must have exactly one row."""
    graphs, entry = entries.graphs, entries.entries_of(table, "vertex", "distances")
    rows = np.bincount(entry, minlength=len(entries))
    entries.refuse(rows == 0, "vertex {} is missing from distances")
    entries.refuse(rows > 1, "vertex {} is in distances more than once")

    status = codes(table["status"], VERTEX_STATUSES)
    distance, is_possible = graphs.numbers(table["distance"], entries.graph[entries.query[entry]])
    wrong = (status < 0) | (has_value(table, "distance") != (status == REACHED)) | ~is_possible
    refuse_rows(wrong, table, "vertex {vertex} cannot be {status} with the distance '{distance}'")
    entries.status, entries.distance = np.empty(len(entry), np.int8), np.empty_like(distance)
    entries.status[entry], entries.distance[entry], entries.has_distances = status, distance, True
    if entries.names_nearest:
        wrong = has_value(table, "source") != (status == REACHED)
        refuse_rows(wrong, table, "vertex {vertex} cannot be {status} with the source '{source}'")
        entries.nearest = np.empty(len(entry), np.int64)
        entries.nearest[entry] = graphs.codes_of(table, "source")


def _tree_edges(part: PartCase) -> Edges:
    """Return the edges of `predecessors`, each from a parent in the tree to its child."""
    case, table = part.bucket, part.read("predecessors")
    if not case.options.query.reverse:
        return part.entries.edges_of(case.graphs, table, ("predecessor", "vertex"), "predecessors")
    edges = part.entries.edges_of(case.graphs, table, ("vertex", "predecessor"), "predecessors")
    return Edges(edges.head, edges.tail, edges.weight)


def _check_tree(part: PartCase) -> Labels:
    """Each reached vertex hangs from a source by edges that add up. Rising hops rule out a loop."""
    entries, table = part.entries, part.read("predecessors")
    parents, children, weights = _tree_edges(part)
    reached, distance = entries.status == REACHED, entries.distance

    def refuse_edges(wrong: Mask, text: str) -> None:
        entries.refuse(wrong, "predecessors has the edge {} -> {}, " + text, *ends)

    ends = (children, parents) if part.bucket.options.query.reverse else (parents, children)
    refuse_edges(~(reached[parents] & reached[children]), "but both are not reached")
    rows = np.bincount(children, minlength=len(entries))
    is_root = reached & (rows == 0)
    entries.refuse(rows > 1, "vertex {} has more than one predecessor")
    entries.refuse(is_root & ~entries.is_start, "vertex {} is reached, but has no predecessor")
    entries.refuse(is_root & (distance != 0), "vertex {} starts a path, but not at distance 0")

    parent, hops = np.arange(len(entries)), np.zeros(len(entries), np.int64)
    weight = np.zeros_like(distance)
    parent[children], hops[children], weight[children] = parents, counts(table, "hops"), weights
    fits_tree = (hops[children] == hops[parents] + 1) & (hops[children] > 0)
    refuse_edges(~fits_tree, "whose hops do not fit a tree")
    is_tight = adds_up(distance[parents], weights, distance[children])
    refuse_edges(~is_tight, "whose weight is not the step between their distances")
    if entries.names_nearest:
        due = np.where(is_root, entries.code(), entries.nearest[parent])
        entries.refuse(
            entries.nearest != due, "the path to vertex {} is not from its nearest source"
        )
        entries.check_nearest(table, children, "predecessors")
    if not entries.graphs.has_floats:
        return IntegerLabels(distance)
    return FloatLabels(parent, weight, hops, part.bucket.method, entries.is_rounded())


def _check_edges(entries: Entries, labels: Labels, reverse: bool) -> None:
    """No edge improves a distance, or leads to a vertex whose status denies that edge."""
    are_all_reached = (entries.status == REACHED).all()
    for tail, head, weight in entries.all_edges():
        faults = {"improves a distance": labels.improves(tail, weight, head)}
        if not are_all_reached:
            start, end = entries.status[tail], entries.status[head]
            faults["improves a distance"] &= (start == REACHED) & (end == REACHED)
            joins = "starts at" if reverse else "leads to"
            faults = {
                f"{joins} an unreachable vertex": (start != UNREACHABLE) & (end == UNREACHABLE),
                f"{joins} a vertex that should be unbounded": (start == UNBOUNDED)
                & (end == REACHED),
            } | faults
        for text, wrong in faults.items():
            ends = (head, tail) if reverse else (tail, head)
            entries.refuse(wrong, "the edge {} -> {} " + text, *ends)


CHECK = Check(tables=("distances", "predecessors"), options=("reverse",), of_part=check_distances)
