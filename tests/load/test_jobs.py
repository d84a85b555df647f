"""--load, as an option of run and watch."""

import shlex
import sys

import pytest

import randbf
from load.targets import Sql, assert_holds_results
from postgres import PASSWORD, closed_port, sql
from randbf._incremental import backlog, backoff
from randbf._load import database as database_module
from randbf._load.loader import Loader
from randbf._options.errors import StoreError
from randbf._storage.databases import Database
from support import files, table, write


@pytest.fixture
def database(tmp_path):
    return Sql("sqlite", str(tmp_path / "new" / "db.sqlite"))


def test_a_nightly_run_keeps_the_other_days(cli, edges, tmp_path, database):
    words = ["--where", "graph_id = 1", "--load", database.url, "--prefix", "my_"]
    status, printed, _ = cli("run", edges, "-o", tmp_path / "1", *words)
    assert status == 0 and printed.endswith(
        f"rows of 1 graph into {database.url}: 1 added, 0 replaced, 0 kept, 0 deleted.\n"
    )
    summary = randbf.run(
        edges, tmp_path / "2", where="graph_id = 2", load=database.url, prefix="my_"
    )
    results = [randbf.open_results(tmp_path / day) for day in "12"]
    assert_holds_results(database, *results, prefix="my_")
    assert randbf.load(summary, database.url, prefix="my_") == {}


def test_a_bad_target_fails_before_the_job_runs(cli, edges, out, tmp_path, monkeypatch):
    sql(tmp_path / "other.sqlite", "CREATE TABLE distances (miles)")
    monkeypatch.setitem(sys.modules, "duckdb", None)
    for words, expected, reason in [
        (["--load", f"postgresql://127.0.0.1:{closed_port()}/x"], 1, "Connection refused"),
        (["--load", "nowhere"], 2, "cannot load into nowhere"),
        (["--load", "iceberg://sea/x"], 2, "no Iceberg catalog is called sea"),
        (["--load", tmp_path / "other.sqlite"], 2, "distances has the columns miles"),
        (["--load", tmp_path / "a.duckdb"], 2, "pip install duckdb"),
        (["--load", edges / "a.sqlite"], 2, "cannot be created in"),
        (["--load", out / "a.sqlite"], 2, "lies in the output folder"),
        (["--prefix", "a"], 2, "--prefix needs --load"),
    ]:
        status, _, error = cli("run", edges, "-o", out, *words)
        assert (status, error.count("\n")) == (expected, 1) and reason in error
        assert not out.exists()


def test_a_failed_load_leaves_the_result_and_says_how_to_load_it(cli, edges, out, database):
    randbf.load(randbf.solve_table(table([("a", "b", "c", 1)])), database.url, tables="distances")
    status, _, error = cli("run", edges, "-o", out, "--load", database.url)
    assert status == 1 and "the result is finished, but loading it failed" in error
    database.execute("DROP TABLE distances")
    assert cli(*shlex.split(error.partition("To load it: randbf ")[2])).status == 0
    assert_holds_results(database, randbf.open_results(out))


@pytest.mark.service
def test_postgresql_rights_are_checked_first_and_no_password_is_kept(cli, edges, out, postgres):
    sql(postgres, "CREATE ROLE guest LOGIN PASSWORD 'guest-secret'")
    as_guest = f"postgresql://guest:guest-secret@{postgres.partition('@')[2]}"
    status, _, error = cli("run", edges, "-o", out, "--load", as_guest)
    assert (status, out.exists()) == (2, False)
    assert "permission denied" in error and "guest-secret" not in error

    outcome = cli("run", edges, "-o", out, "--load", postgres)
    assert outcome.status == 0 and "tester:***@" in outcome.out
    kept = [outcome, files(out), sql(postgres, "SELECT * FROM randbf_loads")]
    assert PASSWORD[:6] not in repr(kept)


def test_watch_loads_each_delivery_once_and_in_order(cli, tmp_path, out, database):
    def deliver(name, rows):
        write(tmp_path / "inbox" / f"{name}.parquet", table(rows))
        return randbf.solve_table(table(rows))

    words = ["watch", tmp_path / "inbox", "-o", out, "--once"]
    deliver("b", [(1, 0, 1, 1), (2, 0, 1, 1)])
    assert cli(*words).status == 0  # As if the worker had been killed before its load.
    newest = deliver("a", [(1, 0, 1, 5), (2, 0, 1, 5)])
    status, printed, _ = cli(*words, "--load", database.url)
    assert (status, printed.count(" loaded ")) == (0, 2)
    assert_holds_results(database, newest)
    assert cli(*words, "--load", database.url) == (0, "", "")
    assert len(database.rows("randbf_loads")) == 2


def test_results_wait_in_order_while_the_target_is_down(tmp_path, database, monkeypatch):
    monkeypatch.setattr(backoff, "FIRST_PAUSE_SECONDS", 0)
    monkeypatch.setattr(database_module, "LOCK_SECONDS", 0)
    waiting = backlog.Backlog(Loader(database.url), str(tmp_path / "out"))
    for weight in (1, 2):
        edges = write(tmp_path / f"{weight}.parquet", table([(1, 0, 1, weight)]))
        waiting.add(randbf.run(edges, tmp_path / str(weight)).output)
    (tmp_path / "new").mkdir()
    with Database.named(database.url).connect() as holder:
        holder.execute("BEGIN IMMEDIATE")
        assert [type(outcome) for outcome in waiting.load()] == [StoreError]
    assert len(list(waiting.load())) == 2
    assert_holds_results(database, randbf.open_results(tmp_path / "2"))


def test_a_restart_reloads_a_result_that_an_older_one_was_loaded_over(tmp_path, out, database):
    for weight in (1, 2):
        edges = write(tmp_path / f"{weight}.parquet", table([(1, 0, 1, weight)]))
        randbf.run(edges, out / f"delivery={weight}")
    loader = Loader(database.url)
    loader.load(out / "delivery=2")  # As if the target had refused the older one.
    next(backlog.Backlog(loader, str(out)).load())  # This worker is killed after its first load.
    assert_holds_results(database, randbf.open_results(out / "delivery=1"))

    assert len(list(backlog.Backlog(loader, str(out)).load())) == 1
    assert_holds_results(database, randbf.open_results(out / "delivery=2"))
    assert not list(backlog.Backlog(loader, str(out)).load())
