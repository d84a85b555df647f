"""Graphs on which other tools have gone wrong, each beside its near twin."""

import math
import random
from itertools import permutations

import pyarrow as pa
import pytest

from randbf import solve_table
from support import check_with_oracle, column, expects, graph, table, tuples


def solve(text, number=int, **options):
    return solve_table(table(graph(text, number)), source=0, **options)


def statuses(results):
    return results.graph_stats["status"].to_pylist()


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("0>1:1 1>2:-2 2>1:1 1>0:0", "negative_cycle"),
        ("0>1:1 1>2:1 2>3:1 3>1:-2", "ok"),
        ("0>1:9 0>1:1", "ok"),
        ("0>1:2 5>5:-1", "ok"),
        ("0>0:-1", "negative_cycle"),
        ("0>0:0", "ok"),
        ("0>1:1 0>2:5 2>3:-2 3>2:1 3>4:1", "negative_cycle"),
    ],
)
def test_integer_graphs(text, status):
    results = solve(text)
    assert statuses(results) == [status]
    assert check_with_oracle(graph(text), results) == 1


def test_parallel_edges_count_by_their_lightest():
    assert tuples(solve("0>1:9 0>1:1").predecessors) == [(1, 0, 1, 0, 1, 1)]


def test_a_negative_self_loop_is_a_cycle_of_one_edge():
    assert tuples(solve("0>0:-1").negative_cycles) == [(1, 0, 0, 0, 0, 0, -1)]


def test_zero_and_tiny_weights_are_edges():
    assert solve("0>1:0 1>2:1e-12", float).distances["distance"].to_pylist() == [0, 0, 1e-12]


@pytest.mark.parametrize("algorithm", ["randomized-yen", "adaptive", "bellman-ford", "auto"])
@pytest.mark.parametrize("lead", ["0>1:0", "0>1:1e12", "0>1:-1e12"])
@pytest.mark.parametrize(("last", "status"), [(-0.8, "ok"), (-0.8001, "negative_cycle")])
def test_rounding_neither_makes_nor_hides_a_cycle(algorithm, lead, last, status):
    assert statuses(solve(f"{lead} 1>2:0.1 2>3:0.7 3>1:{last}", float, algorithm=algorithm)) == [
        status
    ]


def test_tolerance():
    text = "0>1:0.1 1>2:0.7 2>0:-0.8"
    assert solve(text, float).distances["distance"].to_pylist() == [0, 0.1, 0.1 + 0.7]
    assert statuses(solve(text, float, tolerance=0)) == ["negative_cycle"]
    assert statuses(solve(text + "001", float, tolerance=1e-3)) == ["ok"]
    narrow = table(graph(text, float), weight=pa.float32())
    assert statuses(solve_table(narrow)) == ["ok"]
    assert statuses(solve_table(narrow, tolerance=1e-9)) == ["negative_cycle"]


def cross_rates(days, raised=1.0):
    """Thirty currencies from one base, two of them pegged to others."""
    rng, rows = random.Random(1), []
    for day in range(days):
        price = [float(f"{math.exp(rng.uniform(-3, 10)):.5g}") for _ in range(28)]
        price += [price[0] * (1 + 1e-9), price[1]]
        wrong = tuple(rng.sample(range(30), 2))
        for pair in permutations(range(30), 2):
            rate = price[pair[1]] / price[pair[0]]
            rows.append((day, *pair, rate * raised if pair == wrong else rate))
    return rows


@pytest.mark.parametrize("source", [{"source": 0}, {"virtual_source": True}])
@pytest.mark.parametrize("kind", [pa.float64(), pa.float32()])
def test_consistent_cross_rates_hold_no_arbitrage(kind, source):
    rates = table(cross_rates(60), weight=kind)
    assert statuses(solve_table(rates, weight_transform="neg-log", **source)) == ["ok"] * 60


def test_a_rate_raised_by_a_thousandth_of_a_percent_is_arbitrage():
    results = solve_table(table(cross_rates(60, 1.00001)), weight_transform="neg-log")
    assert statuses(results) == ["negative_cycle"] * 60


@pytest.mark.parametrize("weight", [2**62, -(2**62) - 1, 1e308])
@expects("unsolved")
def test_overflow_leaves_other_graphs_solved(weight):
    rows = [(1, 0, 1, weight), (1, 1, 2, weight), (2, 0, 1, weight)]
    results = solve_table(table(rows))
    assert statuses(results) == ["overflow", "ok"]
    assert tuples(results.distances, "graph_id", "distance") == sorted([(2, 0), (2, weight)])


def test_a_sum_that_does_not_fit_is_harmless_off_the_shortest_paths():
    results = solve(f"0>1:{2**62} 1>2:{2**62} 0>2:{2**53 + 1}")
    assert column(results.distances, "vertex", "distance")[2] == 2**53 + 1


def test_infinity_is_no_edge_and_a_row_of_nulls_declares_a_vertex():
    results = solve_table(table([(1, 0, 1, math.inf), (1, 5, None, None)]))
    found = column(results.distances, "vertex", "status")
    assert found == {0: "reached", 1: "unreachable", 5: "unreachable"}
    assert tuples(results.graph_stats, "vertices", "edges") == [(3, 0)]
