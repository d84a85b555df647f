import json
import os

import pytest

from postgres import sql
from randbf._results.claim import held
from randbf._run import dry_run
from support import files, spawn, table, write

pytestmark = pytest.mark.usefixtures("without_beam")


def everything(folder):
    return files(folder), {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


def test_it_prints_the_files_rows_columns_and_targets(text, out, cli, tmp_path):
    edges = text("from,to,cost\na,b,1\nb,c,\nc,d,2\n")
    status, printed, _ = cli("run", edges, "-o", out, "--dry-run", "--load", tmp_path / "db.sqlite")
    assert (status, printed.splitlines()[:7]) == (
        0,
        [
            f"Files       {edges}: 3 rows",
            "Rows        3; all were checked, and 1 of them bad",
            "Columns     src = 'from', dst = 'to', weight = 'cost'",
            "Types       graph int64, vertex string, weight int64",
            f"Output      {out}: would be written",
            "Tables      distances, predecessors, negative_cycles, graph_stats, rejected_rows",
            f"Load        {tmp_path}/db.sqlite",
        ],
    )


@pytest.mark.parametrize("target", ["new.duckdb", "old.duckdb", "old.sqlite", "delta:lake"])
@pytest.mark.parametrize("mode", ["--overwrite", "--incremental"])
def test_nothing_is_written(target, mode, text, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    edges = text("src,dst,weight\n" + "0,1,1\n" * 20_000)
    if not target.startswith("new"):
        assert cli("run", edges, "-o", "out", "--load", target, mode).status == 0
    words = ["--load", target, mode, "--metrics-file=job.prom", "--scratch-dir=scratch"]
    before = everything(tmp_path)
    assert cli("run", edges, "-o", "out", "--dry-run", *words).status == 0
    assert everything(tmp_path) == before


def test_not_even_a_cache_or_a_temporary_file(edges, tmp_path):
    (home := tmp_path / "home").mkdir()
    places = dict.fromkeys(("HOME", "TMPDIR", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(home))
    before = everything(tmp_path)
    done = spawn("run", edges, "-o", tmp_path / "a" / "b", "--dry-run", env=os.environ | places)
    assert (done.returncode, everything(tmp_path)) == (0, before)


def test_a_query_is_counted(tmp_path, out, cli):
    (database := tmp_path / "edges.sqlite").touch()
    sql(str(database), "CREATE TABLE e (src, dst, weight)", "INSERT INTO e VALUES (0, 1, 1)")
    said = json.loads(
        cli("run", database, "--query=SELECT * FROM e", "-o", out, "--dry-run", "--json").out
    )
    assert (said["files"], said["run"], said["dry_run"]) == ({str(database): 1}, None, True)
    assert not out.exists()


@pytest.mark.parametrize(
    ("flags", "action"),
    [([], "keep"), (["--overwrite"], "replace"), (["--incremental"], "update")],
)
def test_what_would_become_of_a_result(flags, action, edges, out, cli):
    cli("run", edges, "-o", out)
    assert (
        json.loads(cli("run", edges, "-o", out, "--dry-run", "--json", *flags).out)["action"]
        == action
    )


@pytest.mark.parametrize(
    ("rows", "flags"),
    [
        ("a,b\n1,2", ["--overwrite", "--weight-column=toll"]),
        ("src,dst,weight,is_bidirectional\n0,1,2,1", ["--overwrite"]),
        ("src,dst,weight\n0,1,", ["--overwrite", "--on-bad-row=fail"]),
        ("src,dst,weight\n0,1,2", ["--overwrite", "--where=weight > 5"]),
        ("src,dst,weight\n0,1,2", ["--overwrite", "--source=depot"]),
        ("src,dst,weight\n0,1,2", ["--overwrite", "--num_workers=3"]),
        ("src,dst,weight\n0,1,2", ["--overwrite", "--load=warehouse.xlsx"]),
        ("src,dst,weight\n0,1,2", []),
    ],
)
def test_it_stops_as_the_job_would(rows, flags, edges, text, out, cli):
    cli("run", edges, "-o", out)
    command = ["run", text(rows + "\n"), "-o", out, *flags]
    dry, real = cli(*command, "--dry-run"), cli(*command)
    assert (dry.status, dry) == (2, real)


def test_an_output_that_is_in_use_or_cannot_be_made(edges, out, cli):
    with held(str(out)):
        assert "another run is writing" in cli("run", edges, "-o", out, "--dry-run").err
    assert cli("run", edges, "-o", edges / "out", "--dry-run").status == 2


def test_only_the_first_rows_of_a_large_input_are_read(
    small_buckets, tmp_path, out, cli, monkeypatch
):
    monkeypatch.setattr(dry_run, "MAX_TASK_ROWS", 1)
    for graph in range(12):
        write(tmp_path / "in" / f"{graph:02}.parquet", table([(graph, 0, 1, 1)]))
    printed = cli("run", tmp_path / "in", "-o", out, "--dry-run").out
    assert "and 2 other files, which --json lists" in printed
    assert "12; the first 1 were checked" in printed


@pytest.mark.parametrize("flag", ["--dry-run", "--fail-on-cycle"])
def test_watch_refuses_what_only_run_can_do(flag, edges, out, cli):
    status, _, said = cli("watch", edges.parent, "-o", out, "--once", flag)
    assert (status, f"{flag} is an option of run" in said, out.exists()) == (2, True, False)
