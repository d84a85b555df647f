"""Loads that are killed, that meet each other, or whose target fails."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest
from deltalake import DeltaTable
from pyiceberg.catalog.sql import SqlCatalog

import randbf
from load.targets import Sql, assert_holds, assert_holds_results, everything, read_delta
from postgres import Postgres, closed_port, sql
from randbf import InputError, RunError
from randbf._load import database, lake
from randbf._load.loader import Loader
from randbf._storage.databases import Database
from support import ROWS, start, table, tuples, without_progress, write

TABLES = ["distances", "predecessors"]


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Two results of the same graphs, with other weights."""
    folder = tmp_path_factory.mktemp("runs")
    for name, more in (("old", 0), ("new", 10)):
        rows = [(*edge, weight + more) for *edge, weight in ROWS]
        randbf.run(write(folder / f"{name}.parquet", table(rows)), folder / name)
    return randbf.open_results(folder / "old"), randbf.open_results(folder / "new")


def at_step(step, action):
    """A status callback that acts when the load reports for this time."""
    steps = count()
    return lambda _: action() if next(steps) == step else None


def assert_holds_tables(target, result):
    for name in TABLES:
        assert_holds(target, name, getattr(result, name))


def test_a_load_that_stops_at_any_step_leaves_whole_tables_and_can_be_undone_or_finished(
    target, runs
):
    def stop():
        raise RunError("stopped")

    (old, new), loader = runs, Loader(target.url, tables=TABLES)
    loader.load(new)
    after = everything(target)
    loader.load(old)
    for step in range(5):
        before = everything(target)
        with pytest.raises(RunError, match="stopped"):
            loader.load(new, at_step(step, stop))
        now = everything(target)
        assert now["randbf_loads"] == before["randbf_loads"]
        assert all(now[name] in (before[name], after[name]) for name in TABLES)
        assert now == before or not isinstance(target, Sql)
        loader.load(old)  # It is the last on record, but in a lake some tables may have moved on.
        assert_holds_tables(target, old)
    loader.load(new)
    assert_holds_tables(target, new)


@pytest.mark.parametrize("target", ["delta", "iceberg"], indirect=True)
@pytest.mark.parametrize("exists", [False, True])
@pytest.mark.parametrize("step", [1, 3])
def test_a_load_into_a_lake_starts_again_if_another_overtakes_it(
    target, runs, exists, step, monkeypatch
):
    monkeypatch.setattr("random.uniform", lambda *_: 0)
    (old, new), loader = runs, Loader(target.url, tables=TABLES)
    other = randbf.solve_table(table([(9, 0, 1, 1)]))
    if exists:
        loader.load(other)
    with ThreadPoolExecutor() as pool:
        loader.load(new, at_step(step, lambda: pool.submit(loader.load, old).result()))
    for name in TABLES:
        assert_holds(target, name, *(getattr(one, name) for one in [new, other][: 1 + exists]))
    assert len(set(target.rows("randbf_loads", ["load"]))) == 2 + exists


@pytest.mark.parametrize("target", ["iceberg"], indirect=True)
def test_an_iceberg_commit_that_is_sent_twice_counts_once(target, runs, monkeypatch):
    commit = SqlCatalog.commit_table
    monkeypatch.setattr(
        SqlCatalog, "commit_table", lambda *given: commit(*given) and commit(*given)
    )
    for result in runs:
        assert randbf.load(result, target.url, tables=TABLES)
        assert_holds_tables(target, result)


@pytest.mark.parametrize("target", ["iceberg"], indirect=True)
def test_an_iceberg_table_that_was_made_again_but_never_filled_is_loaded(target, runs):
    def stop():
        raise RunError("stopped")

    loader = Loader(target.url, tables=TABLES)
    loader.load(runs[0])
    target.catalog.drop_table("results.distances")
    with pytest.raises(RunError, match="stopped"):
        loader.load(runs[0], at_step(1, stop))
    loader.load(runs[0])
    assert_holds_tables(target, runs[0])


@pytest.mark.parametrize("target", ["delta", "iceberg"], indirect=True)
def test_small_files_do_not_pile_up_in_a_lake(target, monkeypatch):
    monkeypatch.setattr(lake, "_MANY_FILES", 2)
    results = [randbf.solve_table(table([(number, 0, 1, 1)])) for number in range(5)]
    for result in results:
        randbf.load(result, target.url, tables=["distances"])
    assert_holds(target, "distances", *(result.distances for result in results))
    assert target.file_count("distances") <= 3


@pytest.mark.service
def test_loads_at_once_do_not_duplicate_rows(target, runs):
    loads = [start("load", runs[1].output, target.url) for _ in range(3)]
    ends = [(without_progress(load.communicate()[1]), load.returncode) for load in loads]
    assert ends == [("", 0)] * 3
    assert_holds_results(target, runs[1])
    assert len(target.rows("randbf_loads")) == 1


@pytest.mark.parametrize("target", ["duckdb", "sqlite"], indirect=True)
def test_threads_take_turns(target, runs):
    with ThreadPoolExecutor() as pool:
        written = list(pool.map(randbf.load, [runs[1].output] * 3, [target.url] * 3))
    assert sum(map(bool, written)) == 1
    assert_holds_results(target, runs[1])


_KILLED_LOAD = """
import itertools, os, signal, sys
from randbf._load.loader import Loader
steps = itertools.count()
kill = lambda _: next(steps) == int(sys.argv[3]) and os.kill(os.getpid(), signal.SIGKILL)
Loader(sys.argv[2]).load(sys.argv[1], kill)
"""


@pytest.mark.service
@pytest.mark.parametrize("target", ["postgresql", "duckdb", "sqlite"], indirect=True)
def test_a_killed_load_leaves_a_database_as_it_was(target, runs):
    old, new = runs
    randbf.load(old, target.url)
    before = everything(target)
    for step in (1, 3, 8):
        command = [sys.executable, "-c", _KILLED_LOAD, new.output, target.url, str(step)]
        assert subprocess.run(command).returncode == -signal.SIGKILL
        assert everything(target) == before
    randbf.load(new, target.url)
    assert_holds_results(target, new)


@pytest.mark.service
def test_a_server_that_stops_during_a_load_keeps_its_old_rows(runs):
    old, new = runs
    with Postgres() as server:
        target = Sql("postgresql", server.new_database())
        randbf.load(old, target.url)
        before = everything(target)
        for step in (1, 2, 8):
            with pytest.raises(RunError, match=r"^postgresql://tester:\*\*\*@[^\n]*$"):
                Loader(target.url).load(new, at_step(step, server.stop))
            server.start()
            assert everything(target) == before
        randbf.load(new, target.url)
        assert_holds_results(target, new)


def test_an_unreachable_server_is_one_line(cli, runs):
    url = f"postgresql://me:hunter2@127.0.0.1:{closed_port()}/x"
    status, _, error = cli("load", runs[0].output, url)
    assert (status, error.count("\n")) == (1, 1)
    assert "Connection refused" in error and "hunter2" not in error


def test_a_file_that_another_program_holds_is_waited_for_and_then_named(
    tmp_path, runs, monkeypatch
):
    monkeypatch.setattr(database, "LOCK_SECONDS", 0.05)
    with Database.named(tmp_path / "a.sqlite").connect() as holder:
        holder.execute("BEGIN IMMEDIATE")
        with pytest.raises(RunError, match="database is locked"):
            randbf.load(runs[0], tmp_path / "a.sqlite")


def test_a_damaged_result_changes_no_table_by_half(target, runs, edges, out):
    randbf.load(runs[1], target.url, tables=["distances"])
    randbf.run(edges, out)
    next((out / "distances").iterdir()).write_bytes(b"damaged")
    with pytest.raises(RunError, match="is missing or damaged"):
        randbf.load(out, target.url, tables=["distances"])
    assert_holds(target, "distances", runs[1].distances)
    assert len(target.rows("randbf_loads")) == 1


@pytest.mark.service
def test_postgresql_takes_its_schema_from_the_search_path_and_refuses_long_names(postgres, runs):
    old, new = runs
    sql(postgres, "CREATE SCHEMA routes")
    randbf.load(old, postgres)
    randbf.load(new, f"{postgres}?options=-csearch_path%3Droutes,public")
    assert_holds_results(Sql("postgresql", postgres), old)
    assert_holds_results(Sql("postgresql", f"{postgres}?options=-csearch_path%3Droutes"), new)
    with pytest.raises(InputError, match="longer than PostgreSQL's 63 bytes"):
        randbf.load(old, postgres, prefix="x" * 60)


@pytest.mark.service
def test_delta_tables_can_be_in_s3(bucket, runs):
    for result in runs:
        randbf.load(result, f"delta:s3://{bucket.name}/lake", tables=["distances"])
    settings = {"AWS_ALLOW_HTTP": "true", "AWS_ENDPOINT_URL": os.environ["AWS_ENDPOINT_URL"]}
    found = DeltaTable(f"s3://{bucket.name}/lake/distances", storage_options=settings)
    assert tuples(read_delta(found)) == tuples(runs[1].distances)
