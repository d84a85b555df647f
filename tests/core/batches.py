"""Batches, queries and checked solutions, from lists of edges."""

import numpy as np

import oracle
from randbf_core import _internal as core
from randbf_core import shortest_paths


def build(collection, edge_ids=None):
    rows = [(g, *edge) for g, edges in enumerate(collection) for edge in edges]
    graph, src, dst, weight = map(np.array, zip(*rows, strict=True))
    rows = core.Rows(graph.astype(np.int32), src, dst, weight, np.ones(len(src), bool))
    return core.build_graphs(rows, len(collection), edge_ids)


def all_sources(graphs, method):
    graph = np.repeat(np.arange(len(graphs.first_vertex) - 1), np.diff(graphs.first_vertex))
    source = np.arange(len(graph)) - graphs.first_vertex[graph]
    return core.make_queries(graphs, graph, source, graph, method)


def check(edges, source, **method):
    solution = shortest_paths(*zip(*edges, strict=True), source, **method)
    vertices = solution.vertices.tolist()
    distances = {
        v: oracle.UNBOUNDED if unbounded else oracle.UNREACHABLE if d is None else d
        for v, d, unbounded in zip(
            vertices, solution.distances.tolist(), solution.unbounded, strict=True
        )
    }
    parents = zip(vertices, solution.predecessors.tolist(), strict=True)
    cycles = [cycle.tolist() for cycle in solution.cycles]
    oracle.check(edges, source, distances, {v: p for v, p in parents if p is not None}, cycles)
    assert solution.status == ("negative_cycle" if cycles else "ok")
    return solution
