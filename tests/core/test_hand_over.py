"""With no algorithm named, a large graph goes to `auto` as soon as that pays."""

import numpy as np
import pyarrow as pa
import pytest
from scipy.sparse import csgraph, csr_array

import randbf
from randbf._generate.write import edge_count, edge_table
from randbf_core import shortest_paths


def made_up(family, n):
    m = edge_count(family, n, None)
    return [column.to_numpy() for column in edge_table(family, n, m, 0, np.arange(m)).columns[1:]]


def hidden_path(n, reach, slack):
    """A falling path of tight edges, among short edges with a little slack, under shuffled ids."""
    rng = np.random.default_rng(0)
    src = np.append(np.arange(n - 1), rng.integers(n, size=4 * n))
    dst = np.clip(
        src + np.append(np.ones(n - 1, int), rng.integers(-reach, reach, 4 * n)), 0, n - 1
    )
    cost = np.append(np.zeros(n - 1, int), rng.integers(1, slack + 1, 4 * n))
    height, ids = -np.cumsum(rng.integers(1, 1000, n)), rng.permutation(n)
    return (ids[src], ids[dst], cost + height[dst] - height[src]), ids, height - height[0]


@pytest.mark.parametrize(
    ("family", "n", "algorithm"),
    [
        ("random", 20_000, "randomized-yen"),
        ("grid", 5_000, "randomized-yen"),
        ("grid", 20_000, "auto"),
    ],
)
def test_who_finishes(family, n, algorithm):
    edges = made_up(family, n)
    default, named = (shortest_paths(*edges, 0, algorithm=one) for one in (None, algorithm))
    assert default.statistics.algorithm == algorithm
    assert default.statistics.relaxations == named.statistics.relaxations


@pytest.mark.parametrize("family", ["aug-gor", "aug-bfct", "bad-rd2", "rand-dag", "schedule"])
def test_little_work_is_lost(family):
    edges = made_up(family, 40_000)
    default, auto = (shortest_paths(*edges, None, algorithm=one) for one in (None, "auto"))
    assert default.distances.tolist() == auto.distances.tolist()
    assert default.statistics.relaxations < auto.statistics.relaxations + 4 * len(edges[0])


@pytest.mark.parametrize("reach", [10, 300, 3000])
@pytest.mark.parametrize("slack", [1, 1000])
def test_a_hidden_path_takes_few_relaxations(reach, slack):
    edges, ids, distances = hidden_path(30_000, reach, slack)
    for source in (ids[0], None):
        solution = shortest_paths(*edges, source, algorithm="auto")
        assert solution.distances[ids].tolist() == distances.tolist()
        assert solution.statistics.relaxations <= 30 * len(edges[0])


@pytest.mark.parametrize("number", [int, float])
@pytest.mark.parametrize("question", [{}, {"nearest": True}], ids=str)
@pytest.mark.parametrize("sources", [2, 9])
def test_positive_weights_take_one_pass_of_dijkstras_search(number, question, sources):
    src, dst, weight = made_up("grid", 10_000)
    weight, starts = (np.abs(weight) + 1).astype(number), list(range(0, 9000, 1000))[:sources]
    edges = pa.table({"src": src, "dst": dst, "weight": weight})
    results = randbf.solve_table(edges, source=starts, **question)
    expected = csgraph.dijkstra(
        csr_array((weight, (src, dst))), indices=starts, min_only=bool(question)
    )
    assert results.distances["distance"].to_pylist() == expected.ravel().tolist()
    assert set(results.graph_stats["relaxations"].to_pylist()) == {len(edges)}


def test_many_sources_share_potentials_only_in_a_large_graph():
    for n, algorithm in ((1000, "randomized-yen"), (10_000, "auto")):
        edges = pa.table(made_up("random", n), ["src", "dst", "weight"])
        default, yen = (
            randbf.solve_table(edges, source=range(8), algorithm=one) for one in (None, "yen")
        )
        assert default.distances == yen.distances
        assert set(default.graph_stats["algorithm"].to_pylist()) == {algorithm}
