"""Rows of edges, the input from which graphs are built."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from randbf_core._graph.graphs import Graph, Ints, find_edge
from randbf_core._graph.places import Ends
from randbf_core._jit.decorators import step


class Rows(NamedTuple):
    """Edges of many graphs, in any order."""

    graph: NDArray[np.int32]  # from 0
    src: Ints
    dst: Ints
    weight: NDArray[Any]  # int64 or float64
    is_edge: NDArray[np.bool_]  # a row that is no edge only declares its two vertices


class GraphRows(NamedTuple):
    """Rows that are sorted by graph. The arrays are read-only."""

    src: Ints
    dst: Ints
    weight: NDArray[Any]
    is_edge: NDArray[np.bool_]
    edge_id: Ints  # empty if the rows have no ids


def both_ways(rows: Rows) -> Rows:
    """Return the rows, followed by the reverse of each."""
    src, dst = np.concatenate([rows.src, rows.dst]), np.concatenate([rows.dst, rows.src])
    return Rows(np.tile(rows.graph, 2), src, dst, np.tile(rows.weight, 2), np.tile(rows.is_edge, 2))


@step
def choose_edge_ids(rows: GraphRows, ends: Ends, graph: Graph, edge_id: Ints) -> None:
    """Give each edge of a built graph the smallest id among the rows that have its weight."""
    for e in range(graph.first_edge[0], graph.first_edge[-1]):
        edge_id[e] = 2**63 - 1
    for row in range(len(rows.src)):
        if rows.is_edge[row]:
            e = find_edge(graph, ends.tail[row], ends.head[row])
            if rows.weight[row] == graph.weight[e]:
                edge_id[e] = min(edge_id[e], rows.edge_id[row])
