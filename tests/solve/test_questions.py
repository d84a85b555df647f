"""Sources, transforms, decimals, limits and bad rows, through `solve_table`."""

import math
import random
from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import oracle
from randbf import InputError, solve_table
from randbf._solve import bucket as solve
from support import (
    ROWS,
    answers,
    check_with_oracle,
    column,
    expects,
    graph,
    random_rows,
    table,
    tuples,
)


@pytest.mark.parametrize("method", oracle.SURE_METHODS, ids=lambda m: "-".join(m.values()))
@pytest.mark.parametrize("virtual", [False, True])
def test_a_batch_agrees_with_the_oracle(method, virtual):
    rows = random_rows(random.Random(1), 120)
    results = solve_table(table(rows), virtual_source=virtual, **method)
    assert check_with_oracle(rows, results) == 120
    assert results.graph_stats["source"].null_count == 120 * virtual


def test_each_row_of_a_sources_table_is_a_query_however_the_parts_are_cut(monkeypatch):
    rows = random_rows(random.Random(2), 40)
    sources = table([row[:2] for row in rows], ["graph_id", "source"])
    whole = solve_table(table(rows), sources=sources, trace=True)
    assert check_with_oracle(rows, whole) == len({row[:2] for row in rows})
    monkeypatch.setattr(solve, "PART_ROWS", 50)
    assert answers(solve_table(table(rows), sources=sources, trace=True)) == answers(whole)


@expects("unsolved", "is not a vertex")
def test_sources_may_be_any_collection():
    listed = answers(solve_table(table(), source=[0, 1]))
    for sources in (range(2), {0, 1}, pa.array([0, 1]).to_numpy(), pd.Series([1, 0])):
        assert answers(solve_table(table(), source=sources)) == listed
    for wrong in ([], [None]):
        with pytest.raises(InputError, match="one vertex or more"):
            solve_table(table(), source=wrong)


@expects("unsolved", "is not a vertex", "with no edges")
def test_no_graph_is_absent_from_graph_stats():
    sources = table([(1, 0), (1, 99), (8, 0)], ["graph_id", "source"])
    assert tuples(
        solve_table(table(), sources=sources).graph_stats, "graph_id", "source", "message"
    ) == [
        (1, 0, None),
        (1, 99, "the source is not a vertex of this graph"),
        (2, None, "the sources table has no usable row for this graph"),
        (3, None, "the sources table has no usable row for this graph"),
        (8, 0, "the input has no usable row for this graph"),
    ]


def test_graph_stats():
    stats = solve_table(
        table(graph("0>1:1 1>2:1 1>2:5 9>0:1")), algorithm="yen", seed=7
    ).graph_stats
    assert stats.to_pylist() == [
        {"graph_id": 1, "source": 0, "status": "ok", "message": None, "vertices": 4, "edges": 3}
        | {"reached": 3, "unbounded": 0, "negative_cycles": 0, "algorithm": "yen", "seed": 7}
        | {"iterations": 2, "relaxations": 2, "improvements": 2, "cycle_checks": 0}
        | {"first_cycle_iteration": None, "expected_iterations_bound": 3, "relaxation_bound": 9}
    ]


def test_undirected():
    rows = graph("1>0:2 1>2:3") + graph("0>1:-1", graph_id=2)
    results = solve_table(table(rows), undirected=True)
    assert check_with_oracle(rows + [(g, v, u, w) for g, u, v, w in rows], results) == 2
    assert "negative edge is a negative cycle" in results.graph_stats["message"][1].as_py()


def test_negate_gives_longest_paths_and_neg_log_best_products():
    edges = table(graph("0>1:2 1>2:3 0>2:4"))
    longest = solve_table(edges, weight_transform="negate").distances["distance"]
    product = solve_table(edges, weight_transform="neg-log").distances["distance"]
    assert longest.to_pylist() == [0, -2, -5]
    assert math.exp(-product[2].as_py()) == pytest.approx(6)


def test_decimals_are_exact():
    rows = [(g, u, v, Decimal(w) / 10) for g, u, v, w in random_rows(random.Random(3), 80)]
    rows += graph("0>1:123456789.000000001 1>2:0.000000001", Decimal, 80)
    results = solve_table(table(rows, weight=pa.decimal128(38, 9)))
    assert results.distances["distance"].type == pa.decimal128(38, 9)
    assert check_with_oracle(rows, results) == 81


@expects("unsolved")
def test_a_decimal_beyond_64_bits_overflows_only_its_own_graph():
    rows = [(1, 0, 1, Decimal("1e25")), (2, 0, 1, Decimal("1e17")), (3, 0, 1, Decimal("1e-9"))]
    results = solve_table(table(rows, weight=pa.decimal128(38, 9)))
    assert results.graph_stats["status"].to_pylist() == ["overflow", "ok", "ok"]


@expects("unsolved")
def test_limits_stop_only_the_graphs_past_them():
    rows = ROWS + [(4, v, v + 1, 1) for v in range(300)]
    for limit in ({"max_edges": 299}, {"max_relaxations": 200}):
        results = solve_table(table(rows), **limit)
        stats = results.graph_stats.to_pylist()[3]
        assert stats["status"] == "limit"
        assert next(iter(limit)).replace("_", "-") in stats["message"]
        assert results.distances == solve_table(table()).distances
    assert solve_table(table(rows), max_edges=300).graph_stats["status"][3].as_py() == "ok"


@pytest.mark.parametrize(
    ("row", "reason", "options"),
    [
        ((1, 0, 3, None), "weight is null", {}),
        ((1, 0, 3, math.nan), "weight is NaN", {}),
        ((1, 0, 3, -math.inf), "weight is -infinity", {}),
        ((1, None, 3, 1.0), "src is null", {}),
        ((1, 0, None, 1.0), "dst is null", {}),
        ((1, 0.5, 3, 1.0), "src is not a whole number in range", {}),
        ((1, 0, 2.0**53, 1.0), "dst is not a whole number in range", {}),
        ((1, 0, 3, 0.0), "rate is not above 0", {"weight_transform": "neg-log"}),
        ((1, 0, 3, -2.0), "rate is not above 0", {"weight_transform": "neg-log"}),
    ],
)
@expects("rejected", "unsolved")
def test_a_bad_row(row, reason, options):
    good = [(1, 0, 1, 2.0), (2, 0, 1, 3.0)]
    skipped = solve_table(table([*good, row]), **options)
    assert tuples(skipped.rejected_rows) == [(None, 2, 1, reason)]
    assert column(skipped.graph_stats, "graph_id", "status") == {1: "invalid", 2: "ok"}
    assert tuples(skipped.distances) == tuples(solve_table(table(good[1:]), **options).distances)
    dropped = solve_table(table([*good, row]), on_bad_row="drop-row", **options)
    assert answers(dropped) == answers(solve_table(table(good), **options))
    with pytest.raises(InputError, match=f"row 2, {reason}"):
        solve_table(table([*good, row]), on_bad_row="fail", **options)


@expects("rejected", "unsolved")
def test_text_that_is_no_plain_number_is_a_bad_row():
    texts = ["1,5", "", "nan", "1e999", "0x10", " -2.5 ", "+1e2"]
    results = solve_table(table([(g, 0, 1, text) for g, text in enumerate(texts)]))
    assert results.rejected_rows["row"].to_pylist() == [0, 1, 2, 3, 4]
    assert results.predecessors["weight"].to_pylist() == [-2.5, 100]


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_data_frames(frame):
    named = table([(f"g{g}", f"v{u}", f"v{v}", w) for g, u, v, w in ROWS])
    assert answers(solve_table(frame(named.to_pydict()))) == answers(solve_table(named))


@expects("nothing was solved")
def test_a_table_with_no_rows():
    results = solve_table(table().slice(0, 0))
    assert (len(results.graph_stats), results.distances.num_columns) == (0, 5)


def test_a_misspelt_option_suggests_the_right_one():
    with pytest.raises(InputError, match="did you mean source"):
        solve_table(table(), sorce=0)
