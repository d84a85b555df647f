"""The `iterations` table: the work of each iteration of each search."""

import pyarrow as pa

from randbf._options.schemas import COUNT, FieldTypes, required
from randbf._solve.analyses.base import Analysis, Chunk
from randbf._solve.arrays import Columns, expand


class Iterations(Analysis):
    table = "iterations"

    @staticmethod
    def fields(types: FieldTypes) -> list[pa.Field]:
        return [
            *types.query,
            *required(iteration=COUNT, scanned_vertices=COUNT),
            *required(relaxations=COUNT, improvements=COUNT),
        ]

    def columns(self, chunk: Chunk) -> Columns:
        query, iteration = expand(chunk.search.records["iterations"])
        scans, relaxations, improvements = chunk.search.batch.trace.T
        return {
            **chunk.search.query_columns(query),
            "iteration": iteration + 1,
            "scanned_vertices": scans,
            "relaxations": relaxations,
            "improvements": improvements,
        }
