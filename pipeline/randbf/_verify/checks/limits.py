"""Under `max_distance` or `only_targets`, check that just the wanted rows are there."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from randbf._verify.check import Check, PartCase
from randbf._verify.columns import codes, counts, has_value
from randbf._verify.edges import Edges
from randbf._verify.entries import Entries
from randbf._verify.faults import refuse_rows
from randbf._verify.lookup import Mask
from randbf._verify.unlimited import UnlimitedPart
from randbf_core._internal import EPSILON, REACHED, UNBOUNDED, VERTEX_STATUSES


def check_limits(part: PartCase) -> None:
    if not isinstance(part, UnlimitedPart):
        return
    entries, table, rounding = part.entries, part.stored_rows("distances"), _rounding(part)
    entry = entries.entries_of(table, "vertex", "distances")
    graph = entries.graph[entries.query]
    distance, is_possible = entries.graphs.numbers(table["distance"], graph[entry])
    is_reached = entries.status[entry] == REACHED
    wrong = (codes(table["status"], VERTEX_STATUSES) != entries.status[entry]) | ~is_possible
    wrong |= has_value(table, "distance") != is_reached
    wrong |= is_reached & _differ(distance, entries.distance[entry], rounding[entry])
    refuse_rows(wrong, table, "vertex {vertex} is not {status} with the distance '{distance}'")
    entries.check_nearest(table, entry, "the whole answer")

    rows = np.bincount(entry, minlength=len(entries))
    entries.refuse(rows > 1, "vertex {} is in distances more than once")
    # Of two equal paths of floats, one may sum to just within the limit, and the other not.
    low, high = (_is_wanted(part, entries.distance + shift) for shift in (-rounding, rounding))
    entries.refuse((rows == 0) & low & high, "vertex {} is missing from distances")
    entries.refuse((rows == 1) & ~low & ~high, "vertex {} is in distances, but was not asked for")
    entries.is_listed = rows == 1
    if "predecessors" in part.bucket.stored.layout.tables:
        _check_tree(part, rounding)


def _is_wanted(part: PartCase, distance: NDArray[Any]) -> Mask:
    from randbf._solve.limits import is_within

    entries, options = part.entries, part.bucket.options
    is_wanted = (
        _is_target(entries, part) if options.query.only_targets else np.ones(len(entries), bool)
    )
    if options.query.max_distance is not None:
        is_near = is_within(distance, entries.graph[entries.query], entries.graphs.bucket, options)
        is_wanted &= (entries.status == UNBOUNDED) | ((entries.status == REACHED) & is_near)
    return is_wanted


def _is_target(entries: Entries, part: PartCase) -> Mask:
    graphs, query = entries.graphs, part.bucket.options.query
    sources = graphs.key(graphs.bucket.source_graph, graphs.source_code)
    if query.has_pairs:
        own = entries.query_index.find(sources)
        pairs = graphs.key(own, graphs.target_code)[own >= 0]
        return np.isin(graphs.key(entries.query, entries.code()), pairs)
    if query.target is not None:
        return np.isin(entries.code(), graphs.target_code)
    return np.isin(graphs.vertex_key[entries.vertex], sources) | query.all_sources


def _check_tree(part: UnlimitedPart, rounding: NDArray[Any]) -> None:
    """The stored tree has a shortest path to each listed vertex, and no other edge."""
    entries, table, case = part.entries, part.stored_rows("predecessors"), part.bucket
    ends = ("predecessor", "vertex")[:: -1 if case.options.query.reverse else 1]
    edges = entries.edges_of(case.graphs, table, (ends[0], ends[1]), "predecessors")
    parents, children, weights = (
        Edges(edges.head, edges.tail, edges.weight) if case.options.query.reverse else edges
    )
    hops, is_needed = (
        np.zeros(len(entries), np.int64),
        entries.is_listed & (entries.status == REACHED),
    )
    hops[children], is_needed[parents] = counts(table, "hops"), True
    rows = np.bincount(children, minlength=len(entries))
    is_root = entries.is_start & (entries.distance == 0)
    entries.refuse(
        is_needed & (rows == 0) & ~is_root, "vertex {} is reached, but has no predecessor"
    )
    entries.refuse(rows > is_needed, "vertex {} has a predecessor that no listed path needs")
    wrong = (hops[children] != hops[parents] + 1) | (hops[children] <= 0)
    wrong |= (entries.status[parents] != REACHED) | (entries.status[children] != REACHED)
    wrong |= _differ(
        entries.distance[parents] + weights, entries.distance[children], rounding[children]
    )
    refuse_rows(wrong, table, "the edge into vertex {vertex} is on no shortest path of {hops} hops")
    entries.check_nearest(table, children, "predecessors")


def _rounding(part: PartCase) -> NDArray[Any]:
    """For each entry, by how much the sums of two paths may differ that count as equally short."""
    entries, method = part.entries, part.bucket.method
    graphs, graph = entries.graphs, entries.graph[entries.query]
    if not graphs.has_floats:
        return np.zeros(len(entries), np.int64)
    cancelling = graphs.reduce_edges(np.add, np.maximum(-graphs.weight, 0))[graph]
    n = graphs.vertex_counts[graph]
    error = (2 * method.margin + n * EPSILON) * (np.abs(entries.distance) + 2 * cancelling)
    return (error + n * method.absolute_tolerance) * entries.is_rounded()


def _differ(one: NDArray[Any], other: NDArray[Any], rounding: NDArray[Any]) -> Mask:
    return (one != other) & ((rounding == 0) | ~(np.abs(one - other) <= rounding))


CHECK = Check(tables=("distances",), options=("max_distance", "only_targets"), of_part=check_limits)
