import json
import signal
import time

import pytest
from prometheus_client.parser import text_string_to_metric_families

import randbf
from randbf._incremental import inbox
from randbf._load.loader import Loader
from randbf._options.errors import StoreError
from support import ROWS, expects, start, table, wait_for, write

pytestmark = pytest.mark.usefixtures("without_beam")


@pytest.fixture
def file(tmp_path):
    return tmp_path / "randbf.prom"


def read(file):
    families = text_string_to_metric_families(file.read_text())
    return {one.name.removeprefix("randbf_"): one.value for own in families for one in own.samples}


@expects("rejected", "unsolved")
def test_the_file_has_the_counts_of_the_tables(file, tmp_path, out):
    edges = write(tmp_path / "in.parquet", table([*ROWS, (4, 0, 1, None)]))
    summary = randbf.run(edges, out, metrics_file=file)
    found, stats = read(file), randbf.open_results(out).graph_stats.to_pydict()
    expected = {"exit_status": 0, "rows_read": 12, "rows_rejected": 1, "graphs": 4}
    expected |= {"queries_ok": 2, "queries_negative_cycle": 1, "queries_invalid": 1}
    expected |= {"iterations_count": 3, "iterations_sum": sum(filter(None, stats["iterations"]))}
    expected["relaxations"] = sum(filter(None, stats["relaxations"]))
    assert found.items() >= expected.items()
    assert {name for name in summary.counts if found.get(name) != summary.counts[name]} == {
        "searches",
        "iterations",
    }


@pytest.mark.parametrize(("flag", "status"), [("--weight-column=x", 2), ("--fail-on-cycle", 3)])
def test_a_failure_replaces_the_last_success(flag, status, file, edges, out, cli):
    command = ["run", edges, "-o", out, "--metrics-file", file]
    assert (cli(*command).status, cli(*command, flag).status) == (0, status)
    assert (read(file)["exit_status"], "graphs" in read(file)) == (status, status == 3)


@pytest.mark.parametrize(
    "name", ["notes.txt", "in/job.prom", "out/job.prom", "nowhere/job.prom", "."]
)
@pytest.mark.parametrize("command", [["run"], ["watch", "--once"]])
def test_a_place_that_would_do_harm_is_refused(name, command, tmp_path, edges, out, cli):
    (tmp_path / "notes.txt").write_text("mine")
    outcome = cli(*command, edges.parent, "-o", out, "--metrics-file", tmp_path / name)
    assert (outcome.status, outcome.err.startswith("randbf: --metrics-file: ")) == (2, True)
    assert ((tmp_path / "notes.txt").read_text(), out.exists()) == ("mine", False)


def test_a_worker_that_has_caught_up(file, edges, out, cli):
    command = ["watch", edges.parent, "-o", out, "--incremental", "--once", "--metrics-file", file]
    started = time.time()
    assert cli(*command).status == 0
    found = read(file)
    assert started < found["last_success_timestamp_seconds"] < found["last_look_timestamp_seconds"]
    assert (found["lag_seconds"], found["failures_total"], found["graphs"]) == (0, 0, 3)
    assert (cli(*command).status, read(file)["graphs"]) == (0, 3)  # It knows the stored result.


@pytest.mark.parametrize("step", [(inbox, "run_job"), (Loader, "load")])
def test_a_worker_that_fails_lags(step, file, edges, out, cli, tmp_path, monkeypatch):
    def fail(*_):
        raise StoreError("the store is down")

    monkeypatch.setattr(*step, fail)
    words = ["--once", "--json", "--metrics-file", file, "--load", tmp_path / "db.sqlite"]
    last = json.loads(cli("watch", edges.parent, "-o", out, *words).out.splitlines()[-1])
    assert (last["exit_status"], "the store is down" in last["error"]) == (1, True)
    assert (read(file)["failures_total"], read(file)["lag_seconds"] > 0) == (1, True)


def test_a_worker_in_the_middle_of_an_update_leaves_the_file_to_age(
    file, edges, out, cli, monkeypatch
):
    seen, run_job = [], inbox.run_job

    def slowly(*arguments):
        seen.append(read(file))
        time.sleep(0.05)
        seen.append(read(file))
        return run_job(*arguments)

    monkeypatch.setattr(inbox, "run_job", slowly)
    cli("watch", edges.parent, "-o", out, "--once", "--interval=0.001", "--metrics-file", file)
    assert seen[0] == seen[1] != read(file)


@pytest.mark.service
def test_an_idle_worker_goes_on_looking(file, edges, out):
    words = ["--interval=0.05", "--json", "--metrics-file", file]
    with start("watch", edges.parent, "-o", out, *words) as worker:
        solved, look = json.loads(worker.stdout.readline()), "last_look_timestamp_seconds"
        first = wait_for(
            lambda: read(file)["last_success_timestamp_seconds"] and read(file), worker
        )
        later = wait_for(lambda: read(file)[look] > first[look] + 0.2 and read(file), worker)
        worker.send_signal(signal.SIGTERM)
        last = json.loads(worker.stdout.read())
    assert later == first | {look: later[look], "lag_seconds": 0}
    assert (last["event"], last["exit_status"], last["run"]) == ("exit", 0, solved["run"])
