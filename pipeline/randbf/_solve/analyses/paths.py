"""The `paths` table: the way from the source to each target, vertex by vertex."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from randbf._options import Options
from randbf._options.schemas import (
    COUNT,
    PATH_STATUSES,
    TARGET_MISSING,
    TEXT,
    FieldTypes,
    optional,
    required,
)
from randbf._solve.analyses.base import Analysis, Chunk
from randbf._solve.arrays import (
    Columns,
    Ints,
    decode,
    expand,
    running_sums,
    slices_of_size,
    to_arrow,
    to_table,
)
from randbf._solve.missing import missing_from_option, missing_from_table
from randbf_core import _internal as core
from randbf_core._internal import REACHED

if TYPE_CHECKING:
    from randbf._solve.graphs import BucketGraphs
    from randbf._solve.search import Search
    from randbf._solve.warnings import BucketWarning

# The table can be far larger than its graphs, so it is made in pieces of about this many rows.
PIECE_ROWS = 1 << 19


@dataclass(frozen=True)
class LazyPieces:
    """The pieces of a table, which are made anew each time that they are iterated."""

    make: Callable[[], Iterator[pa.Table]]

    def __iter__(self) -> Iterator[pa.Table]:
        return self.make()


class _Steps(NamedTuple):
    """The vertices of some paths, one path after another."""

    vertex: Ints  # indexes
    weight: NDArray[Any]  # of the edge into the vertex; 0 at the start of a path
    edge_id: Ints  # of that edge; 0 if edges have no ids
    distance: NDArray[Any]  # from the start of the path
    has_distance: NDArray[np.bool_]


class Paths(Analysis):
    table = "paths"

    @staticmethod
    def fields(types: FieldTypes) -> list[pa.Field]:
        return [
            *types.query,
            *required(target=types.vertex),
            *optional(position=COUNT, vertex=types.vertex),
            *optional(weight=types.weight, distance=types.weight),
            *required(status=TEXT),
            *optional(**types.edge_id),
        ]

    def tables(self, chunk: Chunk) -> Iterable[pa.Table]:
        return LazyPieces(partial(self._pieces, chunk.search))

    @staticmethod
    def warnings(graphs: BucketGraphs, options: Options) -> Iterable[BucketWarning]:
        if not options.query.has_pairs:
            return missing_from_option(graphs, options.query, "target", "the target")
        return missing_from_table(graphs, graphs.bucket.target, "pairs", "target")

    def _pieces(self, search: Search) -> Iterator[pa.Table]:
        counts = search.queries.target_count * search.has_distances
        for span in slices_of_size(counts, PIECE_ROWS) if counts.any() else ():
            query, target, entry = search.pairs(span)
            status = np.where(entry < 0, TARGET_MISSING, search.answers.status[entry])
            sizes = np.where(status == REACHED, search.answers.hops[entry] + 1, 1)
            for own in slices_of_size(sizes, PIECE_ROWS):
                paths = (column[own] for column in (query, target, entry, status, sizes))
                yield to_table(self._columns(search, *paths), self.schema).cast(self.schema)

    def _columns(
        self, search: Search, query: Ints, target: Ints, entry: Ints, status: Ints, sizes: Ints
    ) -> Columns:
        """Return the rows of some paths. A path that does not exist has one row, of nulls."""
        exists = status == REACHED
        steps = self._trace(search, query[exists], entry[exists], sizes[exists])
        if self.graphs.is_reverse:
            steps = _turned_round(steps, sizes[exists])
        path, position = expand(sizes)
        on_path, has_edge, query = exists[path], position > 0, query[path]

        def spread(values: NDArray[Any]) -> NDArray[Any]:
            rows = np.zeros(len(path), values.dtype)
            rows[on_path] = values
            return rows

        return {
            **search.query_columns(query, entry[path]),
            "target": self.graphs.ids_of_numbers(target[path]),
            "position": to_arrow(position, on_path),
            "vertex": self.graphs.vertex_ids(spread(steps.vertex), on_path),
            "weight": search.weights(spread(steps.weight), query, has_edge),
            "distance": search.weights(spread(steps.distance), query, spread(steps.has_distance)),
            "status": decode(status[path], pa.array(PATH_STATUSES)),
            "edge_id": self.graphs.edge_ids(spread(steps.edge_id), has_edge),
        }

    def _trace(self, search: Search, query: Ints, entry: Ints, sizes: Ints) -> _Steps:
        """Return the paths to some reached entries, in the order in which the search went."""
        searched, answers = self.graphs.searched, search.answers
        max_hops = self.context.options.query.max_hops
        path, position = expand(sizes)
        later = np.flatnonzero(position)
        weight = np.zeros(len(path), searched.weight.dtype)
        edge_id = np.zeros(len(path), np.int64)
        if max_hops is None:
            entries = core.trace_paths(answers, entry, search.shifts[query])
            vertex, distance = entries - search.shifts[query][path], answers.distance[entries]
            weight[later] = answers.weight[entries[later]]
            if len(searched.edge_id):
                edges = core.find_edges(searched, vertex[later - 1], vertex[later])
                edge_id[later] = searched.edge_id[edges]
        else:
            place = entry - search.records["first_answer"][query]
            method, starts = self.context.method, search.queries.starts
            walks = core.trace_walks(searched, search.batch, method, max_hops, query, place, starts)
            vertex, distance = walks.vertex, walks.distance
            weight[later] = searched.weight[walks.edge[later]]
            if len(searched.edge_id):
                edge_id[later] = searched.edge_id[walks.edge[later]]
        return _Steps(vertex, weight, edge_id, distance, np.ones(len(path), bool))


def _turned_round(steps: _Steps, sizes: Ints) -> _Steps:
    """Return the paths of a reverse search in the direction of travel."""
    path, position = expand(sizes)
    mirror = np.arange(len(path)) + sizes[path] - 1 - 2 * position
    # The edge by which a traveller enters a vertex is the one by which the search left it.
    left_by = np.where(position > 0, mirror + 1, mirror + 1 - sizes[path])
    weight = steps.weight[left_by]
    return _Steps(
        steps.vertex[mirror], weight, steps.edge_id[left_by], *running_sums(weight, sizes)
    )
