"""The same command again: a finished result stands, and a missing load is finished."""

import json
import os
import signal

import numpy as np
import pytest

import randbf
from load.targets import Sql, assert_holds
from postgres import Postgres, sql
from randbf._generate.write import edge_table
from randbf._load.loader import Loader
from randbf._options.errors import StoreError
from support import ANSWERS, ROWS, files, manifest, spawn, start, table, wait_for, write

pytestmark = pytest.mark.usefixtures("without_beam")


@pytest.fixture(params=["parquet", "csv", "query"])
def words(request, edges, text, tmp_path):
    """The input of a job, of each kind that is planned in a way of its own."""
    if request.param == "parquet":
        return [edges]
    if request.param == "csv":
        return [text("graph_id,src,dst,weight\n" + "".join("%d,%d,%d,%d\n" % r for r in ROWS))]  # noqa: UP031
    database = tmp_path / "edges.sqlite"
    database.touch()
    values = ", ".join(map(str, ROWS))
    create = "CREATE TABLE e (graph_id, src, dst, weight)"
    sql(str(database), create, f"INSERT INTO e VALUES {values}")
    return [database, "--query=SELECT * FROM e"]


def test_the_result_stands(words, out, cli):
    first = json.loads(cli("run", *words, "-o", out, "--json").out)
    before = files(out)
    again = json.loads(cli("run", *words, "-o", out, "--json", "--workers=1").out)
    assert (first["stands"], again["stands"], again["exit_status"]) == (False, True, 0)
    assert (again["run"], again["counts"], files(out)) == (first["run"], first["counts"], before)
    assert "and stands" in cli("run", *words, "-o", out).out


@pytest.mark.parametrize("mode", [[], ["--incremental"]])
def test_a_failed_load_is_finished(words, mode, out, cli, tmp_path, monkeypatch):
    def fail(*_):
        raise StoreError("the server has gone")

    target = Sql("sqlite", str(tmp_path / "warehouse.sqlite"))
    command = ["run", *words, "-o", out, "--load", target.url, "--json", *mode]
    with monkeypatch.context() as patch:
        patch.setattr(Loader, "_load_once", fail)
        failed = json.loads(cli(*command).out)
    assert (failed["exit_status"], failed["run"], failed["load"]) == (1, manifest(out)["run"], None)
    assert "the server has gone" in failed["error"]
    retried, third = (json.loads(cli(*command).out) for _ in range(2))
    assert (retried["exit_status"], retried["load"]["added_graphs"]) == (0, 3)
    assert (retried["run"], third["exit_status"], third["load"]["graphs"]) == (failed["run"], 0, 0)
    assert_holds(target, "distances", randbf.open_results(out).distances)


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        ([], ["--source=1"], "another --source"),
        (["--trace"], [], "another --trace"),
        ([], ["--algorithm=randomized-yen"], "another --algorithm"),
        (["--algorithm=randomized-yen"], [], "another --algorithm"),
        (["--incremental"], [], "another --incremental"),
    ],
)
def test_other_options_stop_the_job(first, second, cause, edges, out, cli):
    assert cli("run", edges, "-o", out, *first).status == 0
    before, outcome = files(out), cli("run", edges, "-o", out, *second)
    assert (outcome.status, files(out)) == (2, before)
    assert f"pass --overwrite to replace it. It was made with {cause}" in outcome.err


@pytest.mark.parametrize("change", ["rewritten", "added", "sources", "damaged", "release"])
def test_another_input_or_a_damaged_result_stops_the_job(change, edges, out, tmp_path):
    sources = write(
        tmp_path / "sources.parquet", table([(g, 0) for g in (1, 2, 3)], ("graph_id", "source"))
    )
    randbf.run(edges.parent, out, sources=sources)
    if change == "rewritten":  # with its old size and time
        old = edges.stat()
        write(edges, table([(1, 0, 1, 5), *ROWS[1:]]))
        os.utime(edges, ns=(old.st_atime_ns, old.st_mtime_ns))
    elif change == "added":
        write(edges.parent / "more.parquet")
    elif change == "sources":
        write(sources, table([(1, 2)], ("graph_id", "source")))
    elif change == "damaged":
        next((out / "distances").iterdir()).write_bytes(b"PAR1")
    else:
        (out / "_manifest.json").write_text(json.dumps(manifest(out) | {"randbf_version": "0.1"}))
    with pytest.raises(randbf.InputError, match="holds a finished result; pass overwrite=True"):
        randbf.run(edges.parent, out, sources=sources)


def test_other_rows_of_a_query_stop_the_job_and_leave_no_copy(tmp_path, out, cli):
    (database := tmp_path / "edges.sqlite").touch()
    sql(str(database), "CREATE TABLE e (src, dst, weight)", "INSERT INTO e VALUES (0, 1, 1)")
    command = ["run", database, "--query=SELECT * FROM e", "-o", out]
    assert cli(*command).status == 0
    before = files(out)
    sql(str(database), "UPDATE e SET weight = 2")
    assert (cli(*command).status, files(out)) == (2, before)


def test_overwrite_solves_again(edges, out):
    first, second = randbf.run(edges, out), randbf.run(edges, out, overwrite=True)
    assert (second.stands, second.run == first.run) == (False, False)


@pytest.mark.service
@pytest.mark.parametrize("mode", [[], ["--incremental"]])
def test_a_server_that_stops_in_the_middle_of_a_load(mode, tmp_path, out):
    edges = write(tmp_path / "in.parquet", edge_table("random", 50, 250, 0, np.arange(1_000_000)))
    with Postgres() as server:
        url = server.new_database()
        command = ["run", edges, "-o", out, "--load", url, "--json", *mode]
        with start(*command) as job:
            for line in job.stderr:
                if "Loading predecessors" in line:  # The distances are in the open transaction.
                    break
            job.send_signal(signal.SIGSTOP)
            server.stop()
            job.send_signal(signal.SIGCONT)
            printed, _ = job.communicate()
        failed = json.loads(printed)
        assert (job.returncode, failed["exit_status"], failed["load"]) == (1, 1, None)
        assert spawn(*command).returncode == 1

        server.start()
        wait_for(lambda: sql(url, "SELECT 1"))
        assert sql(url, "SELECT count(*) FROM pg_tables WHERE tablename = 'distances'") == [(0,)]
        done = json.loads(spawn(*command).stdout)
        assert (done["exit_status"], done["run"], done["stands"]) == (0, failed["run"], True)
        for name in ANSWERS:
            assert_holds(Sql("postgresql", url), name, getattr(randbf.open_results(out), name))
