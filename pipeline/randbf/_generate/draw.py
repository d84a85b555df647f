"""The tools from which each family of made-up graphs is built.

A family is a pure function from a graph's number and an edge's number to that edge. So any range
of a collection's rows, even a part of one huge graph, can be made without the other rows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from randbf_core._internal import combine

Ints = NDArray[np.int64]
Edges = tuple[Ints, Ints, NDArray[Any]]
# A run of similar edges: how many there are, and a function from i to edge i's src, dst and weight.
Run = tuple[int, Callable[[Ints], tuple[Any, Any, Any]]]


@dataclass(frozen=True)
class Draw:
    """A request for some edges, with the random numbers to make them from."""

    n: int  # the vertices of each graph
    m: int  # the edges of each graph
    seed: int
    graph: Ints  # for each edge to make, the number of its graph
    edge: Ints  # and its number within that graph

    def random_below(self, bound: Any, stream: int, index: Any) -> Ints:
        """Return a random integer from 0 to bound - 1 for each edge.

        The seed, the graph, `stream` and `index` decide the integer. Use one stream for each
        purpose, and as the index whatever the integer belongs to, such as an edge or a vertex.
        """
        bits = combine(self.seed, stream, self.graph, index) >> np.uint64(1)
        return bits.astype(np.int64) % bound

    def with_potentials(self, src: Ints, dst: Ints, weight: Any, spread: int = 1000) -> Edges:
        """Add random potentials, so that many edges turn negative and no cycle's weight changes."""
        return (
            src,
            dst,
            weight + self.random_below(spread, 0, src) - self.random_below(spread, 0, dst),
        )

    def shuffled(self, vertex: Ints) -> Ints:
        """Return each vertex's id under a random permutation, by the swap-or-not shuffle."""
        for turn in range(100, 108):
            partner = (self.random_below(self.n, turn, -1) - vertex) % self.n
            swapped = self.random_below(4, turn, np.maximum(vertex, partner)) > 0
            vertex = np.where(swapped, partner, vertex)
        return vertex

    def from_runs(self, *runs: Run) -> Edges:
        """Return the requested edges of a graph that consists of these runs, one after another."""
        columns, start = np.zeros((3, len(self.edge)), np.int64), 0
        for length, edges in runs:
            inside = (start <= self.edge) & (self.edge < start + length)
            made = edges(np.clip(self.edge - start, 0, max(length - 1, 0)))
            for column, values in zip(columns, made, strict=True):
                np.copyto(column, values, where=inside)
            start += length
        return columns[0], columns[1], columns[2]


@dataclass(frozen=True)
class Family:
    """One shape of graph."""

    edges: Callable[[Draw], Edges]
    edge_count: Callable[[int], int]  # of a graph with n vertices
    allows_more_edges: bool = False  # than edge_count gives
    fewest_vertices: int = 2
