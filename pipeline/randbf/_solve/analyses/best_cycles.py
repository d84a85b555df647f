"""The `best_cycles` table: each graph's cycle of least mean weight."""

from typing import Any

import numpy as np
import pyarrow as pa

from randbf._options import Options
from randbf._options.schemas import COUNT, REAL, FieldTypes, Kinds, optional, required
from randbf._solve.analyses.base import SummaryEntry, at_least, needs
from randbf._solve.analyses.cycles import CycleAnalysis, Cycles, describe_cycle
from randbf._solve.arrays import Ints, offsets
from randbf_core import _internal as core


class BestCycles(CycleAnalysis):
    table = "best_cycles"
    summary_key = "best_cycle"
    noun = "best cycle"

    @staticmethod
    def fields(types: FieldTypes) -> list[pa.Field]:
        return [
            *required(graph_id=types.graph, position=COUNT, src=types.vertex, dst=types.vertex),
            *required(weight=types.weight, cycle_edges=COUNT, cycle_weight=types.weight),
            *required(mean_weight=REAL),
            *optional(**types.gain, **types.edge_id),
        ]

    @staticmethod
    def check_options(options: Options) -> None:
        needs(options, "max_cycle_edges", "best_cycle", "top_cycles")
        at_least(options, "max_cycle_edges", 1)

    def find(self, graph: Ints) -> Cycles:
        forward, max_edges = self.graphs.forward, self.context.options.query.max_cycle_edges
        found = core.best_cycles(forward, graph, self.context.method, max_edges)
        length = found.length[found.length > 0]
        weight = core.exact_sums(forward.weight[found.edge], offsets(length))[0]
        count = np.minimum(found.length, 1)
        return Cycles(found.status, count, length, weight, found.tail, found.edge)

    @staticmethod
    def summary_entry(rows: pa.Table, kinds: Kinds) -> SummaryEntry:
        first = int(np.argmin(rows["mean_weight"].to_numpy()))
        mean = rows["mean_weight"][first].as_py()
        return describe_cycle(rows, first, kinds) | {"mean_weight": mean}

    @staticmethod
    def summary_rank(entry: SummaryEntry) -> Any:
        return entry["mean_weight"], entry["graph"]
