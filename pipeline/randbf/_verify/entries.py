"""Lay out a part's answers with one entry for each vertex of each solved query."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from randbf._verify.edges import Edges, real_edges, vertices
from randbf._verify.faults import in_queries, in_rows
from randbf._verify.reference import Index, Ints, Reference
from randbf._verify.stats import codes
from randbf_core._internal import NEGATIVE_CYCLE, REACHED, STATUSES, VERTEX_STATUSES


class Entries:
    """Queries are numbered by ascending key."""

    def __init__(self, graphs: Reference, stats: pa.Table) -> None:
        self.graphs, self.has_distances = graphs, False
        solved = stats.filter(codes(stats["status"], STATUSES) <= NEGATIVE_CYCLE)
        self.stats = solved.take(np.argsort(graphs.keys_of(solved, "source")))

        # For each query:
        self.key = graphs.keys_of(self.stats, "source")
        self._index, self.graph = Index(self.key), graphs.unkey(self.key)[0]
        self.sizes = np.diff(graphs.first_vertex)[self.graph]
        self.shift = np.cumsum(self.sizes) - self.sizes - graphs.first_vertex[self.graph]

        # For each entry:
        self.query = np.repeat(np.arange(len(self.key)), self.sizes)
        self.vertex = np.arange(len(self.query)) - self.shift[self.query]
        self.is_source = graphs.vertex_key[self.vertex] == self.key[self.query]

    def take_distances(self, table: pa.Table) -> None:
        """Raises Fault unless each entry has exactly one row."""
        query = self.queries_of(table, "distances")
        graph = self.graph[query]
        at = vertices(self.graphs, table, graph, "vertex", "distances") + self.shift[query]
        rows = np.bincount(at, minlength=len(self.query))
        self.refuse(rows == 0, "vertex {} is missing from distances")
        self.refuse(rows > 1, "vertex {} is in distances more than once")

        status = codes(table["status"], VERTEX_STATUSES)
        distance, possible = self.graphs.numbers(table["distance"], graph)
        wrong = (status < 0) | (np.asarray(table["distance"].is_valid()) != (status == REACHED))
        text = "vertex {vertex} cannot be {status} with the distance '{distance}'"
        in_rows(wrong | ~possible, table, text)
        self.status, self.distance = np.empty(len(at), np.int8), np.empty_like(distance)
        self.status[at], self.distance[at], self.has_distances = status, distance, True

    def queries_of(self, table: pa.Table, name: str) -> Ints:
        query = self._index.find(self.graphs.keys_of(table, "source"))
        in_rows(query < 0, table, f"has rows in {name}, but is not solved in that part")
        return query

    def edges(self, table: pa.Table, ends: tuple[str, str], name: str) -> Edges:
        """Each row's edge, between entries. The edge must be real."""
        query = self.queries_of(table, name)
        tail, head, weight = real_edges(self.graphs, table, self.graph[query], ends, name)
        shift = self.shift[query]
        return Edges(tail + shift, head + shift, weight)

    def is_rounded(self, entry: Ints) -> Ints:
        return self.graphs.is_rounded[self.graph[self.query[entry]]]

    def refuse(self, wrong: NDArray[np.bool_], text: str, *entries: Ints) -> None:
        """Raise for the first wrong entry; or with `entries`, for the first wrong row of those."""
        if wrong.any():
            at = entries or (np.arange(len(wrong)),)
            vertices = (self.vertex[entry] for entry in at)
            in_queries(wrong, self.graphs, self.key[self.query[at[0]]], text, *vertices)

    def count(self, chosen: Ints) -> Ints:
        """How many of the chosen entries each query has."""
        return np.bincount(self.query[chosen], minlength=len(self.key))
