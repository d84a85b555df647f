"""Check that the vertices and edges which a table names are the input's, and that cycles close."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from randbf._verify.columns import counts, has_value
from randbf._verify.faults import refuse_rows
from randbf._verify.graphs import InputGraphs
from randbf._verify.lookup import Ints


class Edges(NamedTuple):
    tail: Ints
    head: Ints
    weight: NDArray[Any]


class Cycles(NamedTuple):
    """The rows of some cycles, one cycle after another and each in the order of its positions."""

    table: pa.Table
    edges: Edges
    cycle: Ints  # for each row
    start: Ints  # for each cycle, its first row
    length: Ints  # for each cycle

    @property
    def first_rows(self) -> pa.Table:
        return self.table.take(self.start)


def real_vertices(
    graphs: InputGraphs, table: pa.Table, graph: Ints, column: str, name: str
) -> Ints:
    """Return the vertex in each row's `column`, which must exist. `name` is the table's name."""
    vertex = graphs.vertices_of(table, column, graph)
    refuse_rows(vertex < 0, table, f"{name} names {{{column}}}, which is no vertex of the graph")
    return vertex


def real_edges(
    graphs: InputGraphs, table: pa.Table, graph: Ints, ends: tuple[str, str], name: str
) -> Edges:
    """Return each row's edge, which must be the input's lightest between its ends, with its id."""
    tail, head = (real_vertices(graphs, table, graph, column, name) for column in ends)
    weight, is_real = graphs.numbers(table["weight"], graph)
    edge = graphs.edges_between(tail, head)
    is_real = is_real & (edge >= 0) & has_value(table, "weight")
    if len(graphs.weight):
        is_real &= graphs.weight[edge] == weight
    text = f"{name} has the edge {{{ends[0]}}} -> {{{ends[1]}}} of weight {{weight}}"
    refuse_rows(~is_real, table, f"{text}, which is not the input's lightest between them")
    if "edge_id" in table.column_names and len(table):
        wrong = ~graphs.has_edge_ids(edge, table["edge_id"])
        refuse_rows(wrong, table, f"{text} and id {{edge_id}}, which is not the input's id for it")
    return Edges(tail, head, weight)


def simple_cycles(table: pa.Table, edges: Edges, cycle_keys: list[Ints], text: str) -> Cycles:
    """Group rows into cycles by `cycle_keys`. Each must be closed, and pass no vertex twice.

    `text` names a cycle in a fault, and may name the table's columns in braces.
    """
    order = np.lexsort((counts(table, "position"), *reversed(cycle_keys)))
    table, edges = table.take(order), Edges._make(column[order] for column in edges)
    is_first = np.ones(len(table), bool)
    is_first[1:] = np.any([np.diff(key[order]) != 0 for key in cycle_keys], axis=0)
    start, cycle, row = np.flatnonzero(is_first), np.cumsum(is_first) - 1, np.arange(len(table))
    following = np.where(np.roll(is_first, -1), start[cycle], row + 1)
    is_broken = counts(table, "position") != row - start[cycle]
    is_broken |= edges.head != edges.tail[following]
    refuse_rows(is_broken, table, text + " is not closed at position {position}")

    by_vertex, is_repeat = np.lexsort((edges.tail, cycle)), np.zeros(len(table), bool)
    is_repeat[by_vertex[1:]] = (np.diff(edges.tail[by_vertex]) == 0) & ~is_first[1:]
    refuse_rows(is_repeat, table, text + " passes {src} twice")
    return Cycles(table, edges, cycle, start, np.diff(start, append=len(table)))


def check_smallest_first(cycles: Cycles, text: str) -> None:
    """Each cycle must start at its smallest vertex id."""
    tail = cycles.edges.tail
    wrong = tail < tail[cycles.start][cycles.cycle]
    refuse_rows(wrong, cycles.table, text + " should start at {src}")
