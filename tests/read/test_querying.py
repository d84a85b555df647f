"""SQL on files, lake tables and frames, whose rows are the table `input`."""

import io
import json
import sys
from decimal import Decimal
from types import SimpleNamespace

import pytest

import randbf
from read.queries import ALL, edges_database
from read.reading import save
from support import ROWS, answers, expects, files, read, table, tuples, write

NAMES = ("g", "a", "b", "km", "toll")
RAW = [(*row[:3], row[3] - 2, 2) for row in ROWS]
COMPUTED = "SELECT g AS graph_id, a AS src, b AS dst, km + toll AS weight FROM input"
CSV = "\n".join(",".join(map(str, row)) for row in [NAMES, *RAW]) + "\n"


def expected(**options):
    return answers(randbf.solve_table(table(), **options))


def as_parquet(folder):
    return write(folder / "a.parquet", table(RAW, NAMES))


def as_partitions(folder):
    for g in (1, 2, 3):
        rows = [row[1:] for row in RAW if row[0] == g]
        write(folder / f"g={g}" / "a.parquet", table(rows, NAMES[1:]))
    return folder


def as_csv(folder):
    return save(folder / "a.csv", CSV)


def as_a_spreadsheet_saves_it(folder):
    return save(
        folder / "a.csv.gz", CSV.replace(",", ";").replace("\n", "\r\n").encode("utf-16"), "gzip"
    )


def as_json_lines(folder):
    return save(
        folder / "a.jsonl",
        "".join(json.dumps(dict(zip(NAMES, row, strict=True))) + "\n" for row in RAW),
    )


def as_delta(folder):
    import deltalake

    deltalake.write_deltalake(folder, table([*RAW, (4, 0, 1, 1, 1)], NAMES), partition_by=["g"])
    deltalake.DeltaTable(folder).delete("g = 4")
    return folder


def in_two_formats(folder):
    lines = CSV.splitlines(keepends=True)
    return [
        save(folder / "a.csv", "".join(lines[:5])),
        write(folder / "b.parquet", table(RAW[4:], NAMES)),
    ]


@pytest.mark.parametrize(
    "saved",
    [
        as_parquet,
        as_partitions,
        as_csv,
        as_a_spreadsheet_saves_it,
        as_json_lines,
        as_delta,
        in_two_formats,
    ],
)
def test_every_form_of_input(saved, tmp_path, out, cli):
    randbf.run(saved(tmp_path / "in"), out, query=COMPUTED)
    assert answers(out) == expected()
    assert cli("verify", out)[::2] == (0, "")


def test_a_pipe(out, monkeypatch):
    stream = SimpleNamespace(buffer=io.BytesIO(CSV.encode()), isatty=lambda: False)
    monkeypatch.setattr(sys, "stdin", stream)
    randbf.run("-", out, query=COMPUTED)
    assert answers(out) == expected()


@pytest.mark.parametrize("library", ["arrow", "pandas", "polars"])
def test_frames(library):
    frame = table(RAW, NAMES)
    if library != "arrow":
        frame = pytest.importorskip(library).DataFrame(frame.to_pydict())
    assert answers(randbf.solve_table(frame, query=COMPUTED)) == expected()


def test_the_input_may_be_read_twice(edges, out):
    both_ways = "FROM input UNION ALL SELECT graph_id, dst, src, weight FROM input"
    randbf.run(edges, out, query=both_ways)
    undirected = randbf.solve_table(table(), undirected=True)
    assert tuples(read(out, "distances")) == tuples(undirected.distances)


@expects("how they are written")
def test_text_loses_no_id_and_no_digit(tmp_path, out):
    file = save(tmp_path / "a.csv", "a;b;km\n007;7;0,1\n7;NA;0,2\n")
    query = "SELECT a AS src, b AS dst, km AS weight FROM input"
    randbf.run(file, out, query=query, source="007", weight_type="decimal", null="none")
    assert tuples(read(out, "distances"), "vertex", "distance") == [
        ("007", 0),
        ("7", Decimal("0.1")),
        ("NA", Decimal("0.3")),
    ]


def test_a_broken_line_is_not_lost(tmp_path, out):
    file = save(tmp_path / "a.csv", CSV + "1,2\n" + "3,9,9,0,0\n")
    with pytest.raises(randbf.InputError, match="line 13"):
        randbf.run(file, out, query=COMPUTED)


def test_a_word_among_numbers_is_named(tmp_path, out):
    file = save(tmp_path / "a.csv", CSV + "3,9,9,4 km,0\n")
    with pytest.raises(randbf.InputError, match=r"'km' has '4 km' in .*a\.csv"):
        randbf.run(file, out, query=COMPUTED)


@expects("rejected", "unsolved")
def test_an_empty_cell_is_a_bad_row(tmp_path, out):
    randbf.run(save(tmp_path / "a.csv", CSV + "3,9,9,,0\n"), out, query=COMPUTED)
    assert tuples(read(out, "graph_stats"), "graph_id", "status")[2] == (3, "invalid")


SOURCES = "SELECT DISTINCT graph_id, src AS source FROM {} WHERE src < 3"
PAIRS = "SELECT 0 AS source, max(dst) - 7 AS target FROM {} WHERE graph_id > 0"


@expects("is not a vertex")
@pytest.mark.parametrize("place", ["file", "frame", "duckdb", "sqlite"])
def test_sources_and_pairs_from_the_same_input(place, edges, tmp_path, out, cli):
    name, on_edges = "input", {}
    if place in ("duckdb", "sqlite"):
        edges, name, on_edges = edges_database(tmp_path / f"a.{place}"), "edges", {"query": ALL}
    sources = table(sorted({row[:2] for row in ROWS if row[1] < 3}), ("graph_id", "source"))
    for asked, given in (
        ({"sources_query": SOURCES.format(name)}, {"sources": sources}),
        ({"pairs_query": PAIRS.format(name)}, {"source": 0, "target": 2}),
    ):
        if place == "frame":
            assert answers(randbf.solve_table(table(), **asked)) == expected(**given)
            continue
        randbf.run(edges, out, overwrite=True, **on_edges, **asked)
        assert answers(out) == expected(**given)
        assert cli("verify", out)[::2] == (0, "")


def test_no_query_is_stored(edges, out):
    secret = "SELECT 0 AS source WHERE 'hunter2' > ''"
    randbf.run(edges, out, query="FROM input WHERE 'hunter2' > ''", sources_query=secret)
    assert not [name for name, data in files(out).items() if b"hunter2" in data]


@pytest.mark.parametrize(
    ("query", "says"),
    [
        ("SELECT nonesuch FROM input", "nonesuch"),
        ("SELECT * FROM edges", "input"),
        ("SELECT graph_id, src, dst FROM input", "no column 'weight'"),
        ("SELECT graph_id, src, dst, ('x' || weight)::int AS weight FROM input", "convert"),
    ],
)
def test_a_bad_query_is_one_line(query, says, edges, out, cli):
    outcome = cli("run", edges, "-o", out, "--query", query)
    assert (outcome.status, says in outcome.err, len(outcome.err.splitlines())) == (2, True, 1), (
        outcome
    )
    assert not out.exists()


def test_a_dry_run_writes_nothing(tmp_path, out, cli):
    outcome = cli("run", as_csv(tmp_path / "in"), "-o", out, "--query", COMPUTED, "--dry-run")
    assert (outcome.status, "11" in outcome.out, out.exists()) == (0, True, False)


def test_an_update_solves_only_what_the_query_changes(tmp_path, out, cli):
    as_parquet(tmp_path / "in")
    words = ("watch", tmp_path / "in", "-o", out, "--once", "--incremental", "--query", COMPUTED)
    assert cli(*words).status == 0
    write(tmp_path / "in" / "b.parquet", table([(3, 9, 8, 1, 1)], NAMES))
    assert cli(*words).status == 0
    assert tuples(read(out, "changes")) == [(3, "changed")]
    assert answers(out) == answers(randbf.solve_table(table([*ROWS, (3, 9, 8, 2)])))


def test_each_delivery_of_an_inbox_is_queried(tmp_path, out, cli):
    as_parquet(tmp_path / "inbox")
    assert cli("watch", tmp_path / "inbox", "-o", out, "--once", "--query", COMPUTED).status == 0
    (result,) = (path.parent for path in out.rglob("_manifest.json"))
    assert answers(result) == expected()


def test_each_file_may_be_a_graph(tmp_path, out):
    for name, km in (("monday", 1), ("tuesday", 2)):
        save(tmp_path / "in" / f"{name}.csv", f"a,b,km\n0,1,{km}\n")
    query = "SELECT a AS src, b AS dst, 10 * km AS weight FROM input"
    randbf.run(tmp_path / "in", out, query=query, graph_per_file=True)
    rows = tuples(read(out, "distances"), "graph_id", "distance")
    assert rows == [("monday", 0), ("monday", 10), ("tuesday", 0), ("tuesday", 20)]
