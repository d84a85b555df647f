"""Decide what is asked of each graph in a bucket, and which questions cannot be searched."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf._solve.assemble import Bucket, Ints
from randbf._spec.options import MOST_PAIRS, Options
from randbf._values.ids import id_hashes
from randbf_core._internal import (
    INVALID,
    LIMIT,
    OK,
    OVERFLOW,
    SOURCE_MISSING,
    VIRTUAL,
    Graphs,
    Method,
    find_vertices,
    make_queries,
)


class Queries(NamedTuple):
    """By ascending graph and source. Every graph has at least one."""

    records: NDArray[Any]  # the solver's QUERY records
    source: Ints  # as the bucket numbers it
    has_source: NDArray[np.bool_]
    first_target: Ints  # in the list that `ask` returns
    targets: Ints  # how many

    def cut(self, some: slice) -> "Queries":
        return Queries._make(column[some] for column in self)


def ask(bucket: Bucket, graphs: Graphs, options: Options, method: Method) -> tuple[Queries, Ints]:
    """The queries, and their targets."""
    every, sizes = np.arange(len(bucket.graph_ids)), np.diff(graphs.first_vertex)
    unusable = unusable_graphs(bucket, options)
    too_many = options.query.all_sources & (sizes**2 > MOST_PAIRS)
    if options.query.source is not None or options.query.query_table is not None:
        graph, source, has_source = _listed(bucket, every)
        place = find_vertices(graphs, graph, source)
        found = has_source & (place >= 0)
        place[~found] = 0
    else:
        is_each = options.query.all_sources & (sizes > 0) & ~too_many & (unusable == OK)
        graph = np.repeat(every, np.where(is_each, sizes, 1))
        place = np.arange(len(graph)) - np.searchsorted(graph, graph)
        found = sizes[graph] > 0
        has_source = (
            is_each[graph]
            if options.query.all_sources
            else found & (not options.query.virtual_source)
        )
        source = np.zeros(len(graph), np.int64)
        source[has_source] = graphs.vertex_id[(graphs.first_vertex[graph] + place)[has_source]]
        if options.query.virtual_source:
            place[:] = VIRTUAL

    records = make_queries(graphs, graph, place, id_hashes(bucket.graph_ids)[graph], method)
    status = np.where(too_many & (unusable == OK), LIMIT, unusable)[graph]
    records["status"] = np.where(~found & np.isin(status, (OK, OVERFLOW)), SOURCE_MISSING, status)
    if options.query.pairs is None:
        targets = np.unique(bucket.target)
        spans = np.zeros_like(graph), np.full(len(graph), len(targets))
        return Queries(records, source, has_source, *spans), targets
    pair_graph, pair_source, targets = _distinct(bucket.source_graph, bucket.source, bucket.target)
    counts = np.zeros_like(graph)
    counts[has_source] = np.diff(_firsts(pair_graph, pair_source), append=len(targets))
    return Queries(records, source, has_source, np.cumsum(counts) - counts, counts), targets


def unusable_graphs(bucket: Bucket, options: Options) -> Ints:
    """Each graph's status from its rows alone."""
    return np.select(
        [
            (bucket.bad_rows > 0) & (options.read.on_bad_row == "skip-graph"),
            bucket.rows > options.search.max_edges,
            bucket.huge_weight,
        ],
        [INVALID, LIMIT, OVERFLOW],
        OK,
    )


def stretches(sizes: Ints, most: int) -> Iterator[slice]:
    """Cut a list, however short, into stretches whose sizes add up to about `most`."""
    cuts = np.flatnonzero(np.diff((np.cumsum(sizes) - sizes) // most)) + 1
    return (slice(*ends) for ends in pairwise([0, *cuts.tolist(), len(sizes)]))


def _listed(bucket: Bucket, every: Ints) -> tuple[Ints, ...]:
    """Each distinct (graph, source), and a query with no source for each graph left out."""
    is_left_out = np.bincount(bucket.source_graph, minlength=len(every)) == 0
    graph, source = _distinct(
        np.concatenate([bucket.source_graph, every[is_left_out]]),
        np.concatenate([bucket.source, np.zeros(is_left_out.sum(), np.int64)]),
    )
    return graph, source, ~is_left_out[graph]


def _distinct(*columns: Ints) -> list[Ints]:
    """Each row once, in ascending order."""
    order = np.lexsort(columns[::-1])
    kept = order[_firsts(*(column[order] for column in columns))]
    return [column[kept] for column in columns]


def _firsts(*columns: Ints) -> Ints:
    """Where each run of equal rows starts."""
    is_first = np.ones(len(columns[0]), bool)
    is_first[1:] = np.any([column[1:] != column[:-1] for column in columns], axis=0)
    return np.flatnonzero(is_first)
