"""The least weight over walks of at most K edges, against a table of all walk lengths."""

import random

import numpy as np
import pytest

import oracle
from core.batches import build, from_random_sets, ids_of
from randbf_core import _internal as core
from randbf_core._search.rounds import hops, walks

ZERO = np.zeros(1, np.int64)


def best_walks(edges, starts, most):
    """Each reached vertex's least (weight, edges) over the walks of every length up to `most`."""
    layer = dict.fromkeys(starts, 0)
    best = dict.fromkeys(starts, (0, 0))
    for length in range(1, most + 1):
        ends = [(v, layer[u] + w) for u, v, w in edges if u in layer]
        layer = dict(sorted(ends, key=lambda end: -end[1]))
        best |= {v: min((d, length), best.get(v, (d, length))) for v, d in layer.items()}
    return best


def from_first(edges, most, **settings):
    graphs, method = build([edges]), core.Method(**settings)
    queries = core.make_queries(graphs, ZERO, ZERO, ZERO, method)
    return core.solve_within_hops(graphs, queries, method, most)


@pytest.mark.parametrize("scale", [1, 0.25], ids=["integers", "floats"])
@pytest.mark.parametrize(("most", "log"), [(0, 99), (1, 99), (3, 10**6), (40, 10**6), (40, 1)])
def test_distances_and_walks(most, log, scale, monkeypatch):
    monkeypatch.setattr(walks, "LOG_ENTRIES", log)
    rng, method = random.Random(most), core.Method(trace=True)
    collection = [[(u, v, w * scale) for u, v, w in oracle.random_graph(rng)] for _ in range(50)]
    graphs = build(collection)
    queries, starts, sets = from_random_sets(graphs, method, rng)
    batch = core.solve_within_hops(graphs, queries, method, most, starts)
    answers, nearest = batch.answers, core.nearest_starts(graphs, batch)
    assert set(batch.queries["status"]) == {core.OK}
    assert batch.trace[:, 1].sum() == batch.queries["relaxations"].sum()
    for edges, query, chosen in zip(collection, batch.queries, sets, strict=True):
        entries = enumerate(ids_of(graphs, query), query["first_answer"])
        found = {
            v: (answers.distance[at], answers.hops[at])
            for at, v in entries
            if answers.status[at] == core.REACHED
        }
        assert found == best_walks(edges, chosen, most)

    reached = np.flatnonzero(answers.status == core.REACHED)  # Entries are vertex indices here.
    query = np.searchsorted(graphs.first_vertex, reached, "right") - 1
    target = reached - graphs.first_vertex[query]
    traced = core.trace_walks(graphs, batch, method, most, query, target, starts)
    cuts = np.cumsum(answers.hops[reached] + 1)[:-1]
    each = (np.split(column, cuts) for column in traced)
    for at, q, vertex, edge, distance in zip(reached, query, *each, strict=True):
        assert (vertex[0], vertex[-1], distance[-1]) == (nearest[at], at, answers.distance[at])
        assert graphs.vertex_id[vertex[0]] in sets[q]
        assert edge.tolist() == [-1, *core.find_edges(graphs, vertex[:-1], vertex[1:])]
        assert np.array_equal(np.diff(distance), graphs.weight[edge[1:]])


def test_huge_integers_are_exact_or_overflow():
    rng, statuses = random.Random(1), set()
    for _ in range(300):
        pairs = [(0, 1), *((rng.randrange(4), rng.randrange(4)) for _ in range(4))]
        edges = [(u, v, rng.randint(-2, 3) * 2**61 + rng.randint(0, 1)) for u, v in pairs]
        queries, answers, _ = from_first(edges, 3)
        tables = [best_walks(edges, [0], most) for most in (1, 2, 3)]
        fits = all(-(2**63) < d < 2**63 - 1 for table in tables for d, _ in table.values())
        statuses.add(queries["status"][0])
        assert queries["status"][0] == (core.OK if fits else core.OVERFLOW)
        if fits:
            distances = answers.distance[answers.status == core.REACHED].tolist()
            assert distances == [d for _, (d, _) in sorted(tables[-1].items())]
    assert statuses == {core.OK, core.OVERFLOW}


def test_a_walk_circles_a_negative_cycle_but_not_a_rounding_error():
    for last, expected in ((-0.8, [0, 1, 2]), (-0.8001, [9, 7, 8])):
        batch = from_first([(0, 1, 0.1), (1, 2, 0.7), (2, 0, last)], 9, tolerance=1e-9)
        assert batch.answers.hops.tolist() == expected


def test_endless_walks_end_with_limit():
    cycle = [(0, 1, 1), (1, 0, -2)]
    assert from_first(cycle, 10**30).queries["status"] == core.LIMIT
    assert from_first(cycle, hops.MOST_WALK_EDGES).queries["status"] == core.OK
    assert from_first(cycle, 99, max_relaxations=9).queries["status"] == core.LIMIT
    assert from_first([(0, 1, 1), (1, 0, -1)], 10**30).queries["status"] == core.OK
