"""The `iterations` table: the work of each iteration of each search."""

import pyarrow as pa

from randbf._solve.analyses.base import Analysis, Turn
from randbf._solve.arrays import Columns, expand
from randbf._spec.schemas import COUNT, FieldTypes, required


class Iterations(Analysis):
    table = "iterations"

    @staticmethod
    def fields(types: FieldTypes) -> list[pa.Field]:
        return [
            *types.query,
            *required(iteration=COUNT, scanned_vertices=COUNT),
            *required(relaxations=COUNT, improvements=COUNT),
        ]

    def columns(self, turn: Turn) -> Columns:
        query, iteration = expand(turn.search.records["iterations"])
        scans, relaxations, improvements = turn.search.batch.trace.T
        return {
            **turn.search.query_columns(query),
            "iteration": iteration + 1,
            "scanned_vertices": scans,
            "relaxations": relaxations,
            "improvements": improvements,
        }
