"""The `negative_cycles` table: cycles that together explain every unbounded vertex."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from randbf._options.schemas import COUNT, FieldTypes, Kinds, optional, required
from randbf._solve.analyses.base import Analysis, Chunk, SummaryEntry
from randbf._solve.analyses.predecessors import example_path
from randbf._solve.arrays import Columns, expand, run_starts


class NegativeCycles(Analysis):
    table = "negative_cycles"
    summary_key = "example"

    @staticmethod
    def fields(types: FieldTypes) -> list[pa.Field]:
        return [
            *types.query,
            *required(cycle=COUNT, position=COUNT, src=types.vertex, dst=types.vertex),
            *required(weight=types.weight),
            *optional(**types.edge_id),
        ]

    def tables(self, chunk: Chunk) -> Iterable[pa.Table]:
        if chunk.search.records["negative_cycles"].any():
            return super().tables(chunk)
        return [pa.Table.from_batches([], self.schema)]

    def columns(self, chunk: Chunk) -> Columns:
        search, answers = chunk.search, chunk.search.answers
        entries = search.select(answers.cycle >= 0)
        query, cycle = entries.by_query(np.arange(len(search.records))), entries.of(answers.cycle)
        # A reverse search went round each cycle against the direction of travel.
        direction, ends = (-1, ("dst", "src")) if self.graphs.is_reverse else (1, ("src", "dst"))
        order = np.lexsort((direction * entries.of(answers.position), cycle, query))
        lengths = np.diff(run_starts(query[order], cycle[order]), append=len(order))
        columns = {name: column.take(order) for name, column in entries.last_edges(*ends).items()}
        return columns | {"cycle": cycle[order], "position": expand(lengths)[1]}

    @staticmethod
    def summary_entry(rows: pa.Table, kinds: Kinds) -> SummaryEntry:
        return example_path(rows.slice(0, 1), "src", kinds)
