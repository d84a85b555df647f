"""Runs and loads on a DuckDB or SQLite file that the caller has open."""

import sqlite3
import subprocess
import sys
from contextlib import closing

import duckdb
import pytest

import randbf
from read.queries import ALL, edges_database
from support import ROWS, answers, write

DISTANCES = 12  # the rows that ROWS gives that table


def elsewhere(module, path, query):
    """What another process prints that opens the file, runs a query and closes it."""
    code = f"import {module}; c = {module}.connect({str(path)!r}); "
    code += f"print(c.execute({query!r}).fetchall()); c.close()"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    return (done.stdout + done.stderr).strip()


def attached(path):
    connection = duckdb.connect()
    connection.execute(f'ATTACH \'{path}\' AS "my file"; USE "my file"')
    return connection


@pytest.fixture
def duck(tmp_path):
    return edges_database(tmp_path / "a.duckdb")


@pytest.mark.parametrize(
    ("connect", "name"),
    [
        (duckdb.connect, "a.duckdb"),
        (duckdb.connect, "symlink.db"),
        (duckdb.connect, "hardlink.db"),
        (lambda path: duckdb.connect(path, config={"threads": 1}), "a.duckdb"),
        (attached, "a.duckdb"),
    ],
)
def test_duckdb_is_used_through_the_instance_that_is_open(connect, name, duck, out, monkeypatch):
    monkeypatch.chdir(duck.parent)
    (duck.parent / "symlink.db").symlink_to(duck)
    (duck.parent / "hardlink.db").hardlink_to(duck)
    with connect(duck) as own:
        own.execute("CREATE TABLE e AS FROM edges")
        settings = own.execute("FROM duckdb_settings()").fetchall()
        randbf.run(name, out, query="FROM e", load=name)
        assert own.execute("FROM duckdb_settings()").fetchall() == settings
        assert "Could not set lock" in elsewhere("duckdb", duck, "SELECT 1")
        own.execute("CREATE TABLE later AS FROM distances")
    counts = "SELECT (SELECT count(*) FROM later), count(*) FROM distances"
    assert elsewhere("duckdb", duck, counts) == str([(DISTANCES, DISTANCES)])


def test_a_duckdb_transaction_that_is_open_is_left_alone(duck, out):
    with duckdb.connect(duck) as own:
        own.execute("BEGIN; INSERT INTO edges VALUES (9, 0, 1, 1, NULL)")
        randbf.run(duck, out, query=ALL, load=duck)
        with pytest.raises(randbf.InputError, match="read-only"):
            randbf.run(duck, out, query="DELETE FROM edges", overwrite=True)
        own.execute("COMMIT")
    assert answers(out) == answers(randbf.solve_table(ROWS))
    counts = "SELECT (SELECT count(*) FROM edges), count(*) FROM distances"
    assert elsewhere("duckdb", duck, counts) == str([(len(ROWS) + 1, DISTANCES)])


def test_duckdb_that_is_open_read_only_can_be_read_but_not_loaded(duck, out):
    with duckdb.connect(duck, read_only=True):
        randbf.run(duck, out, query=ALL)
        with pytest.raises(randbf.InputError, match="has it open read-only; close"):
            randbf.load(out, duck)
    assert answers(out) == answers(randbf.solve_table(ROWS))


@pytest.mark.parametrize("name", ["a.duckdb", "a.sqlite"])
def test_a_file_that_something_else_has_open_is_refused(name, tmp_path, out):
    path = edges_database(tmp_path / name)
    with path.open("rb"), pytest.MonkeyPatch.context() as patch:
        patch.setattr("gc.get_objects", list)  # Earlier tests may have left connections open.
        with pytest.raises(randbf.InputError, match="close it first"):
            randbf.run(path, out, query=ALL)


def test_an_open_database_in_a_folder_of_edges_keeps_its_lock(duck, out):
    write(duck.parent / "edges.parquet")
    with duckdb.connect(duck):
        with pytest.raises(randbf.InputError, match="is a database"):
            randbf.run(duck.parent, out.parent.parent / "apart")
        assert "Could not set lock" in elsewhere("duckdb", duck, "SELECT 1")


@pytest.mark.parametrize("mode", ["wal", "delete"])
def test_sqlite_loses_no_commit_of_a_connection_that_is_open(mode, tmp_path, out):
    path = edges_database(tmp_path / "a.sqlite")
    with closing(sqlite3.connect(path, isolation_level=None)) as own:
        own.execute(f"PRAGMA journal_mode = {mode}")
        own.execute("CREATE TABLE notes AS SELECT 1 AS note")
        randbf.run(path, out, query=ALL, load=path)
        # If our locks were gone, this process would take itself for the last, and delete the log.
        assert elsewhere("sqlite3", path, "SELECT * FROM notes") == "[(1,)]"
        own.execute("INSERT INTO notes SELECT count(*) FROM distances")
        assert elsewhere("sqlite3", path, "SELECT * FROM notes") == f"[(1,), ({DISTANCES},)]"


def test_a_sqlite_transaction_that_is_open_keeps_its_lock(tmp_path, out):
    path = edges_database(tmp_path / "a.sqlite")
    with closing(sqlite3.connect(path)) as own:
        own.execute("DELETE FROM edges")
        randbf.run(path, out, query=ALL)
        write_at_once = (
            "import sqlite3, sys; sqlite3.connect(sys.argv[1], 0).execute('BEGIN IMMEDIATE')"
        )
        done = subprocess.run([sys.executable, "-c", write_at_once, path], capture_output=True)
        assert b"database is locked" in done.stderr
    assert answers(out) == answers(randbf.solve_table(ROWS))
