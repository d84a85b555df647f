"""The `slack` table: how much longer the way to a target gets if it must pass each vertex.

The query's own search gives each vertex's distance from the source. One more search, from the
target against the edges, gives each vertex's distance to the target.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from randbf._columns.ids import id_hashes
from randbf._options import Options
from randbf._options.errors import Flag, InputError
from randbf._options.schemas import FieldTypes, required
from randbf._solve.analyses.base import Analysis, Chunk, needs
from randbf._solve.analyses.paths import LazyPieces
from randbf._solve.arrays import (
    Columns,
    Ints,
    Mask,
    expand,
    offsets,
    slices_of_size,
    to_table,
)
from randbf._solve.missing import example_vertex
from randbf._solve.warnings import BucketWarning
from randbf_core import _internal as core
from randbf_core._internal import EPSILON, LIMIT, NEGATIVE_CYCLE, REACHED, UNREACHABLE

if TYPE_CHECKING:
    from randbf._solve.search import Search
    from randbf_core._internal import Batch

# Each pair of a source and a target has up to a row for each vertex. So the table is made in
# pieces of about this many rows, and only the first few pieces are held.
PIECE_ROWS = 1 << 19
_PIECES_HELD = 4


class Slack(Analysis):
    table = "slack"
    _is_dead_end: Mask  # the vertices that this chunk reached, and that do not lead to a target

    @staticmethod
    def fields(types: FieldTypes) -> list[pa.Field]:
        return [
            *types.query,
            *required(target=types.vertex, vertex=types.vertex),
            *required(from_source=types.weight, to_target=types.weight, slack=types.weight),
        ]

    @staticmethod
    def check_options(options: Options) -> None:
        needs(options, "slack", "target", "pairs")
        if options.query.slack and options.query.max_hops is not None:
            raise InputError(
                Flag("slack"),
                " and ",
                Flag("max_hops"),
                " cannot be used together: the ways to a vertex and on from it would share a limit",
            )

    def tables(self, chunk: Chunk) -> Iterable[pa.Table]:
        # Every piece is made now, because graph_stats must say if a search for one fails.
        held: list[pa.Table] = []
        self._is_dead_end = np.zeros(len(self.graphs.searched.vertex_id), bool)
        for count, piece in enumerate(self._pieces(chunk.search), 1):
            held = [*held, piece] if count <= _PIECES_HELD else []
        options = self.context.options
        if options.read.weight_transform == "negate" and not options.query.reverse:
            chunk.warnings.extend(self._tasks_left_out(chunk.search))
        return held or LazyPieces(partial(self._pieces, chunk.search))

    def _tasks_left_out(self, search: Search) -> Iterator[BucketWarning]:
        """Warn of a plan's tasks that lie on no way from the source to the target.

        The lags of a task that the source does not lead to would never be looked at. They could
        make the plan longer, or impossible, so that raises InputError. Only under `all_sources` is
        each query meant to be about a part of the plan.
        """
        sizes = self.graphs.vertex_counts[search.records["graph"]] * search.has_distances
        query, place = expand(sizes)
        entry = search.records["first_answer"][query] + place
        unreached = (entry - search.shifts[query])[search.answers.status[entry] == UNREACHABLE]
        first_edge = self.graphs.searched.first_edge
        preceding = unreached[first_edge[unreached + 1] > first_edge[unreached]]
        if len(preceding) and not self.context.options.query.all_sources:
            raise InputError(
                f"the source does not lead to the task {example_vertex(self.graphs, preceding)}, "
                "whose lags would be ignored; give it a row from the source, or pass ",
                Flag("virtual_source", True),
                " in place of the source, to start all at 0",
            )
        dead_ends = np.flatnonzero(self._is_dead_end)
        cases = (
            (unreached, "the source does not lead to every task in", "from the source"),
            (dead_ends, "not every task leads to the target in", "to the target"),
        )
        for tasks, claim, row in cases:
            if len(tasks):
                graphs = np.unique(self.graphs.graph_of(tasks))
                example = example_vertex(self.graphs, tasks)
                detail = f", such as {example}, so they have no slack; give each a row {row}"
                yield BucketWarning("tasks", claim, graphs, "graph", detail)

    def _pieces(self, search: Search) -> Iterator[pa.Table]:
        counts = search.queries.target_count * search.has_distances
        for span in slices_of_size(counts, PIECE_ROWS) if counts.any() else ():
            query, _, entry = search.pairs(span)
            is_reached = (entry >= 0) & (search.answers.status[entry] == REACHED)
            query, entry = query[is_reached], entry[is_reached]
            sizes = self.graphs.vertex_counts[search.records["graph"][query]]
            for own in slices_of_size(sizes, PIECE_ROWS) if len(query) else ():
                yield to_table(self._columns(search, query[own], entry[own]), self.schema)

    def _columns(self, search: Search, query: Ints, target_entry: Ints) -> Columns:
        """Return the rows of some pairs, each given by its query and its target's entry."""
        target = target_entry - search.shifts[query]
        distinct, back_query = np.unique(target, return_inverse=True)
        back = self._search_back(distinct)
        back_status = back.queries["status"][back_query]
        is_searched = back_status <= NEGATIVE_CYCLE

        sizes = self.graphs.vertex_counts[search.records["graph"][query]] * is_searched
        pair, place = expand(sizes)
        entry = search.records["first_answer"][query][pair] + place
        back_entry = back.queries["first_answer"][back_query][pair] + place
        on_a_way = search.answers.status[entry] == REACHED
        is_dead_end = on_a_way & (back.answers.status[back_entry] == UNREACHABLE)
        self._is_dead_end[entry[is_dead_end] - search.shifts[query][pair[is_dead_end]]] = True
        on_a_way &= back.answers.status[back_entry] == REACHED
        from_source, to_target = search.answers.distance[entry], back.answers.distance[back_entry]
        shortest = search.answers.distance[target_entry][pair]
        slack, fits = _excess(from_source, to_target, shortest)

        if slack.dtype.kind == "f":
            hops = search.answers.hops[entry] + back.answers.hops[back_entry]
            allowed = self._rounding(from_source, to_target, hops)
            slack[slack <= allowed * (search.records["exact"][query] == 0)[pair]] = 0
            # Large weights that cancel can leave more rounding, even on the shortest path itself.
            ends, own = target_entry[is_searched], query[is_searched]
            path = core.trace_paths(search.answers, ends, search.shifts[own])
            first_rows = offsets(sizes)[is_searched] - search.records["first_answer"][own]
            slack[path + np.repeat(first_rows, search.answers.hops[ends] + 1)] = 0

        has_failed = ~is_searched
        has_failed[pair[on_a_way & ~fits]] = True
        self._remark(search, query, has_failed, back_status == LIMIT)
        rows = np.flatnonzero(on_a_way & ~has_failed[pair])
        pair, entry = pair[rows], entry[rows]
        query = query[pair]
        return {
            **search.query_columns(query, entry),
            "target": self.graphs.vertex_ids(target[pair]),
            "vertex": self.graphs.vertex_ids(entry - search.shifts[query]),
            "from_source": search.weights(from_source[rows], query),
            "to_target": search.weights(to_target[rows], query),
            "slack": search.weights(slack[rows], query),
        }

    def _search_back(self, target: Ints) -> Batch:
        """Search against the edges from each of these vertex indexes, which ascend.

        No statistics of these searches are written, so they take the fastest algorithm.
        """
        method = replace(self.context.method, algorithm="auto", cycle_check="eager", trace=False)
        transposed, graph = self.graphs.transposed, self.graphs.graph_of(target)
        keys = id_hashes(self.graphs.bucket.graph_ids)[graph]
        place = target - transposed.first_vertex[graph]
        records = core.make_queries(transposed, graph, place, keys, method)
        return core.solve_batch(transposed, records, method)

    def _rounding(self, from_source: Ints, to_target: Ints, hops: Ints) -> NDArray[Any]:
        """Return how far above 0 a slack of floats may lie and still count as 0."""
        method = self.context.method
        with np.errstate(over="ignore", invalid="ignore"):
            size = np.abs(from_source) + np.abs(to_target)
            return (
                method.tolerance * size
                + method.absolute_tolerance * hops
                + EPSILON * size * (hops > 1)
            )

    def _remark(self, search: Search, query: Ints, has_failed: Mask, gave_up: Mask) -> None:
        start = "slack has no rows for a target, as"
        search.queries.remark(
            query[gave_up], f"{start} the search for it took too many relaxations"
        )
        search.queries.remark(
            query[has_failed & ~gave_up], f"{start} a sum does not fit in 64 bits"
        )


def _excess(first: Ints, second: Ints, shortest: Ints) -> tuple[NDArray[Any], Mask]:
    """Return first + second - shortest, which is at least 0, and whether its type holds it."""
    with np.errstate(over="ignore", invalid="ignore"):
        excess = first + second - shortest
        if excess.dtype.kind == "f":
            return excess, np.isfinite(excess)
        # Integers wrap. That is harmless if the true result fits, and else it is off by 2^64.
        return excess, np.abs(first.astype(float) + second - shortest - excess) < 2.0**63
