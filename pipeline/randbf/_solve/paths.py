"""The `paths` table. It can be far larger than its graphs, so it is made piece by piece."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from randbf._solve.cells import Columns, Ints, array, names, table
from randbf._solve.queries import stretches
from randbf._solve.tabulate import Solved
from randbf._spec.schemas import PATH_STATUSES, TARGET_MISSING
from randbf_core._internal import NEGATIVE_CYCLE, REACHED, find_edges, find_vertices, trace_paths

# A piece has whole paths, and about this many rows.
PIECE_ROWS = 1 << 19


@dataclass(frozen=True)
class PathPieces:
    solved: Solved
    targets: Ints
    schema: pa.Schema

    def __iter__(self) -> Iterator[pa.Table]:
        solved = self.solved
        records, answers = solved.queries.records, solved.batch.answers
        counts = solved.queries.targets * (records["status"] <= NEGATIVE_CYCLE)
        for some in stretches(counts, PIECE_ROWS) if counts.any() else ():
            query = np.repeat(np.arange(some.start, some.stop), counts[some])
            nth = np.arange(len(query)) - np.searchsorted(query, query)
            target = self.targets[solved.queries.first_target[query] + nth]
            place = find_vertices(solved.cells.graphs, records["graph"][query], target)
            entry = records["first_answer"][query] + np.maximum(place, 0)
            status = np.where(place < 0, TARGET_MISSING, answers.status[entry])
            sizes = np.where(status == REACHED, answers.hops[entry] + 1, 1)
            for own in stretches(sizes, PIECE_ROWS):
                columns = self._columns(*(a[own] for a in (query, target, entry, status, sizes)))
                yield table(columns, self.schema).cast(self.schema)

    def _columns(self, query: Ints, target: Ints, end: Ints, status: Ints, sizes: Ints) -> Columns:
        """The rows of some paths, each given by its query, its target and the entry of that."""
        solved, cells, answers = self.solved, self.solved.cells, self.solved.batch.answers
        path = np.repeat(np.arange(len(query)), sizes)
        position = np.arange(len(path)) - (np.cumsum(sizes) - sizes)[path]
        exists = status == REACHED
        on_path, is_step = exists[path], position > 0
        entry = end[path]
        entry[on_path] = trace_paths(answers, end[exists], solved.shifts[query[exists]])
        vertex, graph = entry - solved.shifts[query][path], solved.queries.records["graph"][query]
        columns = {
            **cells.query(solved.queries, query[path]),
            "target": cells.vertex_ids(target[path]),
            "position": array(position, on_path),
            "vertex": cells.vertices(vertex, on_path),
            "weight": cells.weights(answers.weight[entry], graph[path], is_step),
            "distance": cells.weights(answers.distance[entry], graph[path], on_path),
            "status": names(status[path], PATH_STATUSES),
        }
        if "edge_id" in self.schema.names:
            steps = np.flatnonzero(is_step)
            ids = cells.edge_ids(find_edges(cells.graphs, vertex[steps - 1], vertex[steps]))
            columns["edge_id"] = ids.take(array(np.cumsum(is_step) - 1, is_step))
        return columns
