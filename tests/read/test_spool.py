"""Jobs on standard input and on queries: their spool, through overwrites, failures and updates."""

import gzip
import io
import json
import os
import pickle
import sys
import threading
from types import SimpleNamespace

import pyarrow as pa
import pytest

import randbf
from postgres import sql
from randbf._beam.runners import BeamRunner
from randbf._read import spool
from randbf._read.spool import Spool
from randbf._read.streams import spool_pipes
from randbf._run import run
from read.queries import ALL, edges_database
from read.reading import ordered, read_input
from support import ROWS, answers, files, manifest, read, table, tuples, write

CSV = "graph_id,src,dst,weight\n" + "".join("{},{},{},{}\n".format(*row) for row in ROWS)


@pytest.fixture
def pipe(monkeypatch):
    """Put these bytes on standard input."""

    def call(data):
        stream = SimpleNamespace(buffer=io.BytesIO(data), isatty=lambda: False)
        monkeypatch.setattr(sys, "stdin", stream)

    return call


@pytest.fixture
def database(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "PART_ROWS", 4)
    return edges_database(tmp_path / "edges.sqlite")


def read_stream(name, out):
    return read_input(spool_pipes(name, Spool(str(out))))


def test_standard_input_in_each_format(pipe, out, edges):
    for data in (CSV.encode(), gzip.compress(CSV.encode("utf-16")), edges.read_bytes()):
        pipe(data)
        assert read_stream("-", out).rows == ordered(ROWS)
    pipe(b"p sp 2 1\na 1 2 5\n")
    assert read_stream("-", out).rows == [(0, 1, 2, 5)]


def test_a_named_pipe(tmp_path, out):
    os.mkfifo(path := tmp_path / "pipe")
    threading.Thread(target=path.write_text, args=[CSV], daemon=True).start()
    assert read_stream(path, out).rows == ordered(ROWS)


def test_messages_name_standard_input(pipe, out, cli):
    for data, says in ((b"", "is empty"), (b"a,b,c,d,e\nf,g,h,i,j\n", "there is no column")):
        pipe(data)
        outcome = cli("run", "-", "--output", out)
        assert (outcome.status, out.exists()) == (2, False)
        assert outcome.err.startswith("randbf: standard input: ")
        assert says in outcome.err
    pipe(CSV.encode() + b"4,0,1,x\n")
    assert cli("run", "-", "--output", out).status == 0
    assert tuples(read(out, "rejected_rows"), "file", "row") == [("standard input", 13)]
    assert cli("verify", out).status == 0


def test_an_overwrite_reads_again_and_keeps_only_its_own_spool(database, out, cli, edges):
    randbf.run(database, out, query=ALL)
    before = files(out)
    with pytest.raises(randbf.InputError, match="holds a finished result"):
        randbf.run(database, out, query="SELECT never_run")
    with pytest.raises(randbf.InputError, match="weight is null"):
        bad = "SELECT graph_id, src, dst, nullif(weight, 0) AS weight FROM edges"
        randbf.run(database, out, query=bad, overwrite=True, on_bad_row="fail")
    assert files(out) == before

    sql(database, "UPDATE edges SET weight = 7 WHERE graph_id = 3")
    randbf.run(database, out, query=ALL, overwrite=True)
    assert answers(out) == answers(randbf.solve_table([*ROWS[:-1], (3, 0, 9, 7)]))
    assert len(files(out / "_input")) == 3
    database.unlink()
    out = out.rename(out.with_name("moved"))
    outcome = cli("verify", out)
    assert (outcome.status, outcome.err) == (0, "")
    assert "changed" not in outcome.out
    randbf.run(edges, out, overwrite=True)
    assert not (out / "_input").exists()


@pytest.mark.parametrize("has_changed", [False, True])
def test_a_failed_job_resumes_only_on_the_same_rows(has_changed, database, out, monkeypatch):
    def fail(*_):
        raise randbf.RunError("the power went")

    with monkeypatch.context() as patch, pytest.raises(randbf.RunError, match="the power went"):
        patch.setattr(run, "commit", fail)
        randbf.run(database, out, query=ALL)
    sql(database, f"UPDATE edges SET weight = {int(has_changed)} WHERE graph_id = 3")
    assert randbf.run(database, out, query=ALL).reused_buckets == (not has_changed)
    assert answers(out) == answers(randbf.solve_table([*ROWS[:-1], (3, 0, 9, int(has_changed))]))


def test_an_incremental_run_solves_what_the_query_changed(database, out, cli):
    randbf.run(database, out, query=ALL, incremental=True)
    sql(database, "DELETE FROM edges WHERE weight = -3", "INSERT INTO edges VALUES (4, 0, 1, 1, 0)")
    randbf.run(database, out, query=ALL, incremental=True)
    assert tuples(read(out, "changes")) == [(1, "changed"), (4, "added")]
    assert answers(out) == answers(randbf.solve_table([*ROWS[:2], *ROWS[3:], (4, 0, 1, 1)]))
    assert cli("verify", out).status == 0


def test_a_spooled_file_is_named_after_its_rows_and_is_not_trusted(out):
    def spooled(*tables):
        return [file.entry for file in Spool(str(out)).write_tables(tables, "rows", "rows")]

    (entry,) = spooled(table())
    assert spooled(table()[:0], table()[:4], table()[4:]) == [entry]
    write(out / entry.location, table(ROWS[:1]))
    assert read_input(spooled(table())[0].location).rows == ordered(ROWS)
    assert len(spooled(table(), table(weight=pa.float64()))) == 2


def test_a_query_with_no_rows_is_not_silent(database, out, cli):
    outcome = cli("run", database, "--query", f"{ALL} WHERE false", "--output", out, "--strict")
    assert (outcome.status, "warning" in outcome.err) == (3, True)


SECRET_QUERY = f"CREATE SECRET s (TYPE http, BEARER_TOKEN 'hunter2'); {ALL}"


@pytest.mark.parametrize("incremental", [False, True])
def test_a_query_is_neither_stored_nor_sent_to_workers(incremental, tmp_path, out, monkeypatch):
    sent, execute = [], BeamRunner.solve

    def spy(runner, *arguments):
        sent.append(pickle.dumps(arguments))
        return execute(runner, *arguments)

    monkeypatch.setattr(BeamRunner, "solve", spy)
    database = edges_database(tmp_path / "edges.duckdb")
    randbf.run(database, out, query=SECRET_QUERY, incremental=incremental)
    assert sent or incremental
    assert not any(b"hunter2" in data for data in (*files(out).values(), *sent))


def test_a_result_that_holds_its_querys_text_is_verified_and_updated(tmp_path, out, cli):
    database = edges_database(tmp_path / "edges.duckdb")
    randbf.run(database, out, query=SECRET_QUERY, incremental=True)
    old = manifest(out)
    old["options"]["query"] = SECRET_QUERY
    (out / "_manifest.json").write_text(json.dumps(old))
    assert cli("verify", out).status == 0
    sql(database, "UPDATE edges SET weight = 7 WHERE graph_id = 3")
    randbf.run(database, out, query=SECRET_QUERY, incremental=True)
    assert tuples(read(out, "changes")) == [(3, "changed")]
    assert b"hunter2" not in files(out)["_manifest.json"]


def test_a_spool_in_an_object_store(database, pipe, bucket, cli):
    output = f"s3://{bucket.name}/out"
    pipe(CSV.encode())
    assert randbf.run([database, "-"], output, query=ALL).rows["read"] == 2 * len(ROWS)
    assert cli("verify", output).status == 0


@pytest.mark.cluster
def test_a_clusters_workers_read_the_spool(database, dask, out, cli):
    assert cli("run", database, "--query", ALL, "--output", out, *dask.flags).status == 0
    assert answers(out) == answers(randbf.solve_table(ROWS))
