"""The `top_cycles` table: each graph's simple cycles of least total weight."""

from __future__ import annotations

from collections.abc import Iterable
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._options import Options, listed
from randbf._options.errors import Flag, InputError
from randbf._options.schemas import COUNT, FieldTypes, Kinds, optional, required
from randbf._solve.analyses.base import SummaryEntry, at_least, needs
from randbf._solve.analyses.cycles import CycleAnalysis, Cycles, describe_cycle
from randbf._solve.arrays import Ints
from randbf._solve.missing import missing_from_option
from randbf_core import _internal as core

if TYPE_CHECKING:
    from randbf._solve.graphs import BucketGraphs
    from randbf._solve.warnings import BucketWarning


class TopCycles(CycleAnalysis):
    table = "top_cycles"
    summary_key = "top_cycle"
    noun = "top cycles"

    @staticmethod
    def fields(types: FieldTypes) -> list[pa.Field]:
        return [
            *required(graph_id=types.graph, rank=COUNT, position=COUNT),
            *required(src=types.vertex, dst=types.vertex, weight=types.weight),
            *required(cycle_edges=COUNT, cycle_weight=types.weight),
            *optional(**types.gain, **types.edge_id),
        ]

    @staticmethod
    def check_options(options: Options) -> None:
        at_least(options, "top_cycles", 1)
        needs(options, "top_cycles", "max_cycle_edges")
        needs(options, "through", "top_cycles")
        if (count := len(listed(options.query.through))) > 1:
            raise InputError(Flag("through"), f" takes one vertex, not {count}")

    def find(self, graph: Ints) -> Cycles:
        query, through = self.context.options.query, None
        assert query.top_cycles and query.max_cycle_edges  # See `check_options`.
        if query.through is not None:
            number = self.graphs.parse_vertices(listed(query.through), "through")[1]
            through = self.graphs.places(graph, np.repeat(number, len(graph)))
        found = core.top_cycles(
            self.graphs.forward,
            graph,
            self.context.method,
            query.top_cycles,
            query.max_cycle_edges,
            through,
        )
        return Cycles(
            found.status, found.cycles, found.length, found.weight, found.tail, found.edge
        )

    @staticmethod
    def warnings(graphs: BucketGraphs, options: Options) -> Iterable[BucketWarning]:
        return missing_from_option(graphs, options.query, "through", "the cycles' starting point")

    @staticmethod
    def summary_entry(rows: pa.Table, kinds: Kinds) -> SummaryEntry:
        weights = rows["cycle_weight"]
        return describe_cycle(rows, pc.index(weights, pc.min(weights)).as_py(), kinds)

    @staticmethod
    def summary_rank(entry: SummaryEntry) -> Any:
        return Decimal(entry["cycle_weight"]), entry["graph"]
