"""Rows that are also edges back, by a second weight, an ask or a maximum lag; and fees."""

import math
from datetime import timedelta
from decimal import Decimal

import pyarrow as pa
import pytest

import randbf
from randbf import InputError, solve_table
from support import column, table, tuples

TWO_WAY = ("src", "dst", "weight", "back")
QUOTES = ("src", "dst", "bid", "ask")
BACK = {"back_weight_column": "back"}
ASK = {"weight_column": "bid", "ask_column": "ask", "weight_transform": "neg-log"}


def distances(results):
    return column(results.distances, "vertex", "distance")


def test_a_null_or_an_infinite_weight_is_one_way():
    rows = [(0, 1, 4.0, 7.0), (1, 2, 1.0, None), (1, 3, 1.0, math.inf), (1, 4, math.inf, 2.0)]
    edges = table(rows, TWO_WAY)
    assert distances(solve_table(edges, source=1, **BACK)) == {0: 7, 1: 0, 2: 1, 3: 1, 4: None}
    to_0 = solve_table(edges, source=0, reverse=True, **BACK)
    assert distances(to_0) == {0: 0, 1: 7, 2: None, 3: None, 4: 9}
    assert to_0.graph_stats["edges"].to_pylist() == [5]


@pytest.mark.parametrize(
    ("there", "back", "total"),
    [
        (1, 0.5, 1.5),
        (2, Decimal("0.25"), Decimal("2.25")),
        (Decimal("0.1"), Decimal("0.025"), Decimal("0.125")),
        (timedelta(seconds=1), timedelta(seconds=2), 3_000_000),
    ],
)
def test_the_two_columns_take_one_type(there, back, total):
    edges = table([(0, 1, there, None), (2, 1, there, back)], TWO_WAY)
    assert distances(solve_table(edges, source=0, **BACK))[2] == total


def test_a_column_of_nulls_changes_nothing():
    edges = table([(0, 1, 3, None)], TWO_WAY)
    assert solve_table(edges, **BACK).distances == solve_table(edges, single_graph=True).distances


@pytest.mark.parametrize(
    ("row", "options", "reason"),
    [
        ((0, 1, 1.0, math.nan), BACK, "back weight is NaN"),
        ((0, 1, 1.0, -math.inf), BACK, "back weight is -infinity"),
        ((0, None, None, 1.0), BACK, "dst is null"),
        ((0, 1, None, 1.0), BACK, "weight is null"),
        ((0, 1, 1.0, 0.0), BACK | {"weight_transform": "neg-log"}, "back rate is not above 0"),
        ((0, 1, None, 0.0), ASK, "ask is not above 0"),
        ((0, 1, 0.0, 0.0), ASK, "rate is not above 0"),
        ((0, 1, 1.0, -2.0), ASK, "ask is not above 0"),
    ],
)
def test_a_bad_row(row, options, reason):
    edges = table([(5, 6, 1.0, 1.0), row], QUOTES if options is ASK else TWO_WAY)
    with pytest.warns(UserWarning, match="1 row rejected|1 graph unsolved"):
        results = solve_table(edges, **options)
    assert tuples(results.rejected_rows, "row", "reason") == [(1, reason)]


@pytest.mark.parametrize("number", [float, Decimal])
@pytest.mark.parametrize("fee", [None, 0, 0.002])
def test_bids_asks_and_a_fee(number, fee):
    quotes = [("EUR", "USD", "1.10", "1.12"), ("GBP", "EUR", "1.20", "1.21")]
    edges = table([(*row[:2], *map(number, row[2:])) for row in quotes], QUOTES)
    keep = 1 - (fee or 0)
    for source, rates in [
        ("GBP", {"GBP": 1, "EUR": 1.20 * keep, "USD": 1.20 * 1.10 * keep**2}),
        ("USD", {"USD": 1, "EUR": keep / 1.12, "GBP": keep**2 / 1.12 / 1.21}),
    ]:
        found = distances(solve_table(edges, source=source, fee=fee, **ASK))
        assert {v: math.exp(-d) for v, d in found.items()} == pytest.approx(rates, rel=1e-14)


def test_a_bid_that_equals_the_ask_gains_nothing_even_with_no_tolerance():
    edges = table([(0, v, 1 + v / 7, 1 + v / 7) for v in range(1, 60)], QUOTES)
    assert solve_table(edges, tolerance=0, **ASK).graph_stats["status"].to_pylist() == ["ok"]


def test_a_fee_can_eat_a_gain():
    edges = table([(0, 1, 2.0), (1, 0, 0.501)], TWO_WAY[:3])
    for fee, status in [(0.0009, "negative_cycle"), (0.0011, "ok")]:
        results = solve_table(edges, weight_transform="neg-log", fee=fee)
        assert results.graph_stats["status"].to_pylist() == [status]


@pytest.mark.parametrize("text", ["a,b,4,7\nb,c,1,\n", "a,b,4,6.5\nc,b,9,1\n"])
def test_from_text(text, tmp_path, out, cli):
    (tmp_path / "in.csv").write_text("src,dst,weight,back\n" + text)
    outcome = cli("run", tmp_path / "in.csv", "-o", out, "--back-weight-column=back", "--source=b")
    assert (outcome.status, outcome.err) == (0, "")
    expected = {"a": 7 if "7" in text else 6.5, "b": 0, "c": 1}
    assert randbf.open_results(out).distance_by_vertex() == expected
    assert cli("verify", out).status == 0


@pytest.mark.parametrize("no_maximum", ["", "inf"])
def test_maximum_lags_from_text(no_maximum, tmp_path, out, cli):
    lags = "plan,src,dst,min_lag,max_lag\n1,a,b,1,\n1,a,c,9,\n1,b,c,2,3\n2,a,c,9,\n2,a,c,0,8\n"
    (tmp_path / "in.csv").write_text(lags.replace(",\n", f",{no_maximum}\n"))
    words = ["run", tmp_path / "in.csv", "-o", out, "--graph-column=plan", "--overwrite"]
    words += ["--weight-transform=negate"]
    assert "pass --max-lag-column max_lag" in cli(*words, "--weight-column=min_lag").err
    assert cli(*words, "--max-lag-column=max_lag", "--target=c", "--slack").err == ""
    results = randbf.open_results(out)
    assert results.distance_by_vertex(1) == {"a": 0, "b": -6, "c": -9}  # b must wait for c.
    assert tuples(results.negative_cycles, "graph_id", "weight") == [(2, -9), (2, 8)]
    assert cli("verify", out).status == 0


def test_in_a_pipeline(tmp_path, out):
    import apache_beam as beam

    (tmp_path / "in.csv").write_text("src,dst,bid,ask\nEUR,USD,1.5,2.0\n")
    with beam.Pipeline("FnApiRunner") as pipeline:
        (
            pipeline
            | randbf.ReadEdges(tmp_path / "in.csv", weight_column="bid", ask_column="ask")
            | randbf.ShortestPaths(source="USD", weight_transform="neg-log", fee=0.5)
            | randbf.WriteResults(out)
        )
    assert randbf.open_results(out).distance_by_vertex()["EUR"] == pytest.approx(-math.log(0.25))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ask_column": "back"}, "ask_column needs weight_transform='neg-log'"),
        ({"max_lag_column": "back"}, "max_lag_column needs weight_transform='negate'"),
        (BACK | {"max_lag_column": "back"}, "back_weight_column and max_lag_column cannot"),
        ({"fee": 0.1}, "fee needs weight_transform='neg-log'"),
        ({"fee": 1, "weight_transform": "neg-log"}, "fee must be at least 0 and below 1"),
        ({"fee": math.nan, "weight_transform": "neg-log"}, "fee must be at least 0 and below 1"),
        (BACK | {"undirected": True}, "back_weight_column and undirected cannot"),
        (BACK | {"unweighted": True}, "back_weight_column and unweighted cannot"),
        (BACK | {"ask_column": "back"}, "back_weight_column and ask_column cannot"),
        ({"back_weight_column": "nonesuch"}, "there is no column 'nonesuch'"),
    ],
)
def test_refusals(options, message):
    edges = pa.table({"graph_id": [1], "src": [0], "dst": [1], "weight": [1], "back": [1]})
    with pytest.raises(InputError, match=message):
        solve_table(edges, **options)
