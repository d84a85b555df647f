"""List a bucket's queries. A query is one search of one graph, and one row of graph_stats."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from randbf._columns.ids import id_hashes
from randbf._options import MOST_PAIRS, QueryOptions
from randbf._solve.arrays import Ints, Mask, distinct_rows, expand, offsets, run_starts
from randbf._solve.graphs import BucketGraphs
from randbf_core._internal import (
    LIMIT,
    OK,
    OVERFLOW,
    SOURCE_MISSING,
    VIRTUAL,
    Method,
    copy_queries,
    make_queries,
)


@dataclass(frozen=True)
class Queries:
    """Queries by ascending graph and source. Every graph has at least one."""

    # For each query:
    records: NDArray[Any]  # the solver's QUERY records
    source: Ints  # the source's number, where `has_source`
    has_source: Mask  # false for the virtual source, for a set of sources, and for none at all
    first_target: Ints  # where its targets start in `targets`
    target_count: Ints
    remarks: Ints  # one bit for each of `remark_texts` that its message is to include

    # For the whole bucket:
    targets: Ints  # vertex numbers
    starts: Ints | None  # under `nearest`, the places that the records refer to
    remark_texts: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.records)

    def __getitem__(self, span: slice | Ints) -> "Queries":
        """Return a copy of some queries, whose statuses and remarks may then be changed."""
        return replace(
            self,
            records=copy_queries(self.records[span]),
            source=self.source[span],
            has_source=self.has_source[span],
            first_target=self.first_target[span],
            target_count=self.target_count[span],
            remarks=self.remarks[span].copy(),
        )

    def remark(self, which: Mask | Ints, text: str) -> None:
        """Say why some of the answer to these queries is missing, in graph_stats and a warning."""
        if text not in self.remark_texts:
            self.remark_texts.append(text)
        self.remarks[which] |= 1 << self.remark_texts.index(text)


def list_queries(graphs: BucketGraphs, options: QueryOptions, method: Method) -> Queries:
    """Return the queries that the options ask for. One that cannot be searched has its status."""
    bucket, status = graphs.bucket, graphs.status
    starts, start_counts = None, None
    if options.nearest:
        starts, start_counts = _start_sets(graphs)
        graph = np.arange(len(status))
        source, has_source = np.zeros_like(graph), np.zeros(len(graph), bool)
        place, is_found = np.full(len(graph), VIRTUAL), start_counts > 0
    elif options.source is not None or options.query_table is not None:
        graph, source, has_source = _named_sources(graphs)
        place = graphs.places(graph, source)
        is_found = has_source & (place >= 0)
        place[~is_found] = 0
        distances = np.bincount(graph[is_found], minlength=len(status)) * graphs.vertex_counts
        if options.lists_every_vertex and not options.has_limits:  # Else `Limits` decides.
            status = np.where((status == OK) & (distances > MOST_PAIRS), LIMIT, status)
    else:
        sizes = graphs.vertex_counts
        if options.all_sources and not options.has_limits:
            status = np.where((status == OK) & (sizes**2 > MOST_PAIRS), LIMIT, status)
        from_each = options.all_sources & (sizes > 0) & (status == OK)
        graph, place = expand(np.where(from_each, sizes, 1))
        is_found = sizes[graph] > 0
        has_source = from_each[graph] if options.all_sources else is_found.copy()
        has_source &= not options.virtual_source
        source = np.zeros(len(graph), np.int64)
        index = graphs.searched.first_vertex[graph] + place
        source[has_source] = graphs.searched.vertex_id[index[has_source]]
        if options.virtual_source:
            place[:] = VIRTUAL

    keys = id_hashes(bucket.graph_ids)[graph]
    records = make_queries(graphs.searched, graph, place, keys, method, start_counts)
    is_missing = ~is_found & ((status == OK) | (status == OVERFLOW))[graph]
    records["status"] = np.where(is_missing, SOURCE_MISSING, status[graph])

    if options.only_targets and not options.has_pairs and options.target is None:
        targets, own = source[has_source], np.bincount(graph[has_source], minlength=len(status))
        first_target, counts = offsets(own)[graph], own[graph]
    elif not options.has_pairs:
        targets = np.unique(bucket.target)
        first_target, counts = np.zeros_like(graph), np.full(len(graph), len(targets))
    else:
        *query, targets = distinct_rows(bucket.source_graph, bucket.source, bucket.target)
        counts = np.zeros_like(graph)
        counts[has_source] = np.diff(run_starts(*query), append=len(targets))
        first_target = offsets(counts)
    remarks = np.zeros(len(graph), np.int16)
    return Queries(records, source, has_source, first_target, counts, remarks, targets, starts)


def _named_sources(graphs: BucketGraphs) -> tuple[Ints, Ints, Mask]:
    """Return (graph, source, has_source). A graph with no source gets one query without."""
    bucket = graphs.bucket
    has_none = np.bincount(bucket.source_graph, minlength=len(bucket.graph_ids)) == 0
    graph, source = distinct_rows(
        np.concatenate([bucket.source_graph, np.flatnonzero(has_none)]),
        np.concatenate([bucket.source, np.zeros(has_none.sum(), np.int64)]),
    )
    return graph, source, ~has_none[graph]


def _start_sets(graphs: BucketGraphs) -> tuple[Ints, Ints]:
    """Return the places of the sources that are vertices, and how many each graph has."""
    graph, source = distinct_rows(graphs.bucket.source_graph, graphs.bucket.source)
    place = graphs.places(graph, source)
    return place[place >= 0], np.bincount(graph[place >= 0], minlength=len(graphs.status))
