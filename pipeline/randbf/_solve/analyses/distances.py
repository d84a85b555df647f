"""The `distances` table: how far each vertex is from the source."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import pyarrow as pa

from randbf._columns.selection import query_table_name
from randbf._options import Options
from randbf._options.errors import Flag, InputError
from randbf._options.schemas import TEXT, FieldTypes, optional, required
from randbf._solve.analyses.base import Analysis, Chunk, at_least, needs
from randbf._solve.arrays import Columns, decode
from randbf._solve.missing import missing_from_option, missing_from_table, missing_graphs
from randbf._solve.warnings import ALWAYS, NEVER
from randbf_core._internal import REACHED, VERTEX_STATUSES

if TYPE_CHECKING:
    from randbf._solve.graphs import BucketGraphs
    from randbf._solve.warnings import BucketWarning

# Why `nearest` has no meaning beside each of these.
_NOT_WITH_NEAREST = {
    "pairs": "each pair names its own source",
    "all_sources": "every vertex would be a source",
    "virtual_source": "every vertex would be a source",
}


class Distances(Analysis):
    table = "distances"

    @staticmethod
    def fields(types: FieldTypes) -> list[pa.Field]:
        return [
            *types.query,
            *required(vertex=types.vertex),
            *optional(distance=types.weight),
            *required(status=TEXT),
        ]

    @staticmethod
    def check_options(options: Options) -> None:
        query, search = options.query, options.search
        for name, reason in _NOT_WITH_NEAREST.items():
            if query.nearest and query.has(name):
                raise InputError(
                    Flag("nearest"), " and ", Flag(name), f" cannot be used together: {reason}"
                )
        needs(options, "nearest", "source", "sources")
        at_least(options, "max_hops", 0)
        _check_limits(options)
        if query.max_hops is not None:
            for option in search.given():
                value = getattr(search, option.name)
                if option.name in ("algorithm", "cycle_check", "confidence") and value != "auto":
                    raise InputError(
                        Flag(option.name, value),
                        " cannot be used with ",
                        Flag("max_hops"),
                        ", which has a search of its own and looks for no cycles",
                    )

    def columns(self, chunk: Chunk) -> Columns:
        answers, entries = chunk.search.answers, chunk.search.select(chunk.search.is_listed)
        status = entries.of(answers.status)
        return {
            **entries.query_columns(),
            "vertex": entries.vertex_ids(),
            "distance": entries.weights(answers.distance, status == REACHED),
            "status": decode(status, pa.array(VERTEX_STATUSES)),
        }

    @staticmethod
    def warnings(graphs: BucketGraphs, options: Options) -> Iterable[BucketWarning]:
        query = options.query
        if query.query_table is None:
            return missing_from_option(graphs, query, "source", "the source")
        table = query_table_name(query)
        # One list of depots for all days need not be whole on each.
        unanswered = NEVER if query.nearest and graphs.bucket.has_shared_sources else ALWAYS
        return [
            *missing_from_table(graphs, graphs.bucket.source, table, "source", unanswered),
            *missing_graphs(graphs, table),
        ]


def _check_limits(options: Options) -> None:
    query, limit = options.query, options.query.max_distance
    least = 0 if options.read.weight_transform == "neg-log" else -math.inf
    if limit is not None and not least < limit < math.inf:
        wanted = "a product above 0" if least == 0 else "a finite number"
        raise InputError(Flag("max_distance"), f" must be {wanted}, not {limit}")
    if query.nearest or query.query_table is None:
        needs(options, "only_targets", "target", *["source", "all_sources"] * (not query.nearest))
    if query.has_limits and "distances" not in query.written:
        flag = Flag("max_distance" if limit is not None else "only_targets")
        raise InputError(flag, " is about distances, which ", Flag("tables"), " leaves out")
