"""What a load leaves in each kind of target."""

import json
import random
from datetime import date, datetime
from decimal import Decimal
from uuid import UUID

import pyarrow as pa
import pyarrow.compute as pc
import pytest
from deltalake import DeltaTable

import randbf
from load.targets import assert_holds, assert_holds_results, everything
from postgres import sql
from randbf import InputError
from support import ROWS, expects, graph, table, write


def solved(text, graph_id=1, **options):
    return randbf.solve_table(table(graph(text, graph_id=graph_id)), **options)


def stored(folder, data, **options):
    randbf.run(write(folder / "edges.parquet", data), folder / "out", overwrite=True, **options)
    return randbf.open_results(folder / "out")


@expects("is not a vertex")
def test_every_table_loads_and_a_second_load_changes_nothing(target, cli, edges, out):
    randbf.run(
        edges,
        out,
        target=3,
        best_cycle=True,
        trace=True,
        slack=True,
        top_cycles=2,
        max_cycle_edges=3,
    )
    status, printed, _ = cli("load", out, target.url)
    assert status == 0 and "rows of 3 graphs into" in printed and "s3cr3t" not in printed
    results = randbf.open_results(out)
    assert_holds_results(target, results)
    before = everything(target)
    assert set(before) == {*results._layout.tables, "randbf_loads", "randbf_graphs"}
    assert target.rows("randbf_loads", ["run", "graphs"]) == [(results.manifest["run"], 3)]

    assert json.loads(cli("load", out, target.url, "--json").out)["rows"] == {}
    assert everything(target) == before


def test_a_load_replaces_its_graphs_and_keeps_the_others(target):
    first, other = solved("0>1:-1 1>0:-1", target=1), solved("0>1:-2 1>0:1", 2, target=1)
    mended = solved("0>1:5")  # It has no negative cycle, and no table of paths.
    for result in (first, other, mended):
        randbf.load(result, target.url, force=result is mended)
    assert_holds_results(target, mended, other)
    assert_holds(target, "paths", other.paths)

    assert randbf.load(first, target.url, tables="distances", replace=True) == {"distances": 2}
    assert_holds(target, "distances", first.distances)
    assert_holds(target, "graph_stats", mended.graph_stats, other.graph_stats)


def test_a_run_can_be_loaded_again_after_another(target, tmp_path):
    first = stored(tmp_path / "a", table(ROWS))
    for result in (first, solved("0>1:7"), first):
        assert randbf.load(result, target.url, tables=["distances"])
    assert_holds(target, "distances", first.distances)


def test_keys_of_several_columns_are_matched_as_a_whole(target):
    def days(keys, weight):
        rows = [(date(2026, 1, day), name, 0, 1, weight) for day, name in keys]
        data = table(rows, ("day", "line", "src", "dst", "weight"))
        return randbf.solve_table(data, graph_columns=["day", "line"])

    crossed, straight = days([(1, "b"), (2, "a")], 1), days([(1, "a"), (2, "b")], 3)
    for result in (crossed, days([(1, "a"), (2, "b")], 2), straight):
        randbf.load(result, target.url, tables=["distances"])
    assert_holds(target, "distances", crossed.distances, straight.distances)


def test_many_scattered_graphs_are_replaced(target):
    def graphs(ids, weight):
        return randbf.solve_table(table([(f"g{number}", 0, 1, weight) for number in ids]))

    even = graphs([*range(0, 600, 2), 999], 2)  # The last is new, and beyond all others.
    for result in (graphs(range(600), 1), even):
        randbf.load(result, target.url, tables=["distances"])
    assert_holds(target, "distances", even.distances, graphs(range(1, 600, 2), 1).distances)


@expects("rejected", "unsolved")
def test_rejected_rows_with_no_graph_are_replaced_with_their_file(target, tmp_path):
    def load(folder, rows):
        results = stored(tmp_path / folder, table(rows), on_bad_row="drop-row")
        randbf.load(results, target.url, tables=["rejected_rows"])
        return results.rejected_rows

    monday = load("monday", [(1, 0, 1, 1), (None, 0, 1, 1)])
    load("tuesday", [(2, 0, 1, 1), (None, 0, 1, 1), (3, None, 1, 1)])
    tuesday = load("tuesday", [(2, 0, 1, 1), (3, 0, 1, 1), (None, 0, 1, 1)])
    assert_holds(target, "rejected_rows", monday, tuesday)
    load("tuesday", [(2, 0, 1, 1)])
    assert_holds(target, "rejected_rows", monday)

    in_memory = randbf.solve_table(table([(4, 0, 1, 1), (None, 0, 1, 1)]), on_bad_row="drop-row")
    for _ in range(2):
        randbf.load(in_memory, target.url, tables=["rejected_rows"])
    assert_holds(target, "rejected_rows", monday, in_memory.rejected_rows)


MOMENTS = [datetime(2026, 1, 1), datetime(1960, 1, 1, 0, 0, 0, 1)]
IDS = {
    "string": ['it\'s \\ "ü"', "=1;--"],
    "binary": [b"\0\xff", b"a"],
    "uuid": pa.array([UUID(int=1).bytes, UUID(int=2**127).bytes], pa.binary(16)).cast(pa.uuid()),
    "date": [date(1, 1, 1), date(2026, 1, 1)],
    "naive": MOMENTS,
    "zoned": pa.array(MOMENTS, pa.timestamp("us", "UTC")),
    "whole ns": pa.array(MOMENTS, pa.timestamp("ns")),
    "ns": pa.array([1, 2], pa.timestamp("ns")),
    "zoned ns": pa.array([-1, 2], pa.timestamp("ns", "UTC")),
    "wide": pa.array([2**64 - 1, 2**63], pa.uint64()),
}


@pytest.mark.parametrize("kind", IDS)
def test_every_type_of_id_loads_and_is_replaced(target, kind):
    ids = pa.array(IDS[kind])

    def result(graphs, weight):
        each = {"graph_id": graphs, "src": [0] * len(graphs), "dst": [1] * len(graphs)}
        columns = {name: ids.take(at) for name, at in each.items()}
        return randbf.solve_table(pa.table(columns | {"weight": [weight] * len(graphs)}))

    last = result([1], 2)
    for one in (result([0, 1], 1), last):
        randbf.load(one, target.url, tables=["distances"])
    assert_holds(target, "distances", result([0], 1).distances, last.distances)


def test_small_types_in_a_key_load(target):
    key = {"open": [True], "a": pa.array([-3], pa.int8()), "b": pa.array([3], pa.int16())}
    for weight in (0.1, 1e300):
        data = pa.table(key | {"src": [0], "dst": [1], "weight": [weight]})
        result = randbf.solve_table(data, graph_columns=list(key))
        randbf.load(result, target.url, tables=["distances"])
    assert_holds(target, "distances", result.distances)


@pytest.mark.parametrize("scale", [2, 18])
def test_decimals_stay_exact(target, scale):
    rng = random.Random(scale)
    digits = [
        rng.randrange(-(10**n), 10**n) * 10 ** rng.randrange(18 - n) for n in [*range(18)] * 9
    ]
    weights = pa.array([Decimal(one).scaleb(-scale) for one in digits], pa.decimal128(38, scale))
    zeros = [0] * len(digits)
    data = pa.table(
        {"graph_id": range(len(digits)), "src": zeros, "dst": pc.add(zeros, 1), "weight": weights}
    )
    result = randbf.solve_table(data)
    assert set(result.graph_stats["status"].to_pylist()) == {"ok"}
    randbf.load(result, target.url, tables=["distances"])
    assert_holds(target, "distances", result.distances)


def test_names_with_quotes_and_semicolons_stay_names(target):
    prefix, column = "a\"; DROP TABLE b; --'%s$1 ", "x\"); DROP TABLE b; --'"
    target.create("b", a=pa.int64())
    for weight in (1, 2):
        data = table([(1, 0, 1, weight)], (column, "src", "dst", "weight"))
        result = randbf.solve_table(data, graph_columns=[column])
        randbf.load(result, target.url, prefix=prefix, tables=["distances"])
    assert_holds(target, f"{prefix}distances", result.distances)
    assert target.tables() == {"b", f"{prefix}distances", f"{prefix}randbf_graphs", "randbf_loads"}


COLUMNS = dict.fromkeys(
    ["graph_id", "source", "vertex", "predecessor", "weight", "hops"], pa.int64()
)


@pytest.mark.parametrize(
    ("columns", "reason"),
    [
        ({"name": pa.string()}, "has the columns name, but the result has graph_id, source"),
        (COLUMNS | {"day": pa.int64()}, "has the columns graph_id, .* day, but"),
        (
            COLUMNS | {"vertex": pa.string()},
            "has the column vertex as .* the result's int64 values",
        ),
    ],
)
def test_a_table_of_another_shape_is_refused_before_any_change(target, columns, reason):
    target.create("predecessors", **columns)
    with pytest.raises(InputError, match=f"the table predecessors {reason}"):
        randbf.load(solved("0>1:1"), target.url, replace=True)
    assert everything(target) == {"predecessors": {}}


def test_a_table_may_have_another_order_and_narrower_types_that_hold_the_values(target):
    target.create("predecessors", **dict(reversed((COLUMNS | {"weight": pa.int32()}).items())))
    small = solved("0>1:7 1>2:3")
    randbf.load(small, target.url, tables=["predecessors"])
    if target.kind != "sqlite":  # All of its integers have 64 bits.
        with pytest.raises(InputError, match="has the column weight as"):
            randbf.load(solved(f"0>1:{2**40}"), target.url)
    assert target.tables() == {"predecessors", "randbf_loads", "randbf_graphs"}
    assert_holds(target, "predecessors", small.predecessors)


@expects("nothing was solved")
def test_a_result_with_no_graphs_neither_blocks_nor_disturbs_others(target):
    nothing = randbf.solve_table(table(ROWS)[:0])
    named = randbf.solve_table(table([("monday", "a", "b", 0.5)]))
    for result in (nothing, named, nothing):
        randbf.load(result, target.url, tables=["distances"])
    assert_holds(target, "distances", named.distances)
    with pytest.raises(InputError, match="has the column graph_id as"):
        randbf.load(solved("0>1:1"), target.url, tables=["distances"])


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["mysql://me:hunter2@db/x"], "cannot load into mysql://me:***@db/x; name a postgresql://"),
        (["tables"], "cannot load into tables; name"),
        (["iceberg://lake"], "write this as iceberg://CATALOG/NAMESPACE"),
        (["a.sqlite", "--tables", "distance"], "unknown table distance; did you mean distances?"),
        (["a.sqlite", "--tables", "paths"], "unknown table paths"),
        (["delta:lake", "--prefix", "../"], "a table cannot be called '../distances'"),
        (["delta:out"], "holds a result"),
        (["text.sqlite"], "file is not a database"),
        (["text.duckdb"], "not a valid DuckDB database file"),
    ],
)
def test_a_wrong_argument_is_one_line(cli, edges, out, monkeypatch, words, reason):
    randbf.run(edges, out)
    monkeypatch.chdir(out.parent)
    for name in ("text.sqlite", "text.duckdb"):
        (out.parent / name).write_text("Not a database. " * 100)
    before = sorted(out.parent.rglob("*"))
    status, _, error = cli("load", out, *words)
    assert (status, error.count("\n")) == (2, 1) and reason in error
    assert sorted(out.parent.rglob("*")) == before


@pytest.mark.service
def test_numeric_stays_exact_from_a_query_back_into_postgresql(postgres, out):
    sql(
        postgres,
        "CREATE TABLE fares (graph_id date, src uuid, dst uuid, weight numeric)",
        "INSERT INTO fares SELECT '2030-01-02', md5(n::text)::uuid, md5((n + 1)::text)::uuid, "
        "1234567890.1234567 + n / 10.0 FROM generate_series(1, 3) n",
    )
    ((source,),) = sql(postgres, "SELECT md5('1')::uuid::text")
    query = "SELECT graph_id, src, dst, round(weight, 7) AS weight FROM fares"
    randbf.run(postgres, out, query=query, source=source, load=postgres)
    assert sql(
        postgres,
        "SELECT distance = (SELECT sum(weight) FROM fares), distance::text FROM distances "
        "WHERE graph_id = DATE '2030-01-02' AND vertex = md5('4')::uuid",
    ) == [(True, "3703703670.9703701")]


@pytest.mark.parametrize("target", ["delta", "iceberg"], indirect=True)
def test_a_lake_table_keeps_its_own_partitions(target):
    if target.kind == "delta":
        DeltaTable.create(
            target.folder / "predecessors", pa.schema(COLUMNS), partition_by="graph_id"
        )
    else:
        target.create("predecessors", **COLUMNS)
        with target.catalog.load_table("results.predecessors").update_spec() as spec:
            spec.add_identity("graph_id")
    other, last = solved("0>1:1", 2), solved("0>1:3")
    for result in (solved("0>1:1 1>2:1"), other, last):
        randbf.load(result, target.url, tables=["predecessors"])
    assert_holds(target, "predecessors", other.predecessors, last.predecessors)
