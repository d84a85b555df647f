"""Lay out a part's answers in flat arrays: one *entry* for each vertex of each solved query."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from randbf._options import QueryOptions
from randbf._verify.columns import codes
from randbf._verify.edges import Edges, real_edges, real_vertices
from randbf._verify.faults import refuse_queries, refuse_rows
from randbf._verify.graphs import InputGraphs
from randbf._verify.lookup import Ints, Mask, SortedIndex
from randbf_core import _internal as core
from randbf_core._internal import NEGATIVE_CYCLE, STATUSES

# With many sources, a part's queries have far more edges than its graphs do.
_EDGES_AT_ONCE = 1 << 16
# In these tables, `source` names each vertex's nearest source if the option `nearest` is on.
_NAME_THE_NEAREST = ("distances", "predecessors", "paths", "slack")


def query_keys(graphs: InputGraphs, table: pa.Table, name: str, is_nearest: bool) -> Ints:
    """Return the key of the query of each row of the table `name`."""
    if is_nearest and name in _NAME_THE_NEAREST:
        return graphs.key(graphs.graphs_of(table), graphs.null_code)
    return graphs.keys_of(table, "source")


class Copies:
    """One copy of a graph for each of some queries. An entry is one vertex of one copy."""

    def __init__(self, graphs: InputGraphs, key: Ints) -> None:
        self.graphs = graphs
        # For each query:
        self.key, self.graph = key, graphs.graph_of_key(key)
        self.sizes = graphs.vertex_counts[self.graph]
        self.first = np.cumsum(self.sizes) - self.sizes
        self.shift = self.first - graphs.first_vertex[self.graph]  # entry = vertex + shift
        # For each entry:
        self.query = np.repeat(np.arange(len(key)), self.sizes)
        self.vertex = np.arange(len(self.query)) - self.shift[self.query]

    def __len__(self) -> int:
        return len(self.query)

    def all_edges(self) -> Iterator[Edges]:
        """Yield the edges of every copy, between entries and by ascending tail."""
        graphs = self.graphs
        sizes = graphs.edge_counts[self.graph]
        ends, total = np.cumsum(sizes), int(sizes.sum())
        offset = graphs.first_edge[graphs.first_vertex[self.graph]] - (ends - sizes)
        for start in range(0, total, _EDGES_AT_ONCE):
            end = min(start + _EDGES_AT_ONCE, total)
            first, last = np.searchsorted(ends, [start, end - 1], side="right")
            some = slice(first, last + 1)
            lengths = np.minimum(ends[some], end) - np.maximum(ends[some] - sizes[some], start)
            edge: Any = slice(start + offset[first], end + offset[first])
            if (offset[some] != offset[first]).any():
                edge = np.arange(start, end) + np.repeat(offset[some], lengths)
            shift = np.repeat(self.shift[some], lengths)
            yield Edges(graphs.tail[edge] + shift, graphs.head[edge] + shift, graphs.weight[edge])

    def reached_from(self, seeds: Ints) -> Mask:
        """Return the entries that some path leads to from one of the seeds."""
        return core.reachable(
            self.graphs.first_edge, self.graphs.head, self.shift[self.query], seeds
        )

    def code(self, entry: Any = slice(None)) -> Ints:
        """Return the code of each entry's vertex id."""
        return self.graphs.vertex_key[self.vertex[entry]] % (self.graphs.null_code + 1)

    def is_rounded(self, entry: Any = slice(None)) -> Ints:
        return self.graphs.is_rounded[self.graph[self.query[entry]]]

    def count(self, chosen: Ints) -> Ints:
        """Return how many of the chosen entries each query has."""
        return np.bincount(self.query[chosen], minlength=len(self.key))

    def refuse(self, wrong: Mask, text: str, *entries: Ints) -> None:
        """Raise a Fault for the first wrong entry, whose vertex stands for {} in `text`.

        With `entries`, `wrong` runs along those arrays instead, and `text` has a {} for each.
        """
        if wrong.any():
            named = entries or (np.arange(len(wrong)),)
            vertices = (self.vertex[entry] for entry in named)
            refuse_queries(wrong, self.graphs, self.key[self.query[named[0]]], text, *vertices)


class Entries(Copies):
    """The solved queries of one part, by ascending key.

    `graphs` are as the search saw them, so their edges are turned round under `reverse`.
    """

    # For each entry, once the check of `distances` has read that table:
    status: Ints
    distance: NDArray[Any]
    nearest: Ints  # under the option `nearest`, the code of the source that the table names

    def __init__(self, graphs: InputGraphs, stats: pa.Table, options: QueryOptions) -> None:
        solved = stats.filter(codes(stats["status"], STATUSES) <= NEGATIVE_CYCLE)
        self.stats = solved.take(np.argsort(graphs.keys_of(solved, "source")))
        key = graphs.keys_of(self.stats, "source")
        super().__init__(graphs.transposed if options.reverse else graphs, key)
        self.query_index, self.names_nearest = SortedIndex(key), options.nearest
        self.has_distances = False
        self.is_listed = np.ones(len(self), bool)  # whether the stored `distances` has the entry

        if options.virtual_source:
            self.is_start = np.ones(len(self), bool)
        elif options.nearest:
            sources = graphs.key(graphs.bucket.source_graph, graphs.source_code)
            self.is_start = np.isin(graphs.vertex_key[self.vertex], sources)
        else:
            self.is_start = graphs.vertex_key[self.vertex] == key[self.query]

    def queries_of(self, table: pa.Table, name: str) -> Ints:
        """Return the query of each row of the table `name`. The query must be solved."""
        query = self.query_index.find(query_keys(self.graphs, table, name, self.names_nearest))
        refuse_rows(query < 0, table, f"has rows in {name}, but is not solved in that part")
        return query

    def entries_of(self, table: pa.Table, column: str, name: str) -> Ints:
        """Return the entry that each row of the table `name` names in `column`."""
        query = self.queries_of(table, name)
        return (
            real_vertices(self.graphs, table, self.graph[query], column, name) + self.shift[query]
        )

    def edges_of(
        self, graphs: InputGraphs, table: pa.Table, ends: tuple[str, str], name: str
    ) -> Edges:
        """Return each row's edge, between entries. It must be an edge of `graphs`."""
        query = self.queries_of(table, name)
        tail, head, weight = real_edges(graphs, table, self.graph[query], ends, name)
        return Edges(tail + self.shift[query], head + self.shift[query], weight)

    def check_nearest(self, table: pa.Table, entry: Ints, name: str) -> None:
        """Under `nearest`, each row must name the same source as its entry does in `distances`."""
        if self.names_nearest and self.has_distances:
            wrong = self.graphs.codes_of(table, "source") != self.nearest[entry]
            refuse_rows(wrong, table, f"{name} and distances name different nearest sources")
