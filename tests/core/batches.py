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


def ids_of(graphs, query):
    return graphs.vertex_id[slice(*graphs.first_vertex[query["graph"] :][:2])].tolist()


def from_random_sets(graphs, method, rng):
    """One query for each graph, the places that they start from, and the ids of each set."""
    sizes = np.diff(graphs.first_vertex).tolist()
    places = [sorted(rng.sample(range(n), rng.randint(1, min(n, 3)))) for n in sizes]
    graph, counts = np.arange(len(sizes)), np.array(list(map(len, places)))
    queries = core.make_queries(graphs, graph, graph * 0 + core.VIRTUAL, graph, method, counts)
    sets = [
        graphs.vertex_id[graphs.first_vertex[g] :][own].tolist() for g, own in enumerate(places)
    ]
    return queries, np.concatenate(places), sets


def edges_in(graphs):
    """Each edge as (graph, src, dst, weight), followed by its id if it has one."""
    tail = np.repeat(np.arange(len(graphs.vertex_id)), np.diff(graphs.first_edge))
    graph = np.searchsorted(graphs.first_vertex, tail, "right") - 1
    ends = graphs.vertex_id[[tail, graphs.first_vertex[graph] + graphs.head]]
    columns = [graph, *ends, graphs.weight, *[graphs.edge_id] * (len(graphs.edge_id) > 0)]
    return list(zip(*(column.tolist() for column in columns), strict=True))
