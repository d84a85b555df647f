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
    outcome = cli("run", edges, "-o", out, *flags, "--slack", "--source=start", "--strict")
    assert outcome.status == 3
    assert "does not lead to every task in 1 graph, such as 'drawings' in graph 0" in outcome.err
    assert cli("verify", out).status == 0
    whole = randbf.solve_table(table(LOOSE_START, LAGS), virtual_source=True, **PLAN)
    assert whole.graph_stats["status"].to_pylist() == ["negative_cycle"]


def test_a_task_that_does_not_lead_to_the_target():
    lags = table([("start", "end", 5, 6), ("start", "signs", 8, None)], LAGS)
    with pytest.warns(UserWarning, match="not every task leads to the target .* 'signs'"):
        results = randbf.solve_table(lags, source="start", **PLAN)
    assert column(results.slack, "vertex", "slack") == {"start": 0, "end": 0}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("deadline", "status"), [(5, "negative_cycle"), (6, "ok")])
def test_a_deadline_has_no_minimum_lag(deadline, status):
    lags = table([("start", "end", 6, None), ("start", "end", None, deadline)], LAGS)
    results = randbf.solve_table(lags, source="start", **PLAN)
    assert results.graph_stats["status"].to_pylist() == [status]


@pytest.mark.filterwarnings("error")
def test_a_quote_with_no_bid_is_only_a_trade_back():
    quotes = table([("a", "b", None, 4.0), ("b", "c", 2.0, None)], ("src", "dst", "bid", "ask"))
    rates = {"weight_transform": "neg-log", "ask_column": "ask"}
    assert randbf.solve_table(quotes, source="a", **rates).distance_by_vertex() == {"a": 0}
    from_b = randbf.solve_table(quotes, source="b", **rates).distance_by_vertex()
    assert from_b == pytest.approx({"a": math.log(4), "b": 0, "c": -math.log(2)})


def test_all_missing_columns_are_named_at_once():
    with pytest.raises(
        randbf.InputError, match=r"src_column\. .*dst_column or weight_column either"
    ):
        randbf.solve_table(table(names=("graph_id", "a", "b", "c")))


def test_networkxs_name_for_the_weight_gets_ours():
    with pytest.raises(randbf.InputError, match="did you mean weight_column"):
        randbf.solve_table(table(), weight="km")
