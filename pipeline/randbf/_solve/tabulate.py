"""Build the tables of a search from the solver's arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from randbf._solve.cells import Cells, Columns, Ints, array, names
from randbf._solve.messages import messages
from randbf._solve.queries import Queries
from randbf._spec.options import Options
from randbf_core._internal import (
    FINISHERS,
    NEGATIVE_CYCLE,
    REACHED,
    STATUSES,
    VERTEX_STATUSES,
    VIRTUAL,
    Batch,
    Method,
    bounds,
    find_edges,
)


@dataclass
class Solved:
    """Some of a bucket's queries, answered. Each public method gives the columns of its table.

    An entry is a place in the solver's answers: one vertex of one query that was searched.
    """

    cells: Cells
    queries: Queries
    batch: Batch
    options: Options
    method: Method

    def distances(self) -> Columns:
        answers, at = self.batch.answers, self._solved_entries
        query, status = self._entry_query[at], answers.status[at]
        return {
            **self.cells.query(self.queries, query),
            "vertex": self.cells.vertices(self._entry_vertex[at]),
            "distance": self._weights(answers.distance[at], query, status == REACHED),
            "status": names(status, VERTEX_STATUSES),
        }

    def predecessors(self) -> Columns:
        at = self._entries_where(self.batch.answers.hops > 0)
        return {
            **self._edges_into(at, "predecessor", "vertex"),
            "hops": self.batch.answers.hops[at],
        }

    def negative_cycles(self) -> Columns:
        answers = self.batch.answers
        at = self._entries_where(answers.cycle >= 0)
        at = at[np.lexsort((answers.position[at], answers.cycle[at], self._entry_query[at]))]
        columns = self._edges_into(at, "src", "dst")
        return {**columns, "cycle": answers.cycle[at], "position": answers.position[at]}

    def graph_stats(self) -> Columns:
        records, bucket = self.queries.records, self.cells.bucket
        solved = records["status"] <= NEGATIVE_CYCLE
        searched = solved | (records["iterations"] > 0)
        built = bucket.rows[records["graph"]] <= self.options.search.max_edges
        virtual = records["source"] == VIRTUAL
        vertices = records["n"] - virtual
        iterations, relaxations = bounds(records, self.method)
        bounded = searched & ~np.isnan(iterations)
        return {
            **self.cells.query(self.queries, np.arange(len(records))),
            "status": names(records["status"], STATUSES),
            "message": messages(bucket, self.queries, self.options),
            "vertices": array(vertices, built),
            "edges": array(records["m"] - vertices * virtual, built),
            **{
                name: array(records[name], solved)
                for name in ("reached", "unbounded", "negative_cycles")
            },
            "algorithm": names(records["algorithm"], FINISHERS, searched),
            "seed": np.full(len(records), self.method.seed),
            **{
                name: array(records[name], searched)
                for name in ("iterations", "relaxations", "improvements", "cycle_checks")
            },
            "first_cycle_iteration": array(
                records["first_cycle_iteration"], records["negative_cycles"] > 0
            ),
            "expected_iterations_bound": array(iterations, bounded),
            "relaxation_bound": array(relaxations, bounded),
        }

    def iterations(self) -> Columns:
        counts = self.queries.records["iterations"]
        query = np.repeat(np.arange(len(counts)), counts)
        scans, relaxations, improvements = self.batch.trace.T
        return {
            **self.cells.query(self.queries, query),
            "iteration": np.arange(len(query)) - (np.cumsum(counts) - counts)[query] + 1,
            "scanned_vertices": scans,
            "relaxations": relaxations,
            "improvements": improvements,
        }

    def _edges_into(self, at: Ints, tail_name: str, head_name: str) -> Columns:
        answers, query = self.batch.answers, self._entry_query[at]
        tail, head = answers.predecessor[at], self._entry_vertex[at]
        columns = {
            **self.cells.query(self.queries, query),
            tail_name: self.cells.vertices(tail),
            head_name: self.cells.vertices(head),
            "weight": self._weights(answers.weight[at], query),
        }
        if self.options.read.edge_id_column is not None:
            columns["edge_id"] = self.cells.edge_ids(find_edges(self.cells.graphs, tail, head))
        return columns

    def _weights(self, values: NDArray[Any], query: Ints, valid: Any = None) -> Any:
        if self.cells.bucket.places is None:
            return array(values, valid)
        return self.cells.weights(values, self.queries.records["graph"][query], valid)

    @cached_property
    def shifts(self) -> Ints:
        """For each query, how far its entries lie from their vertices among those of all graphs."""
        records = self.queries.records
        return records["first_answer"] - self.cells.graphs.first_vertex[records["graph"]]

    @cached_property
    def _entry_query(self) -> Ints:
        starts = self.queries.records["first_answer"]
        sizes = np.diff(starts, append=len(self.batch.answers.status))
        return np.repeat(np.arange(len(starts)), sizes)

    @cached_property
    def _entry_vertex(self) -> Ints:
        return np.arange(len(self._entry_query)) - self.shifts[self._entry_query]

    @cached_property
    def _solved_entries(self) -> Any:
        solved = self.queries.records["status"] <= NEGATIVE_CYCLE
        return slice(None) if solved.all() else solved[self._entry_query]

    def _entries_where(self, wanted: NDArray[np.bool_]) -> Ints:
        solved = self._solved_entries
        return np.flatnonzero(wanted if isinstance(solved, slice) else wanted & solved)
