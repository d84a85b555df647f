"""The paper's claims, on the graphs that it says are worst."""

import math
import random
from fractions import Fraction
from itertools import permutations

import numpy as np
import pytest

import oracle
from randbf._generate.write import edge_count, edge_table
from randbf_core import shortest_paths

ALGORITHMS = ["randomized-yen", "yen", "adaptive", "bellman-ford", "auto"]


def family(name, n, m=None):
    m = edge_count(name, n, m)
    table = edge_table(name, n, m, 0, np.arange(m))
    return [table[column].to_numpy() for column in ("src", "dst", "weight")]


def chain(n):
    return list(range(n - 1)), list(range(1, n)), [-1] * (n - 1)


def cost(graph, **method):
    return shortest_paths(*graph, 0, **method).statistics


@pytest.mark.parametrize("n", range(3, 8))
def test_mean_iterations_over_all_orders_of_a_path(n):
    counts = [cost(chain(n), order=[0, *rest]).iterations for rest in permutations(range(1, n))]
    assert Fraction(sum(counts), len(counts)) == Fraction(n + 3, 3)
    assert max(counts) == n // 2 + 1


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("check", ["eager", "paper"])
def test_no_short_chain_has_a_cycle_under_any_order(algorithm, check):
    for n in range(2, 7):
        for order in permutations(range(1, n)):
            found = shortest_paths(
                *chain(n), 0, order=[0, *order], algorithm=algorithm, cycle_check=check
            )
            assert (found.status, found.distances.tolist()) == ("ok", [-v for v in range(n)])


def test_random_orders_take_two_thirds_of_yens_worst_and_keep_to_the_tail_bound():
    n, graph = 600, family("path", 600)
    runs = [cost(graph, seed=seed) for seed in range(400)]
    iterations, worst = np.array([run.iterations for run in runs]), cost(graph, algorithm="yen")
    assert worst.iterations == n // 2 + 1
    assert iterations.mean() == pytest.approx((n + 3) / 3, abs=1)
    assert iterations.mean() / worst.iterations == pytest.approx(2 / 3, abs=0.01)
    assert iterations.max() < n / 3 + 2 + math.sqrt(4 * n * math.log(n))
    assert iterations.std() > 3


def test_orders_are_uniform():
    """Of the 6 orders of a path of 4, two have a local minimum and so take a third iteration."""
    thirds = [cost(chain(4), seed=seed).iterations == 3 for seed in range(1500)]
    assert np.mean(thirds) == pytest.approx(1 / 3, abs=0.04)


@pytest.mark.parametrize("name", ["random", "grid", "deep-dag", "dense"])
def test_relaxations_keep_to_theorem_one(name):
    n, graph = 100, family(name, 100)
    m, runs = len(set(zip(*graph[:2], strict=True))), [cost(graph, seed=s) for s in range(100)]
    assert np.mean([run.relaxations for run in runs]) <= m * n / 3 + m
    assert max(run.relaxations for run in runs) <= runs[0].relaxation_bound
    assert runs[0].relaxation_bound <= m * n / 3 + m + m * math.sqrt(4 * n * math.log(n)) + 1e-6


def test_the_dense_worst_case():
    n, graph = 200, family("dense", 200)
    counts = np.array([cost(graph, seed=seed).relaxations for seed in range(100)])
    assert 0.9 < counts.mean() / (n**3 / 6) < 1.03
    assert counts.max() < n**3 / 6 + 2 * n**2.5 * math.sqrt(math.log(n))
    assert 0.95 < cost(graph, algorithm="yen").relaxations / (n**3 / 4) < 1.03
    assert cost(graph, algorithm="adaptive").relaxations < n**3 / 2
    assert cost(graph, algorithm="bellman-ford").relaxations == n * (n - 1) ** 2


def pseudocode(edges, order):
    """Algorithm 4 as printed. Returns its iterations, relaxations and improvements."""
    place, distance = {v: i for i, v in enumerate(order)}, dict.fromkeys(order, math.inf)
    distance[order[0]], waiting, counts = 0, {order[0]}, [0, 0, 0]
    while waiting:
        counts[0], changed = counts[0] + 1, set()
        for sweep, sign in ((order, 1), (order[::-1], -1)):
            for u in sweep:
                for (tail, v), w in edges.items() if u in waiting | changed else ():
                    if tail == u and sign * (place[v] - place[u]) > 0:
                        counts[1] += 1
                        if distance[u] + w < distance[v]:
                            distance[v], counts[2] = distance[u] + w, counts[2] + 1
                            changed.add(v)
        waiting = changed
    return counts


def test_skipping_unchanged_vertices_saves_only_idle_relaxations():
    rng = random.Random(1)
    for seed in range(40):
        graph = family("random", 12 + seed)
        order = [0, *rng.sample(range(1, 12 + seed), 11 + seed)]
        printed = pseudocode(oracle.lightest(zip(*graph, strict=True)), order)
        ours = cost(graph, order=order)
        assert (ours.iterations, ours.improvements) == (printed[0], printed[2])
        assert ours.relaxations <= printed[1]


@pytest.mark.parametrize("n", [40, 3000])
def test_the_paper_check_starts_at_the_earlier_threshold(n):
    found = cost(family("planted-cycle", n), cycle_check="paper")
    threshold = min(n // 2 + 2, n / 3 + 2 + math.sqrt(4 * n * math.log(n)))
    assert (found.first_cycle_iteration, found.cycle_checks) == (math.ceil(threshold), 1)


def test_confidence_moves_the_threshold():
    graph = family("planted-cycle", 3000)
    low, high = (cost(graph, cycle_check="paper", confidence=c) for c in (1.1, 3))
    assert low.first_cycle_iteration < high.first_cycle_iteration


def test_monte_carlo_misses_no_cycle_and_raises_no_alarm_here():
    rng, seen = random.Random(2), set()
    for seed in range(400):
        edges = oracle.random_graph(rng)
        source = edges[0][0]
        found = shortest_paths(
            *zip(*edges, strict=True), source, cycle_check="monte-carlo", seed=seed
        )
        assert (found.status != "ok") == ("unbounded" in oracle.solve(edges, source).values())
        seen.add(found.status)
    assert seen == {"ok", "probable_negative_cycle", "negative_cycle"}
    dense = family("dense", 60)
    for seed in range(100):
        assert shortest_paths(*dense, 0, cycle_check="monte-carlo", seed=seed).status == "ok"


def test_eager_finds_a_short_cycle_in_a_million_edges_early():
    graph = family("planted-cycle", 200_000, 1_000_003)
    planted = shortest_paths(*graph, 0)
    assert planted.status == "negative_cycle"
    assert planted.statistics.relaxations <= 3 * cost([c[:-3] for c in graph]).relaxations


@pytest.mark.parametrize("algorithm", ["randomized-yen", "auto"])
@pytest.mark.parametrize("shape", ["star", "comb"])
def test_separate_cycles_cost_far_less_than_quadratic_work(shape, algorithm):
    k = 100_000
    stem, a, b = (1 + 3 * np.arange(k) + i for i in range(3))
    before = np.zeros(k, int) if shape == "star" else np.maximum(stem - 3, 0)
    src, dst = np.concatenate([before, stem, a, b]), np.concatenate([stem, a, b, a])
    found = shortest_paths(src, dst, np.repeat([1, 1, -2, 1], k), 0, algorithm=algorithm)
    assert (len(found.cycles), found.unbounded.sum()) == (k, 2 * k)
    assert found.statistics.relaxations < 100 * len(src)


def test_auto_needs_a_tenth_of_the_relaxations_on_a_grid_and_few_on_a_shallow_graph():
    grid, shallow = family("grid", 250_000), family("random", 5000)
    yen = cost(grid, algorithm="randomized-yen")
    assert cost(grid, algorithm="auto").relaxations < yen.relaxations / 10
    assert cost(shallow, algorithm="auto").relaxations < 1.2 * cost(shallow).relaxations


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_trace_adds_up(algorithm):
    found = cost(family("grid", 900), algorithm=algorithm, trace=True)
    assert len(found.trace) == found.iterations
    assert found.trace[:, 1:].sum(axis=0).tolist() == [found.relaxations, found.improvements]
