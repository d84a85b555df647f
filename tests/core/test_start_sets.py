"""Searches from a set of vertices, against the oracle on a graph with an added root."""

import random

import numpy as np
import pytest

import oracle
from core.batches import build, from_random_sets, ids_of
from randbf_core import _internal as core

ROOT = 2**62


def check_sets(method, scale=1):
    rng = random.Random(1)
    collection = [oracle.random_graph(rng) for _ in range(60)] + [oracle.deep_graph(rng, 60)]
    collection = [[(u, v, w * scale) for u, v, w in edges] for edges in collection]
    graphs = build(collection)
    queries, starts, sets = from_random_sets(graphs, method, rng)
    batch = core.solve_batch(graphs, queries, method, starts=starts)
    answers, nearest = batch.answers, core.nearest_starts(graphs, batch)
    assert set(batch.queries["status"]) == {core.OK, core.NEGATIVE_CYCLE}
    for edges, query, chosen in zip(collection, batch.queries, sets, strict=True):
        expected = oracle.solve(edges + [(ROOT, v, 0) for v in chosen], ROOT)
        shift = query["first_answer"] - graphs.first_vertex[query["graph"]]
        for at, v in enumerate(ids_of(graphs, query), query["first_answer"]):
            if answers.status[at] != core.REACHED:
                assert (core.VERTEX_STATUSES[answers.status[at]], nearest[at]) == (expected[v], -1)
                continue
            path = core.trace_paths(answers, np.array([at]), np.array([shift]))
            assert answers.distance[at] == expected[v] == answers.weight[path[1:]].sum()
            assert path[0] - shift == nearest[at]
            assert graphs.vertex_id[nearest[at]] in chosen
            assert (answers.hops[at] == 0) == (v in chosen and expected[v] == 0)


@pytest.mark.parametrize("algorithm", core.ALGORITHMS)
@pytest.mark.parametrize("scale", [1, 0.25], ids=["integers", "floats"])
def test_each_vertex_hangs_from_its_nearest_start(algorithm, scale):
    check_sets(core.Method(algorithm), scale)


@pytest.mark.parametrize("variant", ["impatient", "tiny_rounds"])
def test_the_other_methods_of_auto(variant, request):
    request.getfixturevalue(variant)
    check_sets(core.Method("auto"))


def test_the_set_of_all_vertices_is_the_virtual_source():
    graphs, method = build([oracle.deep_graph(random.Random(2))]), core.Method()
    zero, n = np.zeros(1, np.int64), len(graphs.vertex_id)
    virtual = core.make_queries(graphs, zero, zero + core.VIRTUAL, zero, method)
    listed = core.make_queries(graphs, zero, zero + core.VIRTUAL, zero, method, np.array([n]))
    one = core.solve_batch(graphs, virtual, method)
    other = core.solve_batch(graphs, listed, method, starts=np.arange(n))
    assert one.queries["relaxations"] == other.queries["relaxations"]
    assert np.array_equal(one.answers.distance, other.answers.distance)
    with pytest.raises(ValueError, match="starts must list"):
        core.solve_batch(graphs, listed, method)
