"""Plans and quotes as people write them: with loose ends, and with one side of a row empty."""

import math

import pytest

import randbf
from support import column, table, write

LAGS = ("src", "dst", "min_lag", "max_lag")
PLAN = {"weight_transform": "negate", "max_lag_column": "max_lag", "target": "end", "slack": True}
# The permit's rules contradict each other, but the start does not lead to the permit.
LOOSE_START = [
    ("start", "end", 5, None),
    ("permit", "survey", 4, None),
    ("survey", "drawings", 3, None),
    ("permit", "drawings", 0, 5),
    ("drawings", "end", 9, None),
]


def test_tasks_that_the_source_does_not_lead_to(tmp_path, out, cli):
    edges = write(tmp_path / "plan", table(LOOSE_START, LAGS))
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in list(PLAN.items())[:3]]
    outcome = cli("run", edges, "-o", out, *flags, "--slack", "--source=start")
    assert (outcome.status, out.exists()) == (2, False)
    assert "the task 'drawings' in graph 0" in outcome.err and "--virtual-source" in outcome.err
    whole = randbf.solve_table(table(LOOSE_START, LAGS), virtual_source=True, **PLAN)
    assert whole.graph_stats["status"].to_pylist() == ["negative_cycle"]


def test_a_lone_task_only_gets_a_warning():
    lags = table([("start", "end", 5, 6), ("idle", None, None, None)], LAGS)
    with pytest.warns(UserWarning, match="does not lead to every task .* 'idle'"):
        assert len(randbf.solve_table(lags, source="start", **PLAN).slack) == 2


def test_a_conflict_is_not_said_to_be_the_largest(tmp_path, out, cli):
    lags = [("start", "end", 60, None), ("start", "end", None, 10), ("start", "a", 3, 2)]
    edges, flags = write(tmp_path / "plan", table(lags, LAGS)), ["--max-lag-column=max_lag"]
    flags += ["--weight-transform=negate", "--source=start", "--overwrite"]
    said = [cli("run", edges, "-o", out, *flags).out, cli("path", out, "--to=end").out]
    cli("report", out, "--html", tmp_path / "page.html")
    for text in (*said, (tmp_path / "page.html").read_text()):
        assert "This is one conflict" in text and "--top-cycles 1 --max-cycle-edges K" in text
    largest = cli("run", edges, "-o", out, *flags, "--top-cycles=1", "--max-cycle-edges=3").out
    assert "end > start > end adds up to 50" in largest


@pytest.mark.parametrize("number", [float, str])
def test_a_price_of_zero_beside_the_other_price_is_no_quote(number):
    quotes = [("AAA", "USD", 10, 10.1), ("BBB", "USD", 20.5, 20.6), ("BBB", "AAA", 0, 1.9)]
    quotes += [("CCC", "USD", 3, 0)]
    rows = [(base, quote, number(bid), number(ask)) for base, quote, bid, ask in quotes]
    rates = {"weight_transform": "neg-log", "ask_column": "ask", "max_cycle_edges": 3}
    found = randbf.solve_table(table(rows, ("from", "to", "bid", "ask")), top_cycles=1, **rates)
    assert found.top_cycles["gain"][0].as_py() == pytest.approx(20.5 / 10.1 / 1.9 - 1)
    assert found.graph_stats["edges"].to_pylist() == [6]


@pytest.mark.parametrize("ways", [{"undirected": True}, {"undirected_where": "src = A"}])
def test_a_rate_above_one_cannot_hold_both_ways(ways):
    with pytest.raises(randbf.InputError, match=r"in row 1, the rate 2.0 is above 1"):
        randbf.solve_table([("A", "C", 1), ("A", "B", 2)], weight_transform="neg-log", **ways)
    chances = [("A", "B", 0.5), ("A", "C", 1.0)]
    found = randbf.solve_table(chances, source="B", weight_transform="neg-log", **ways)
    assert found.distance_by_vertex()["C"] == pytest.approx(math.log(2))


def test_a_task_that_does_not_lead_to_the_target():
    lags = table([("start", "end", 5, 6), ("start", "signs", 8, None)], LAGS)
    with pytest.warns(UserWarning, match="not every task leads to the target .* 'signs'"):
        results = randbf.solve_table(lags, source="start", **PLAN)
    assert column(results.slack, "vertex", "slack") == {"start": 0, "end": 0}


@pytest.mark.parametrize(("deadline", "status"), [(5, "negative_cycle"), (6, "ok")])
def test_a_deadline_has_no_minimum_lag(deadline, status):
    lags = table([("start", "end", 6, None), ("start", "end", None, deadline)], LAGS)
    results = randbf.solve_table(lags, source="start", **PLAN)
    assert results.graph_stats["status"].to_pylist() == [status]


def test_a_quote_with_no_bid_is_only_a_trade_back():
    quotes = table([("a", "b", None, 4.0), ("b", "c", 2.0, None)], ("src", "dst", "bid", "ask"))
    rates = {"weight_transform": "neg-log", "ask_column": "ask"}
    assert randbf.solve_table(quotes, source="a", **rates).distance_by_vertex() == {"a": 0}
    from_b = randbf.solve_table(quotes, source="b", **rates).distance_by_vertex()
    assert from_b == pytest.approx({"a": math.log(4), "b": 0, "c": -math.log(2)})


def test_all_missing_columns_are_named_at_once():
    with pytest.raises(
        randbf.InputError, match=r"src_column, .*dst_column or weight_column either"
    ):
        randbf.solve_table(table(names=("graph_id", "a", "b", "c")))


def test_networkxs_name_for_the_weight_gets_ours():
    with pytest.raises(randbf.InputError, match="did you mean weight_column"):
        randbf.solve_table(table(), weight="km")
