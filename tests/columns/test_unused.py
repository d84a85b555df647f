"""A column that could change an answer is never left unread in silence, in any format."""

import sqlite3
from contextlib import closing
from datetime import date, datetime

import duckdb
import networkx as nx
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pytest
from deltalake import write_deltalake

import randbf
from randbf._results.stored import Stored
from randbf._verify.folder import verify
from support import ROWS, answers, column, files, table, write

CHAIN = {"graph_id": [1, 1], "src": ["a", "b"], "dst": ["b", "c"], "weight": [4, 5]}
RATES = {"weight": [0.5, 0.25]}
NEG_LOG = {"weight_transform": "neg-log"}
FRAMES = {
    "arrow": lambda data: data,
    "dict": pa.Table.to_pydict,
    "pandas": pa.Table.to_pandas,
    "polars": pl.from_arrow,
    "lazy": lambda data: pl.from_arrow(data).lazy(),
    "relation": duckdb.from_arrow,
}


def save(format, data, path):
    if format == "csv":
        pyarrow.csv.write_csv(data, path)
    elif format == "jsonl":
        pl.from_arrow(data).write_ndjson(path)
    elif format == "delta":
        typed = [f.with_type(pa.string()) if f.type == pa.null() else f for f in data.schema]
        write_deltalake(path, data.cast(pa.schema(typed)))
    elif format == "sqlite":
        with closing(sqlite3.connect(path)) as database:
            data.to_pandas().to_sql("edges", database, index=False)
    elif format == "duckdb":
        with duckdb.connect(path) as database:
            database.execute("CREATE TABLE edges AS FROM data")
    else:
        write(path, data, row_group_size=1)
    return {"query": "SELECT * FROM edges"} if format in ("sqlite", "duckdb") else {}


@pytest.fixture(params=["csv", "jsonl", "parquet", "delta", "sqlite", "duckdb", *FRAMES])
def solve(request, tmp_path):
    """Solve the chain a > b > c with some more columns, and return the vertices' distances."""
    numbers = iter(range(1000))

    def call(more, **options):
        data, folder = pa.table(CHAIN | more), tmp_path / str(next(numbers))
        if request.param in FRAMES:
            results = randbf.solve_table(FRAMES[request.param](data), **options)
        else:
            folder.mkdir()
            options |= save(request.param, data, folder / "edges")
            randbf.run(folder / "edges", folder / "out", **options)
            verify(results := Stored(folder / "out"), None)
        return column(results.distances, "vertex", "distance")

    call.format = request.param
    return call


STOPS = [
    ({"oneway": ["yes", "no"]}, {}, "undirected_where='oneway = no'"),
    ({"oneway": ["yes", None]}, {}, "is empty.*undirected_where"),
    ({"One Way": [True, False]}, {}, "undirected_where"),
    ({"oneway": ["yes", "-1"]}, {}, "from dst to src"),
    ({"oneway": [1, 1]}, {"undirected": True}, "is one-way"),
    ({"is_bidirectional": [0, 1]}, {}, "undirected_where='is_bidirectional = 1'"),
    ({"directed": [1.0, 0.0]}, {}, "undirected=True"),
    ({"direction": [1, 0]}, {}, "undirected_where='direction = 0'"),
    ({"direction": [0, -1]}, {"undirected_where": "direction = 0"}, "from dst to src"),
    ({"direction": ["both", "Both"]}, {"undirected_where": "direction = both"}, "spell each"),
    ({"oneway": ["no", "False"]}, {"undirected_where": "oneway = no"}, "spell each"),
    ({"oneway": ["yes", "-1"]}, {"undirected_where": "oneway != yes"}, "from dst to src"),
    ({"bidir_flag": ["N", "2-way"]}, {}, "goes both ways"),
    ({"Type": ["Directed", "Undirected"]}, {}, "undirected_where='Type = Undirected'"),
    ({"Type": ["Directed", "Undirected"]}, {"undirected": True}, "is one-way"),
    ({"reverse_cost": [None, 2]}, {}, "back_weight_column='reverse_cost'"),
    ({"reverse_cost": [4, 2]}, {"undirected": True}, "back_weight_column"),
    ({"max_lag": [None, 7]}, {"weight_transform": "negate"}, "max_lag_column='max_lag'"),
    (RATES | {"ask": [0.6, 0.3]}, NEG_LOG, "ask_column='ask'"),
    (RATES | {"fee": [0.0, 0.001]}, NEG_LOG, "one fee for all"),
    (RATES | {"fee": [0.002, 0.001]}, NEG_LOG | {"fee": 0.002}, "one fee for all"),
]


def test_a_column_that_says_otherwise_stops_until_it_is_ignored(solve):
    for more, options, advice in STOPS:
        name = [*more][-1]
        with pytest.raises(randbf.InputError, match=f"{advice}.*ignore_column='{name}'"):
            solve(more, **options)
    for more, options, _ in STOPS[::4]:
        without = {name: more[name] for name in more.keys() & {"weight"}}
        if "undirected_where" not in options:
            assert solve(more, ignore_column=[*more][-1].upper(), **options) == solve(
                without, **options
            )


def test_ordinary_columns_stop_nothing(solve):
    ordinary = {
        "type": ["road", "rail"],
        "direction": ["north", None],
        "oneway": ["yes", "TRUE"],
        "is_bidirectional": [0, 0],
        "reverse_cost": [None, None],
        "fee": [3.5, 2.0],
        "max_wait": [3, 2],
        "return_rate": [0.1, 0.2],
        "task": [1, 2],
        "updated_at": ["2030-01-01", "2030-01-02"],
    }
    assert solve(ordinary) == {"a": 0, "b": 4, "c": 9}
    both_ways = {"oneway": [False, False], "reverse_cost": [4, 5]}
    assert solve(both_ways, undirected=True, source="c") == {"a": 9, "b": 5, "c": 0}
    assert solve({"oneway": ["yes", "no"]}, where="oneway = yes") == {"a": 0, "b": 4}
    assert solve({"oneway": [1, 0], "kind": [1, 2]}, where="kind = 1") == {"a": 0, "b": 4}
    assert solve(RATES | {"fee": [0.5, 0.5]}, fee=0.5, **NEG_LOG) == solve(
        {"weight": [0.25, 0.125]}, **NEG_LOG
    )


def test_some_rows_go_both_ways(solve):
    expected = {"a": None, "b": 5, "c": 0}
    for name, values, condition in [
        ("is_bidirectional", [0, 1], "= 1"),
        ("oneway", ["yes", None], "!= yes"),
        ("oneway", [None, "no"], "= no"),
        ("direction", [2, -1], "= -1"),
        ("lanes", [1, 2], "> 1"),
    ]:
        assert solve({name: values}, undirected_where=f"{name} {condition}", source="c") == expected


def test_pgroutings_negative_costs(solve):
    costs, back = {"weight": [4, -1], "reverse_cost": [-1, 2]}, "reverse_cost"
    with pytest.raises(randbf.InputError, match=r"pgRouting.*null='-1'.*null='none'"):
        solve(costs, back_weight_column=back)
    options = {"back_weight_column": back, "null": "-1"}
    assert solve(costs, **options) == {"a": 0, "b": 4, "c": None}
    assert solve(costs, source="c", **options) == {"a": None, "b": 2, "c": 0}
    closed = {"weight": [4.0, -1.0], "reverse_cost": [4.0, -1.0]}
    assert solve(closed, **options) == {"a": 0, "b": 4, "c": None}
    assert solve(costs, **options | {"null": "none"}) == {"a": 0, "b": 4, "c": 3}
    with pytest.warns(UserWarning, match="1 row rejected|1 invalid"):
        assert solve({"weight": [4, None], "reverse_cost": [1, 2]}, **options) == {}


def test_two_ticks_of_one_quote(solve):
    ticks = {"src": ["a", "a"], "dst": ["b", "b"], "weight": [100, 100], "ask": [101, 111]}
    options = NEG_LOG | {"ask_column": "ask"}
    times = [{"time": ["09:00", "09:05"]}, {"createdAt": [1, 2]}]
    times += [{"seen": [date(2030, 1, 1)] * 2}, {"when": [datetime(2030, 1, 1)] * 2}]
    times += [{name: [1, 2]} for name in ("Date_Time", "TRADEDATE", "last_update")]
    for time in times:
        with pytest.raises(randbf.InputError, match=f"from a to b.*'{next(iter(time))},graph_id'"):
            solve(ticks | time, **options)
    same = solve(ticks | {"ask": [101, 101]} | times[0], **options)
    assert solve(ticks | times[0], ignore_column="time", **options) == same
    assert solve(ticks | times[0] | {"id": [1, 2]}, edge_id_column="id", **options) == same


def test_a_fee_that_the_options_give_in_another_unit(solve):
    for fee in ({"fee": ["0.1%"] * 2}, {"fee_bps": [10, 10]}):
        assert solve(RATES | fee, fee=0.001, **NEG_LOG) == solve(RATES, fee=0.001, **NEG_LOG)


def test_the_attributes_of_a_networkx_graph():
    for more in ({"oneway": False}, {"reverse_cost": 2}):
        with pytest.raises(randbf.InputError, match=f"the column '{next(iter(more))}'"):
            randbf.solve_table(nx.DiGraph([("a", "b", {"weight": 5} | more)]))
    two_way = {"weight": 5, "oneway": False}
    roads = [("a", "b", two_way), ("b", "a", two_way), ("b", "c", {"weight": 1, "oneway": True})]
    found = randbf.solve_table(nx.MultiDiGraph(roads), source="b").distance_by_vertex()
    assert found == {"a": 5, "b": 0, "c": 1}


def test_an_empty_cell_is_not_the_value(solve):
    assert solve({"access": [None, "no"]}, where="access != no") == {"a": 0, "b": 4}
    assert solve({"lanes": [None, 2]}, where="lanes != ''") == {"b": 0, "c": 5}
    assert solve({"toll": [None, 1]}, where="toll != 1") == {"a": 0, "b": 4}
    assert solve({"name": ["x", None]}, where="name != ''") == {"a": 0, "b": 4}


def test_a_row_group_with_nulls_is_not_skipped_for_its_bounds(tmp_path, solved):
    write(tmp_path / "in", pa.table(CHAIN | {"access": [None, "no"]}))
    assert [row[2] for row in solved(where="access != no")["distances"]] == ["a", "b"]


@pytest.mark.parametrize("format", ["csv", "jsonl", "parquet"])
def test_the_last_of_many_rows_counts(format, tmp_path, out, cli, small_pieces):
    kinds = [f"kind {number}" for number in range(200)] + ["Undirected"]
    rows = [(1, number, number + 1, 1, kind) for number, kind in enumerate(kinds)]
    save(format, table(rows, (*CHAIN, "type")), tmp_path / "edges")
    status, _, said = cli("run", tmp_path / "edges", "-o", out)
    assert (status, out.exists(), "--undirected-where 'type = Undirected'" in said) == (
        2,
        False,
        True,
    )


def test_unused_columns_of_odd_types():
    odd = {"type": [[1], [2]], "direction": [{"a": 1}] * 2, "oneway": [True, [True, True]]}
    assert len(randbf.solve_table(pd.DataFrame(CHAIN | odd), ignore_column="oneway").distances) == 3
    with pytest.raises(randbf.InputError, match="'oneway' holds"):
        randbf.solve_table(pd.DataFrame(CHAIN | odd))
    with pytest.raises(randbf.InputError, match=r"'props.oneway' holds"):
        randbf.solve_table(pa.table(CHAIN | {"props": [{"oneway": False}] * 2}))


def test_a_graph_object_names_its_attribute():
    graph = nx.DiGraph(
        [(0, 1, {"weight": 2, "oneway": False}), (2, 1, {"weight": 3, "oneway": True})]
    )
    found = randbf.solve_table(graph, undirected_where="oneway = false", source=1)
    assert found.distance_by_vertex() == {0: 2, 1: 0}


DAYS = [(1, "g", "a", "b", 1), (2, "g", "b", "a", -2), (2, "h", "a", "b", 1)]


@pytest.mark.parametrize("format", ["csv", "parquet", "delta"])
def test_a_graph_in_several_partitions(format, tmp_path, out, cli):
    edges = tmp_path / "in"
    if format == "delta":
        write_deltalake(edges, table(DAYS, ("day", *CHAIN)), partition_by="day")
    for day in (1, 2) if format != "delta" else ():
        (edges / f"day={day}").mkdir(parents=True)
        save(format, table([row[1:] for row in DAYS if row[0] == day]), edges / f"day={day}" / "a")
    for flags in ([], ["--incremental"]):
        status, _, said = cli("run", edges, "-o", out, *flags)
        assert (status, out.exists()) == (2, False)
        assert "day=1 and day=2" in said and "--graph-columns day,graph_id" in said
    for flag, outcome in [
        ("--graph-columns=day,graph_id", "3 ok"),
        ("--ignore-column=day", "1 ok, 1 negative_cycle"),
        ("--where=day = 2", "2 ok"),
    ]:
        assert f": {outcome}\n" in cli("run", edges, "-o", out, "--overwrite", flag).out
        assert cli("verify", out).status == 0


@pytest.mark.parametrize("name", [int, "g{}".format])
def test_one_shared_graph_is_found_among_many_partitions(name, tmp_path, out, small_buckets):
    rows = {day: [(name(g + 10 * day), *edge) for g, *edge in ROWS[::-1]] for day in range(8)}
    for day, own in rows.items():
        write(tmp_path / "in" / "year=1" / f"day={day}" / "a", table(own))
    randbf.run(tmp_path / "in", out, incremental=True)
    everything = table([row for own in rows.values() for row in own])
    assert answers(out) == answers(randbf.solve_table(everything))
    before = files(out)
    write(tmp_path / "in" / "year=1" / "day=9" / "a", table([(name(90), 0, 1, 1), *rows[6][2:3]]))
    with pytest.raises(randbf.InputError, match=f"graph {name(62)} has rows in the partitions day"):
        randbf.run(tmp_path / "in", out, incremental=True)
    assert files(out) == before
