"""Stored and loaded tables have the user's own units beside the transformed weights."""

from datetime import timedelta
from decimal import Decimal

import pyarrow as pa
import pytest

import randbf
from load.targets import assert_holds_results
from support import graph, read, table, tuples, write

LAGS = "0>1:3 0>2:1 1>3:2 2>3:1"


def plan(graph_id, number=int, **options):
    return randbf.solve_table(table(graph(LAGS, number, graph_id)), **options)


@pytest.mark.parametrize("number", [int, float, Decimal])
def test_a_plan(number):
    results = plan(1, number, weight_transform="negate", target=3, slack=True)
    assert tuples(results.distances, "vertex", "distance", "length")[3] == (3, -5, 5)
    assert tuples(results.paths, "position", "edge_length") == [(0, None), (1, 3), (2, 2)]
    assert tuples(results.slack, "vertex", "earliest_start", "latest_start")[2] == (2, 1, 4)


def test_durations_name_their_unit():
    results = plan(1, lambda days: timedelta(int(days)), weight_transform="negate")
    assert tuples(results.distances, "length", "unit")[3] == (5 * 86_400_000_000, "us")


def test_rates(tmp_path, out):
    rates = table(graph("0>1:0.5 1>2:0.3 2>0:7", float) + graph("0>1:0.5 1>2:0.3", float, 2))
    randbf.run(write(tmp_path / "in", rates), out, weight_transform="neg-log", best_cycle=True)
    assert tuples(read(out, "distances"), "graph_id", "product")[2:4] == [(1, None), (2, 0.15)]
    assert tuples(read(out, "best_cycles"), "rate", "cycle_product")[2] == (7, 1.05)


def test_a_graph_column_keeps_its_name():
    edges = table(graph(LAGS), ("product", "src", "dst", "weight"))
    results = randbf.solve_table(edges, graph_columns="product", weight_transform="neg-log")
    assert tuples(results.distances, "product", "converted_product")[3] == (1, 6)


def test_a_load_makes_them(target):
    results = plan(1, weight_transform="negate", target=3, slack=True)
    randbf.load(results, target.url)
    assert_holds_results(target, results)


def test_a_table_of_earlier_loads_gains_them(target):
    for graph_id, transform in enumerate(["none", "negate", "none"]):
        randbf.load(plan(graph_id, weight_transform=transform), target.url, force=True)
    rows = target.rows("distances", ["vertex", "graph_id", "length"])
    assert sorted(row[1:] for row in rows if row[0] == 3) == [(0, None), (1, 5), (2, None)]


@pytest.mark.parametrize("names", [["distance"], ["length"], ["length", "distance"]], ids=str)
def test_a_users_own_table_gets_those_that_it_has(target, names):
    columns = dict.fromkeys(["graph_id", "source", "vertex", *names], pa.int64())
    target.create("distances", **columns, status=pa.string())
    for _ in range(2):
        randbf.load(plan(1, weight_transform="negate"), target.url, tables=["distances"])
    last = max(target.rows("distances"))
    assert last == (1, 0, 3, *({"length": 5, "distance": -5}[name] for name in names), "reached")
