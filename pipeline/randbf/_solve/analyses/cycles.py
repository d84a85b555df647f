"""What `best_cycles` and `top_cycles` share: both list cycles of whole graphs, edge by edge."""

from __future__ import annotations

from typing import Any, ClassVar, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from randbf._columns.ids import id_texts
from randbf._columns.keys import key_texts
from randbf._options.schemas import Kinds
from randbf._solve.analyses.base import Analysis, Chunk, Context, SummaryEntry
from randbf._solve.arrays import Columns, Ints, expand, offsets, to_arrow
from randbf_core._internal import LIMIT, OK, OVERFLOW, SOURCE_MISSING

VERTICES_SHOWN = 8  # of a cycle in the summary


class Cycles(NamedTuple):
    """The cycles that a search found in some graphs."""

    # For each graph:
    status: Ints
    cycle_count: Ints
    # For each cycle:
    length: Ints
    weight: NDArray[Any]
    # For each edge of each cycle:
    tail: Ints  # a vertex index
    edge: Ints  # an index into the edges of `BucketGraphs.forward`


class CycleAnalysis(Analysis):
    """Finds cycles in each usable graph, whatever its source."""

    noun: ClassVar[str]  # what messages call the cycles

    def __init__(self, context: Context, schema: pa.Schema) -> None:
        super().__init__(context, schema)
        queries = context.queries
        graph, status = queries.records["graph"], queries.records["status"]
        self._searched = np.unique(graph[self.graphs.status[graph] == OK])
        self._cycles = self.find(self._searched)

        outcome = np.full(len(self.graphs.status), OK)
        outcome[self._searched] = self._cycles.status
        gave_up = (outcome[graph] == LIMIT) & np.isin(status, (OK, SOURCE_MISSING))
        status[gave_up] = LIMIT
        allowed = context.method.max_relaxations
        queries.remark(gave_up, f"the {self.noun} needed more than --max-relaxations, {allowed}")
        queries.remark(
            outcome[graph] == OVERFLOW,
            f"{self.table} has no rows for the graph, as a cycle's weight does not fit in 64 bits",
        )

    def find(self, graph: Ints) -> Cycles:
        """Search these graphs."""
        raise NotImplementedError

    def columns(self, chunk: Chunk) -> Columns:
        cycles, graphs, forward = self._cycles, self.graphs, self.graphs.forward
        owner, rank = expand(cycles.cycle_count)
        is_wanted = np.isin(self._searched, chunk.search.records["graph"][chunk.opens_graph])
        kept = np.flatnonzero(is_wanted[owner])
        cycle, position = expand(cycles.length[kept])
        cycle = kept[cycle]
        row = offsets(cycles.length)[cycle] + position
        graph, edge = self._searched[owner[cycle]], cycles.edge[row]
        length, total = cycles.length[cycle], cycles.weight[cycle]
        unit = 1 if graphs.bucket.places is None else 10.0 ** graphs.bucket.places[graph]
        with np.errstate(over="ignore"):
            gain = np.expm1(-total.astype(float)) + 0  # Adding 0 turns -0.0 into 0.0.
        return {
            "graph_id": graphs.graph_ids(graph),
            "rank": rank[cycle],
            "position": position,
            "src": graphs.vertex_ids(cycles.tail[row]),
            "dst": graphs.vertex_ids(forward.head[edge] + forward.first_vertex[graph]),
            "weight": graphs.weights(forward.weight[edge], graph),
            "cycle_edges": length,
            "cycle_weight": graphs.weights(total, graph),
            "mean_weight": total / (length * unit),
            "gain": to_arrow(gain, np.isfinite(gain)),
            "edge_id": graphs.edge_ids(forward.edge_id[edge]) if len(forward.edge_id) else edge,
        }


def describe_cycle(rows: pa.Table, first: int, kinds: Kinds) -> SummaryEntry:
    """Return the summary entry for the cycle whose first row is `first`."""
    row = rows.slice(first, 1)
    edges = row["cycle_edges"][0].as_py()
    return {
        "graph": key_texts(row["graph_id"], kinds),
        "vertices": id_texts(rows["src"].slice(first, min(edges, VERTICES_SHOWN))),
        "cycle_edges": edges,
        "cycle_weight": str(row["cycle_weight"][0]),
    }
