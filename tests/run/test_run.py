"""The output folder, the summary, and rows that depend on nothing but the edges and options."""

import json
import os
import pty
import random
from contextlib import suppress
from decimal import Decimal

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import randbf
from randbf._shuffle import blocks
from support import (
    ANSWERS,
    ROWS,
    answers,
    expects,
    files,
    manifest,
    random_rows,
    read,
    spawn,
    start,
    table,
    tuples,
    without_progress,
    write,
)

QUERY = "graph_id source "
SCHEMAS = {
    "distances": QUERY + "vertex distance status",
    "predecessors": QUERY + "vertex predecessor weight hops",
    "negative_cycles": QUERY + "cycle position src dst weight",
    "graph_stats": QUERY + "status message vertices edges reached unbounded negative_cycles "
    "algorithm seed iterations relaxations improvements cycle_checks first_cycle_iteration "
    "expected_iterations_bound relaxation_bound",
    "rejected_rows": "file row graph_id reason",
    "iterations": QUERY + "iteration scanned_vertices relaxations improvements",
}


@pytest.mark.parametrize("rows", [0, 5, len(ROWS)])
@pytest.mark.parametrize("ids", [pa.uint8(), pa.string()], ids=str)
@expects("nothing was solved")
def test_warehouse_readers_load_every_table(rows, ids, tmp_path, out, small_buckets):
    edges = table(graph_id=ids, src=ids, dst=ids, weight=pa.decimal128(30, 2)).slice(0, rows)
    randbf.run(write(tmp_path / "a", edges), out, trace=True)
    for name, columns in SCHEMAS.items():
        ours = read(out, name)
        assert ours.column_names == columns.split()
        assert set(map(str, ours.schema.types)) <= {
            "int64",
            "double",
            "string",
            "decimal128(38, 2)",
        }
        assert tuples(duckdb.sql(f"FROM '{out}/{name}/*.parquet'").to_arrow_table()) == tuples(ours)
        assert tuples(pl.read_parquet(out / name).to_arrow()) == tuples(ours)
        assert pd.read_parquet(out / name).shape == ours.shape
    assert ((1, 0, 3, Decimal(4), "reached") in answers(out)["distances"]) == (
        rows and ids != "string"
    )


def test_the_manifest_accounts_for_every_row_and_file(tmp_path, out, small_buckets):
    edges = write(
        tmp_path / "a", table([*ROWS, (2, 0, 1, None), (2, None, 1, 1)]), row_group_size=4
    )
    with pytest.warns(UserWarning, match="2 rows rejected|1 graph unsolved"):
        summary = randbf.run(edges, out, seed=3)
    found = manifest(out)
    assert found["rows"] == summary.rows == {"read": 13, "used": 6, "rejected": 2, "unsolved": 5}
    assert (found["format_version"], found["options"]["seed"]) == (5, 3)
    assert {s: n for s, n in found["statuses"].items() if n} == {"ok": 2, "invalid": 1}
    assert [file["path"] for file in found["inputs"]] == [str(edges)]
    assert {f["path"] for f in found["files"]} | {"_SUCCESS", "_manifest.json"} == set(files(out))
    assert sum(f["rows"] for f in found["files"]) == sum(
        len(read(out, t)) for t in list(SCHEMAS)[:5]
    )
    assert tuples(read(out, "rejected_rows")) == [
        (str(edges), 11, 2, "weight is null"),
        (str(edges), 12, 2, "src is null"),
    ]
    assert files(out)["_SUCCESS"] == b""


@pytest.mark.parametrize("name", [int, "id-{}".format], ids=["integers", "strings"])
@pytest.mark.parametrize("algorithm", ["randomized-yen", "auto"])
def test_the_same_rows_however_the_work_is_divided(
    name, algorithm, tmp_path, small_buckets, monkeypatch
):
    rng, tables = random.Random(1), (*ANSWERS, "iterations")
    diamond = [(60, 0, 1, 1), (60, 0, 2, 1), (60, 1, 3, 1), (60, 2, 3, 1)]
    rows = [(*map(name, row[:3]), row[3]) for row in random_rows(rng, 60) + diamond]
    options = {"algorithm": algorithm, "trace": True, "seed": 5}
    expected = answers(randbf.solve_table(table(rows), **options), tables)
    monkeypatch.setattr(blocks, "MOST_BYTES", 900)
    for workers, count in ((1, 1), (2, 7), (5, 3)):
        rng.shuffle(rows)
        for i in range(count):
            write(tmp_path / f"in{count}" / str(i), table(rows[i::count]), row_group_size=50)
        randbf.run(tmp_path / f"in{count}", tmp_path / f"out{count}", workers=workers, **options)
        assert answers(tmp_path / f"out{count}", tables) == expected

    kept = {name(g) for g in range(0, 61, 3)}
    fewer = randbf.solve_table(table([row for row in rows if row[0] in kept]), **options)
    assert answers(fewer, tables) == {t: [r for r in expected[t] if r[0] in kept] for t in tables}
    reseeded = answers(randbf.solve_table(table(rows), **options | {"seed": 6}), tables)
    assert reseeded["distances"] == expected["distances"]
    # `auto` draws no random order.
    assert (reseeded["iterations"] == expected["iterations"]) == (algorithm == "auto")


def test_overwrite_replaces_all_of_ours_and_nothing_else(edges, out, tmp_path, small_buckets):
    randbf.run(edges, out, trace=True)
    (out / ".keep").write_text("mine")
    randbf.run(write(tmp_path / "b", table(ROWS[-1:])), out, overwrite=True)
    assert answers(out) == answers(randbf.solve_table(table(ROWS[-1:])))
    assert not (out / "iterations").exists()
    assert (out / ".keep").read_text() == "mine"


def test_a_real_process_prints_its_summary_and_no_noise(edges, out):
    done = spawn("run", edges, "--output", out)
    assert (done.returncode, without_progress(done.stderr)) == (0, "")
    for part in ("3: 2 ok, 1 negative_cycle", "11 rows", "on average", str(out), "smallest vertex"):
        assert part in done.stdout


def test_a_terminal_shows_progress(large, out):
    ours, theirs = pty.openpty()
    process = start(
        "run", large[0], "--output", out, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    )
    os.close(theirs)
    shown = b""
    with suppress(OSError):
        while more := os.read(ours, 4096):
            shown += more
    assert process.wait() == 0
    assert b"Reading edges" in shown or b"buckets" in shown


def test_strict_quiet_and_json(edges, out, cli):
    job = ["run", edges, "--output", out, "--overwrite", "--source=2"]
    quiet = cli(*job, "--quiet")
    assert (quiet.status, quiet.out) == (0, "")
    assert "1 graph unsolved (1 source_missing)" in quiet.err
    strict = cli(*job, "--strict", "--json")
    assert (strict.status, json.loads(strict.out)["unsolved"]) == (3, 1)
    assert cli(*job[:-1], "--source=0", "--strict").status == 0


@pytest.mark.parametrize(("family", "suggested"), [("grid", True), ("random", False)])
def test_the_summary_suggests_auto_where_it_would_pay(family, suggested, tmp_path, out, cli):
    cli("generate", family, "--output", tmp_path / "in", "--graphs=1", "--vertices=40000")
    job = ["run", tmp_path / "in", "--output", out, "--overwrite"]
    assert ("--algorithm auto" in cli(*job, "--algorithm=randomized-yen").out) == suggested
    assert ("auto took over" in cli(*job).out) == suggested
