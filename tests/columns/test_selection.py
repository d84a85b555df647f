"""Keys of several columns, other kinds of weight, and tables that need no flags."""

import json
import random
import subprocess
import sys
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from uuid import UUID

import networkx
import pyarrow as pa
import pytest

import randbf
from read.reading import ordered, read_input, refusal, save
from support import ROWS, answers, expects, manifest, random_rows, read, table, tuples, write

EDGE = ("src", "dst", "weight")
KEYS = {
    "text": ["", "a", "a\0", "a\1b"],
    "integer": [-(2**63), -1, 0, 256],
    "date": [date(1969, 1, 1), date(2030, 1, 1), date(2030, 1, 2), date(9999, 1, 1)],
    "time": [datetime(year, 1, 1, tzinfo=UTC) for year in (1900, 1970, 2030, 2031)],
    "binary": [b"", b"\0", b"\0\0", b"\xff"],
    "uuid": [UUID(int=number) for number in (0, 1, 256, 2**127)],
    "wide": [Decimal(number) for number in (-(10**30), 0, 1, 10**30)],
}


@pytest.mark.parametrize("kind", KEYS)
@expects("ids differ only")
def test_a_graph_is_one_combination(kind, tmp_path, solved, out, small_buckets):
    rows, keys = random_rows(random.Random(1), 16), KEYS[kind]
    keyed = table([(keys[g // 4], keys[g % 4], *edge) for g, *edge in rows], ("a", "b", *EDGE))
    write(tmp_path / "in", keyed, row_group_size=20)
    found = solved(graph_columns="a,b")
    assert found == answers(randbf.solve_table(keyed, graph_columns=["a", "b"]))
    plain = tuples(randbf.solve_table(table(rows)).distances)
    assert set(found["distances"]) == {(keys[g // 4], keys[g % 4], *rest) for g, *rest in plain}
    for name in ("distances", "predecessors", "negative_cycles", "graph_stats", "rejected_rows"):
        assert {"a", "b"} <= set(read(out, name).column_names) - {"graph_id"}


@expects("unsolved")
def test_a_key_from_folders_and_columns_in_every_command(tmp_path, solved, out, cli):
    for day, weight in (("2030-01-01", 1), ("2030-01-02", 2)):
        rows = [("x", 0, 1, weight), ("y", 0, 1, 10 * weight)]
        write(tmp_path / "in" / f"day={day}" / "a", table(rows, ("status", *EDGE)))
    pairs = save(tmp_path / "pairs.csv", "status,day,source,target\ny,2030-01-02,0,1\n")
    solved(graph_columns="day,status", pairs=pairs)
    last = read(out, "paths").to_pylist()[-1]
    assert (last["day"], last["graph_status"], last["distance"]) == ("2030-01-02", "y", 20)
    shown = cli("path", out, "--graph", "2030-01-02", "--graph", "y", "--to", 1, "--json")
    assert json.loads(shown.out)["distance"] == 20
    assert cli("path", out, "--graph", "y", "--to", 1).status == 2
    assert randbf.open_results(out).path(1, graph=("2030-01-02", "y")).to_pylist()[-1] == last
    assert cli("report", out, "--html", tmp_path / "page.html").status == 0


def test_a_null_in_a_key_is_a_bad_row(tmp_path, solved):
    write(tmp_path / "in", table([(1, "x", 0, 1, 1), (1, None, 1, 0, -5)], ("a", "b", *EDGE)))
    with pytest.warns(UserWarning, match="1 row rejected"):
        found = solved(graph_columns="a,b", on_bad_row="drop-row")
    assert [row[:4] for row in found["graph_stats"]] == [(1, "x", 0, "ok")]
    assert tuples(read(tmp_path / "out", "rejected_rows"), "row") == [(1,)]


def test_unweighted(tmp_path, solved):
    write(tmp_path / "in", table().drop_columns("weight"))
    ones = table([(*row[:3], 1) for row in ROWS])
    assert solved(unweighted=True) == answers(randbf.solve_table(ones))
    assert "--unweighted" in refusal(tmp_path / "in")


def test_durations_count_in_the_finest_unit(tmp_path, solved, out, cli):
    for unit, edge in (
        ("s", (1, 0, 1, timedelta(seconds=2))),
        ("ms", (1, 1, 2, -timedelta(0, 0.5))),
    ):
        write(tmp_path / "in" / unit, table([edge], weight=pa.duration(unit)))
    assert [row[3] for row in solved()["distances"]] == [0, 2000, 1500]
    assert manifest(out)["types"]["unit"] == "ms"
    assert "1500 ms" in cli("path", out, "--to", 2).out
    write(tmp_path / "in" / "plain")
    assert "duration" in refusal(tmp_path / "in")


@expects("rejected")
def test_fields_of_structs(tmp_path, solved):
    rows = [{"id": g, "ends": {"a": s, "b": {"c": d}}, "props": {"cost": w}} for g, s, d, w in ROWS]
    edges = pa.Table.from_pylist([*rows, rows[0] | {"props": None}])
    options = {"graph_column": "id", "src_column": "ends.a", "dst_column": "ends.b.c"}
    options |= {"weight_column": "props.cost", "on_bad_row": "drop-row"}
    write(tmp_path / "in", edges, row_group_size=3)
    expected = answers(randbf.solve_table(table()))
    assert solved(**options) == answers(randbf.solve_table(edges, **options)) == expected
    assert len(read(tmp_path / "out", "rejected_rows")) == 1


def test_a_lone_edge_list_is_one_graph(tmp_path, solved, out, cli):
    graph = networkx.DiGraph([("a", "b", {"weight": 4}), ("b", "c", {"weight": -1})])
    frame = networkx.to_pandas_edgelist(graph)
    results = randbf.solve_table(frame)
    assert tuples(results.distances, "graph_id", "distance") == [(0, 0), (0, 3), (0, 4)]
    write(tmp_path / "in" / "a", pa.table(frame))
    assert solved() == answers(results)
    assert "distance 3 in 2 hops" in cli("path", out, "--to", "c").out


def test_anything_more_may_be_several_graphs(tmp_path):
    edges = table().drop_columns("graph_id")
    assert "--graph-column" in refusal(write(tmp_path / "a", table(names=("day", *EDGE))))
    assert "--graph-column" in refusal([write(tmp_path / name, edges) for name in "ab"])


def test_parquet_needs_no_library_for_tables(edges, out):
    script = "import sys, randbf; randbf.run(*sys.argv[1:]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script, edges, out], text=True).split()
    assert "pyarrow" in loaded
    assert {"deltalake", "pyiceberg"}.isdisjoint(loaded)


def test_thousands_of_unused_columns(tmp_path):
    unused = {f"c{number}": pa.nulls(len(ROWS), pa.int8()) for number in range(4000)}
    wide = pa.table(unused | table().to_pydict())
    assert read_input(write(tmp_path / "wide", wide)).rows == ordered(ROWS)
    assert answers(randbf.solve_table(wide.to_pandas())) == answers(randbf.solve_table(ROWS))
    assert "'c39' and 3,964 more" in refusal(tmp_path / "wide", weight_column="toll")
