"""Check that the edges which a table names are the input's, and that its cycles are closed."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from randbf._verify.faults import in_rows
from randbf._verify.reference import Ints, Reference
from randbf._verify.stats import counts


class Edges(NamedTuple):
    tail: Ints
    head: Ints
    weight: NDArray[Any]


def vertices(graphs: Reference, table: pa.Table, graph: Ints, column: str, name: str) -> Ints:
    """The vertex in each row's `column`. `name` is the table's."""
    found = graphs.vertex_index.find(graphs.keys_of(table, column, graph))
    in_rows(found < 0, table, f"{name} names {{{column}}}, which is no vertex of the graph")
    return found


def real_edges(
    graphs: Reference, table: pa.Table, graph: Ints, ends: tuple[str, str], name: str
) -> Edges:
    """Each row's edge, which must be the input's lightest between its ends, and have its id."""
    tail, head = (vertices(graphs, table, graph, column, name) for column in ends)
    weight, real = graphs.numbers(table["weight"], graph)
    edge = graphs.edges_between(tail, head)
    real = real & (edge >= 0) & np.asarray(table["weight"].is_valid())
    if len(graphs.weight):
        real &= graphs.weight[edge] == weight
    text = f"{name} has the edge {{{ends[0]}}} -> {{{ends[1]}}} of weight {{weight}}"
    in_rows(~real, table, f"{text}, which is not the input's lightest between them")
    if "edge_id" in table.column_names and len(table):
        wrong = ~graphs.has_ids(edge, table["edge_id"])
        in_rows(wrong, table, f"{text} and id {{edge_id}}, which is not the input's id for it")
    return Edges(tail, head, weight)


def closed_cycles(
    table: pa.Table, edges: Edges, cycle: list[Ints], text: str
) -> tuple[pa.Table, Edges, Ints]:
    """The rows in the order of their cycles, which the arrays `cycle` name, and each's start."""
    order = np.lexsort((counts(table, "position"), *reversed(cycle)))
    table, edges = table.take(order), Edges._make(column[order] for column in edges)
    is_first = np.ones(len(table), bool)
    is_first[1:] = np.any([np.diff(part[order]) != 0 for part in cycle], axis=0)
    starts, row = np.flatnonzero(is_first), np.arange(len(table))
    start = starts[np.cumsum(is_first) - 1]
    following = np.where(np.roll(is_first, -1), start, row + 1)
    broken = (counts(table, "position") != row - start) | (edges.head != edges.tail[following])
    in_rows(broken, table, text + " is not closed at position {position}")
    return table, edges, starts
