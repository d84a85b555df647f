"""Weights and sums at the limits of their types."""

import math
from decimal import Decimal

import pytest

import randbf
from randbf import solve_table
from support import column, expects, graph, table, tuples, write

HALF = 2**62
CYCLES = {
    "best_cycles": {"best_cycle": True},
    "top_cycles": {"top_cycles": 2, "max_cycle_edges": 4},
}


@pytest.mark.parametrize("name", CYCLES)
@pytest.mark.parametrize(
    ("edges", "total"),
    [
        ("0>1:1e16 1>2:-1 2>0:-1e16", -1),
        ("0>1:1e300 1>2:1e-300 2>0:-1e300", 1e-300),
        ("0>1:1 1>2:1e16 2>3:1 3>0:-1e16", 2),
    ],
)
def test_a_cycle_of_floats_is_summed_exactly(name, edges, total):
    rows = getattr(solve_table(table(graph(edges, float)), tolerance=0, **CYCLES[name]), name)
    assert set(rows["cycle_weight"].to_pylist()) == {total}
    if name == "best_cycles":
        assert set(rows["mean_weight"].to_pylist()) == {total / len(rows)}


@pytest.mark.parametrize(
    ("transform", "weight", "reason"),
    [
        ("none", math.inf, None),
        ("none", -math.inf, "weight is -infinity"),
        ("negate", math.inf, "weight is +infinity"),
        ("negate", -math.inf, None),
        ("neg-log", math.inf, "weight is +infinity"),
        ("neg-log", -math.inf, "weight is -infinity"),
    ],
)
@pytest.mark.parametrize("number", [float, str])
@expects("rejected", "unsolved", "nothing was solved")
def test_only_an_infinitely_bad_edge_is_no_edge(transform, weight, reason, number):
    results = solve_table(table([(1, 0, 1, number(weight))]), weight_transform=transform)
    assert results.rejected_rows["reason"].to_pylist() == [reason] * bool(reason)
    assert results.distances["status"].to_pylist() == ["reached", "unreachable"] * (not reason)


@pytest.mark.parametrize("name", CYCLES)
@pytest.mark.parametrize("large", [HALF, -HALF - 1, 1e308, Decimal(HALF)])
def test_a_cycle_that_does_not_fit_leaves_the_distances(name, large):
    edges = table([(1, 0, 1, type(large)(5)), (1, 2, 3, large), (1, 3, 2, large)])
    with pytest.warns(UserWarning, match=f"{name} has no rows for the graph"):
        results = solve_table(edges, **CYCLES[name])
    assert (results.distance_by_vertex(), len(getattr(results, name))) == ({0: 0, 1: 5}, 0)
    ((status, message),) = tuples(results.graph_stats, "status", "message")
    assert (status, "does not fit" in message) == ("ok", True)


def test_such_a_result_is_proven_but_fails_under_strict(tmp_path, out, cli):
    edges = write(tmp_path / "in", table(graph(f"0>1:5 2>3:{HALF} 3>2:{HALF}")))
    assert cli("run", edges, "-o", out, "--best-cycle", "--strict").status == 3
    assert randbf.open_results(out).distance_by_vertex() == {0: 0, 1: 5}
    assert (outcome := cli("verify", out)).status == 0, outcome.err


def test_slack_is_exact_where_only_a_partial_sum_is_too_large():
    edges = table(graph(f"0>1:{HALF + 3} 1>2:{HALF - 9} 0>2:{HALF}"))
    results = solve_table(edges, target=2, slack=True)
    assert column(results.slack, "vertex", "slack") == {0: 0, 1: HALF - 6, 2: 0}


def test_a_slack_that_does_not_fit_is_left_out():
    edges = table(graph(f"0>1:{HALF} 1>2:5 0>2:{-HALF}"))
    with pytest.warns(UserWarning, match="slack has no rows for a target"):
        results = solve_table(edges, target=[1, 2], slack=True)
    assert set(results.slack["target"].to_pylist()) == {1}
    assert results.distance_by_vertex()[2] == -HALF


@pytest.mark.parametrize(
    ("edges", "critical"),
    [
        ("0>1:0.1 1>3:0.2 0>2:0.15 2>3:0.15 0>3:0.3", {0, 1, 2, 3}),
        ("0>1:0.1 1>3:0.2 0>2:0.15 2>3:0.150001", {0, 1, 3}),
        ("0>1:0.1 1>2:1e12 2>3:-1e12", {0, 1, 2, 3}),
        ("0>1:1e12 1>3:1e12 0>2:1e12 2>3:1000000000001", {0, 1, 3}),
    ],
)
def test_rounding_gives_a_critical_vertex_no_slack(edges, critical):
    slack = solve_table(table(graph(edges, float)), target=3, slack=True).slack
    assert {v for v, value in tuples(slack, "vertex", "slack") if value == 0} == critical
    assert min(slack["slack"].to_pylist()) == 0


def test_a_partial_sum_of_a_reverse_path_that_does_not_fit_is_null():
    edges = table(graph(f"0>1:{HALF} 1>2:{HALF} 2>3:{-HALF}"))
    results = solve_table(edges, source=3, target=0, reverse=True)
    assert results.paths["distance"].to_pylist() == [0, HALF, None, HALF]
    assert results.path(0) == results.paths


@pytest.mark.parametrize("name", CYCLES)
def test_floats_that_pass_the_largest_double_on_the_way_round_are_warned_of(name):
    edges = table(graph("0>1:1e308 1>2:1e308 2>3:-1e308 3>0:-1e308 4>5:1", float))
    with pytest.warns(UserWarning, match=f"{name} has no rows for the graph"):
        solve_table(edges, source=4, **CYCLES[name])
