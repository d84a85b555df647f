"""The `deleted_graphs` table: under `latest_by`, each graph that has been left with no edge.

It tells such a graph from one whose input is gone, so that a load may delete its rows unasked.
"""

from collections.abc import Iterable

import pyarrow as pa

from randbf._options import DELETED_GRAPHS, Options
from randbf._options.errors import Flag, InputError
from randbf._options.schemas import FieldTypes, required
from randbf._solve.analyses.base import Analysis, Chunk


class DeletedGraphs(Analysis):
    table = DELETED_GRAPHS

    @staticmethod
    def fields(types: FieldTypes) -> list[pa.Field]:
        return required(graph_id=types.graph)

    @staticmethod
    def check_options(options: Options) -> None:
        if DELETED_GRAPHS in (options.query.tables or ()) and not options.read.latest_by:
            raise InputError(
                Flag("tables"), f" names {DELETED_GRAPHS}, which needs ", Flag("latest_by")
            )

    def tables(self, chunk: Chunk) -> Iterable[pa.Table]:
        graphs = self.graphs.bucket.deleted_graphs
        if not chunk.opens_bucket or graphs is None:
            return []
        return [pa.table([graphs.cast(self.schema.types[0])], self.schema)]
