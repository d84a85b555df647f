"""The `predecessors` table: the last edge of each shortest path, which together form a tree."""

import numpy as np
import pyarrow as pa

from randbf._columns.ids import id_texts
from randbf._columns.keys import key_texts
from randbf._options.schemas import COUNT, FieldTypes, Kinds, optional, required
from randbf._solve.analyses.base import Analysis, Chunk, SummaryEntry
from randbf._solve.arrays import Columns

_ROWS_SEEN = 1000


class Predecessors(Analysis):
    table = "predecessors"
    summary_key = "example"

    @staticmethod
    def fields(types: FieldTypes) -> list[pa.Field]:
        return [
            *types.query,
            *required(vertex=types.vertex, predecessor=types.vertex, weight=types.weight),
            *required(hops=COUNT),
            *optional(**types.edge_id),
        ]

    def columns(self, chunk: Chunk) -> Columns:
        hops = chunk.search.answers.hops
        entries = chunk.search.select(chunk.search.on_listed_paths())
        return entries.last_edges("predecessor", "vertex") | {"hops": entries.of(hops)}

    @staticmethod
    def summary_entry(rows: pa.Table, kinds: Kinds) -> SummaryEntry:
        """Name a vertex with a long path, for the user to look up."""
        row = rows.slice(np.argmax(rows["hops"][:_ROWS_SEEN].to_numpy()), 1)
        return example_path(row, "vertex", kinds)


def example_path(row: pa.Table, end: str, kinds: Kinds) -> SummaryEntry:
    """Return the arguments of `randbf path` for the vertex in the column `end` of one row."""
    source = None if row["source"].null_count else id_texts(row["source"])[0]
    return {
        "graph": key_texts(row["graph_id"], kinds),
        "source": source,
        "to": id_texts(row[end])[0],
    }
