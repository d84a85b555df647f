"""The `rejected_rows` table: each bad row of the input, and what is wrong with it."""

from collections.abc import Iterable

import pyarrow as pa

from randbf._solve.analyses.base import Analysis, Turn
from randbf._solve.arrays import to_table
from randbf._spec.schemas import COUNT, TEXT, FieldTypes, optional, required


class RejectedRows(Analysis):
    table = "rejected_rows"

    @staticmethod
    def fields(types: FieldTypes) -> list[pa.Field]:
        return [*optional(file=TEXT, row=COUNT, graph_id=types.graph), *required(reason=TEXT)]

    def tables(self, turn: Turn) -> Iterable[pa.Table]:
        rejected = self.graphs.bucket.rejected
        if not (turn.opens_bucket and rejected):
            return []
        rejected = rejected.sort_by([("file", "ascending"), ("row", "ascending")])
        return [to_table({name: rejected[name] for name in self.schema.names}, self.schema)]
