import random

import numpy as np
import pytest

import oracle
from core.batches import check
from randbf_core import shortest_paths
from randbf_core._jit.instructions import PREFETCH_FROM
from randbf_core._search import queries


@pytest.fixture(params=["randomized-yen", "auto"])
def algorithm(request, impatient):
    return request.param


@pytest.mark.parametrize("method", oracle.SURE_METHODS, ids=lambda m: "-".join(m.values()))
@pytest.mark.parametrize("scale", [1, 0.25], ids=["integers", "floats"])
class TestEverySureMethod:
    def test_random_multigraphs(self, method, scale):
        rng, statuses = random.Random(1), set()
        for seed in range(250):
            edges = [(u, v, w * scale) for u, v, w in oracle.random_graph(rng)]
            source = rng.choice([None, edges[0][0], edges[0][0]])
            statuses.add(check(edges, source, seed=seed, **method).status)
        assert statuses == {"ok", "negative_cycle"}

    def test_deep_graphs(self, method, scale):
        rng, finishers = random.Random(2), set()
        for seed in range(12):
            edges = [(u, v, w * scale) for u, v, w in oracle.deep_graph(rng)]
            finishers.add(check(edges, 0, seed=seed, **method).statistics.algorithm)
        expected = {"eager": {"auto"}, "paper": {"randomized-yen"}}
        name = method["algorithm"]
        assert finishers == (expected[method["cycle_check"]] if name == "auto" else {name})


def test_auto_on_deep_graphs():
    rng, outcomes = random.Random(3), set()
    for seed in range(150):
        solution = check(oracle.deep_graph(rng), rng.choice([0, None]), algorithm="auto", seed=seed)
        outcomes.add((solution.statistics.algorithm, solution.status))
    assert outcomes >= {("auto", "ok"), ("auto", "negative_cycle")}


@pytest.mark.parametrize("algorithm", ["auto"], indirect=True)
@pytest.mark.parametrize("scale", [1, 0.25, 2**52], ids=["integers", "floats", "past-floats"])
def test_potentials_on_random_multigraphs(algorithm, scale):
    rng, outcomes = random.Random(7), set()
    for _ in range(600):
        edges = oracle.random_graph(rng, 20)
        edges = [(u, v, w * scale + rng.randint(0, 1)) for u, v, w in edges]
        solution = check(edges, rng.choice([None, edges[0][0]]), algorithm=algorithm)
        outcomes.add((solution.statistics.algorithm, solution.status))
    assert outcomes == {("auto", "ok"), ("auto", "negative_cycle")}


def test_only_a_search_with_no_named_algorithm_is_handed_over_when_it_stalls(monkeypatch):
    edges = [(u, u + 1, -1) for u in range(999)]
    ordinary = check(edges, None).statistics
    monkeypatch.setattr(queries, "STALLED", 1000)
    stalled = check(edges, None, trace=True).statistics
    assert (ordinary.algorithm, stalled.algorithm) == ("randomized-yen", "auto")
    assert stalled.trace[:, 1].sum() == stalled.relaxations
    assert stalled.relaxation_bound is None
    for settings in ({"algorithm": "randomized-yen"}, {"cycle_check": "paper"}):
        assert check(edges, None, **settings).statistics.relaxations == ordinary.relaxations


def test_row_order_changes_nothing(algorithm):
    rng = random.Random(4)
    for _ in range(40):
        edges = rng.choice([oracle.random_graph, oracle.deep_graph])(rng)
        source, seen = edges[0][0], []
        for _ in range(2):
            rng.shuffle(edges)
            seen.append(
                repr(shortest_paths(*zip(*edges, strict=True), source, algorithm=algorithm))
            )
        assert seen[0] == seen[1]


def test_huge_integers_are_exact_or_overflow(algorithm):
    rng, statuses = random.Random(5), set()
    for _ in range(1500):
        edges = [
            (rng.randrange(5), rng.randrange(5), rng.randint(-2, 3) * 2**61 + rng.randint(0, 1))
            for _ in range(rng.randint(1, 7))
        ]
        answers = oracle.solve(edges, 0).values()
        fits = all(abs(d) < 2**63 - 1 for d in answers if isinstance(d, int))
        status = shortest_paths(*zip(*edges, strict=True), 0, algorithm=algorithm).status
        statuses.add(status)
        if status == "overflow":
            assert not fits or oracle.UNBOUNDED in answers
        else:
            check(edges, 0, algorithm=algorithm)
    assert statuses == {"ok", "negative_cycle", "overflow"}


def test_float_cycles_follow_their_exact_sum_at_tolerance_zero(algorithm):
    """Rounded potentials leave each cycle a hair above or below zero."""
    rng, statuses = random.Random(6), set()
    for _ in range(300):
        height = [rng.random() * 10 ** rng.randint(-2, 2) for _ in range(5)]
        pairs = [(rng.randint(1, 4), rng.randint(1, 4)) for _ in range(7)]
        edges = [(0, 1, 1e6), *((u, v, height[u] - height[v]) for u, v in pairs)]
        columns = list(zip(*edges, strict=True))
        strict = shortest_paths(*columns, 0, tolerance=0, algorithm=algorithm)
        expected = oracle.solve(edges, 0)
        assert strict.unbounded.tolist() == [expected[v] == "unbounded" for v in strict.vertices]
        assert shortest_paths(*columns, 0, algorithm=algorithm).status == "ok"
        statuses.add(strict.status)
    assert statuses == {"ok", "negative_cycle"}


def test_more_vertices_than_one_word_of_the_top_bitset_level_covers():
    n = 300_000
    solution = shortest_paths(np.arange(n - 1), np.arange(1, n), np.full(n - 1, -1), 0)
    assert np.array_equal(solution.distances, -np.arange(n))


@pytest.mark.parametrize("name", ["randomized-yen", "yen"])
def test_a_graph_large_enough_to_be_fetched_ahead(name):
    """A random tree is tight at the chosen distances, and no other edge is below them."""
    rng, n = np.random.default_rng(7), PREFETCH_FROM + 100
    distances = np.append(0, rng.integers(-1000, 1000, n - 1))
    src = np.append(rng.integers(0, np.arange(1, n)), rng.integers(0, n, 4 * n))
    dst = np.append(np.arange(1, n), rng.integers(0, n, 4 * n))
    slack = np.append(np.zeros(n - 1, int), rng.integers(0, 9, 4 * n))
    weight = distances[dst] - distances[src] + slack
    assert np.array_equal(shortest_paths(src, dst, weight, 0, algorithm=name).distances, distances)
