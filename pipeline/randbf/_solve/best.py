"""The `best_cycles` table."""

import numpy as np

from randbf._solve.cells import Cells, Columns, Ints, array
from randbf._solve.queries import Queries, unusable_graphs
from randbf._spec.options import Options
from randbf_core import _internal as core
from randbf_core._internal import OK, SOURCE_MISSING, Method


class BestCycles:
    """Those of the graphs that some queries are about."""

    def __init__(self, cells: Cells, queries: Queries, options: Options, method: Method) -> None:
        """Where the search for a cycle fails, the graph's queries take on its status."""
        records, usable = queries.records, unusable_graphs(cells.bucket, options) == OK
        self._cells, self._graphs = cells, np.unique(records["graph"][usable[records["graph"]]])
        self._found = core.best_cycles(
            cells.graphs, self._graphs, method, options.query.max_cycle_edges
        )
        status = np.full(len(usable), OK)
        status[self._graphs] = self._found.status
        fails = (status[records["graph"]] != OK) & np.isin(records["status"], (OK, SOURCE_MISSING))
        records["status"][fails] = status[records["graph"]][fails]

    def columns(self, wanted: Ints) -> Columns:
        """The rows of these graphs."""
        cells, found = self._cells, self._found
        is_kept = np.isin(self._graphs, wanted) & (found.length > 0)
        tail, edge = (rows[np.repeat(is_kept, found.length)] for rows in (found.tail, found.edge))
        graph, length = self._graphs[is_kept], found.length[is_kept]
        cycle, starts = np.repeat(np.arange(len(length)), length), np.cumsum(length) - length
        weight = cells.graphs.weight[edge]
        total = np.add.reduceat(weight, starts)
        unit = 1 if cells.bucket.places is None else 10.0 ** cells.bucket.places[graph]
        with np.errstate(over="ignore"):
            gain = np.expm1(-total.astype(float))[cycle]
        graph = graph[cycle]
        return {
            "graph_id": cells.graph_ids(graph),
            "position": np.arange(len(cycle)) - starts[cycle],
            "src": cells.vertices(tail),
            "dst": cells.vertices(cells.graphs.head[edge] + cells.graphs.first_vertex[graph]),
            "weight": cells.weights(weight, graph),
            "cycle_edges": length[cycle],
            "cycle_weight": cells.weights(total[cycle], graph),
            "mean_weight": (total / (length * unit))[cycle],
            "gain": array(gain + 0, np.isfinite(gain)),
            "edge_id": cells.edge_ids(edge) if len(cells.graphs.edge_id) else array(edge),
        }
