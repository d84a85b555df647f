"""What was wrong with a bucket's input rows. `_edges/normalise.py` lists these faults."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._edges.normalise import BAD_EDGE, BAD_SOURCE, HUGE_WEIGHT, LEFT_OUT
from randbf._solve.arrays import Ints, Mask


class Faults:
    """The blocks of faults that a bucket received.

    Attributes:
        graph_ids: The graph of each fault that has one, in chunks.
        rejected: The bad rows, as file, row, graph_id, reason and fault; or None.
        left_out: The number of rows that the filter removed.
    """

    def __init__(self, blocks: list[pa.RecordBatch], graph_type: pa.DataType) -> None:
        self.graph_ids: list[pa.Array] = []
        self.rejected: pa.Table | None = None
        self.left_out, self._is_huge = 0, np.zeros(0, bool)
        if not blocks:
            return
        at = blocks[0].schema.get_field_index("graph_id")
        cast = [block.set_column(at, "graph_id", block[at].cast(graph_type)) for block in blocks]
        table = pa.concat_tables(map(pa.table, cast), promote_options="permissive")
        fault, has_graph = table["fault"].to_numpy(), np.asarray(table["graph_id"].is_valid())
        self.graph_ids = [chunk for chunk in table["graph_id"].drop_null().chunks if len(chunk)]
        self.rejected = table.filter(np.isin(fault, (BAD_EDGE, BAD_SOURCE)))
        self.left_out = pc.sum(table["row"].filter(fault == LEFT_OUT), min_count=0).as_py()
        self._is_huge = fault[has_graph] == HUGE_WEIGHT

    def by_graph(self, graph: Ints, count: int) -> tuple[Ints, Mask]:
        """Return each graph's bad rows, and whether it has a weight too large for exact sums.

        `graph` holds the number of each of `graph_ids`, and `count` is the number of graphs.
        """
        bad_rows = np.bincount(graph[~self._is_huge], minlength=count)
        return bad_rows, np.bincount(graph[self._is_huge], minlength=count) > 0
