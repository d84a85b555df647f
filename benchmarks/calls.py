"""Calls within one Python process, each beside the library that a user would otherwise pick.

SciPy's and igraph's times include building their graphs from the arrays. NetworkX is given its own.
"""

from functools import partial

import igraph
import networkx
import numpy as np
import pyarrow as pa
from scipy.sparse import csgraph, csr_array

import overview
import randbf
import solvers
from measure import best_time, heading, row
from randbf_core import shortest_paths
from workloads import graph, positive_graph


def _distances(table, **options):
    return randbf.solve_table(table, **options).distances["distance"].to_numpy()


def _dijkstra(table, sources):
    src, dst, weight = (column.to_numpy() for column in table.columns[1:])
    matrix = csr_array((weight.astype(float), (src, dst)))
    return csgraph.dijkstra(matrix, indices=sources, return_predecessors=True)[0].ravel()


def _networkx_graph(src, dst, weight):
    order = np.argsort(-weight)  # Of parallel edges, the last one stays.
    built = networkx.DiGraph()
    built.add_weighted_edges_from(
        zip(*(one[order].tolist() for one in (src, dst, weight)), strict=True)
    )
    return built


def _bellman_ford(built):
    return networkx.single_source_bellman_ford_path_length(built, 0)


def _igraph(src, dst, weight):
    built = igraph.Graph(edges=list(zip(src.tolist(), dst.tolist(), strict=True)), directed=True)
    return built.distances(0, weights=weight.tolist(), algorithm="bellman_ford")[0]


def cases(quick):
    """Yield (the work, the peer, our call, the peer's call)."""
    grid = positive_graph("grid", 200_000 if quick else 2_000_000)
    work = f"`solve_table`, a positive grid of {len(grid) / 1e6:.1f}M edges"
    yield work, "SciPy", lambda: _distances(grid, source=0), lambda: _dijkstra(grid, 0)

    less, sources = positive_graph("grid", 160_000), list(range(0, 40_000, 1000))
    work = f"`solve_table`, 40 sources on {round(len(less), -4):,} edges"
    yield work, "SciPy", lambda: _distances(less, source=sources), lambda: _dijkstra(less, sources)

    small = graph("random", 200, 1000)
    table = pa.table(small, ["src", "dst", "weight"])
    little = _networkx_graph(*small)
    yield (
        *("`solve_table`, 1,000 edges", "NetworkX"),
        lambda: _distances(table, source=0),
        lambda: _bellman_ford(little),
    )
    yield (
        *("`shortest_paths`, 1,000 edges", "igraph"),
        lambda: shortest_paths(*small, 0).distances,
        lambda: _igraph(*small),
    )

    built = _networkx_graph(*graph("random", 10_000 if quick else 100_000))
    yield (
        *(f"a dict from a NetworkX graph of {round(built.size(), -4):,} edges", "NetworkX"),
        lambda: randbf.solve_table(built, source=0).distance_by_vertex(),
        lambda: _bellman_ford(built),
    )


def _by_vertex(found):
    return [found[vertex] for vertex in sorted(found)] if isinstance(found, dict) else found


def main(quick):
    heading("Calls from Python", "Work", "Peer", "Its ms", "randbf's ms", "Peer ÷ randbf")
    for work, peer, ours, theirs in cases(quick):
        ours()  # Compile.
        (mine, found), (other, expected) = best_time(ours, 200), best_time(theirs, 200)
        if not np.array_equal(_by_vertex(found), _by_vertex(expected)):
            raise SystemExit(f"{peer} and randbf disagree on {work}")
        overview.record(work, peer, other / mine)
        row(work, peer, f"{1e3 * other:,.2f}", f"{1e3 * mine:,.2f}", f"{other / mine:.2f}")


def default_beside_auto(quick):
    heading("solve_table with no algorithm", "Family", "Finished by", "Its time ÷ auto's")
    for family in solvers.FAMILIES:
        edges = pa.table(
            solvers.sized(family, 100_000 if quick else 1_000_000), ["src", "dst", "weight"]
        )
        start = {"source": 0} if family in solvers.ROOTED else {"virtual_source": True}
        default, auto = (
            partial(randbf.solve_table, edges, algorithm=one, **start) for one in (None, "auto")
        )
        turns = [(best_time(default, 1)[0], best_time(auto, 1)[0]) for _ in range(5)]
        ratio = np.divide(*np.min(turns, axis=0))
        row(family, default().graph_stats["algorithm"][0], f"{ratio:.2f}")
