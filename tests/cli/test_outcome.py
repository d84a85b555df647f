"""What a scheduler sees of a command: its exit status, its last line of JSON, and its log."""

import json
import re
import time
from datetime import datetime

import pytest

from randbf._cli import run, terminal
from randbf._cli.main import main
from randbf._run import run as job
from support import graph, manifest, table, write

pytestmark = pytest.mark.usefixtures("without_beam")


def last(outcome):
    record = json.loads(outcome.out.splitlines()[-1])
    assert record["exit_status"] == outcome.status
    assert (record["error"] is None) == (outcome.status == 0)
    return record


def test_a_success_is_one_object_with_the_loads_counts(edges, out, cli, tmp_path):
    outcome = cli("run", edges, "-o", out, "--json", "--load", tmp_path / "db.sqlite")
    record = last(outcome)
    assert (outcome.out.count("\n"), record["run"]) == (1, manifest(out)["run"])
    assert (record["graphs"], record["load"]["added_graphs"]) == (3, 3)
    assert last(cli("load", out, tmp_path / "other.sqlite", "--json"))["run"] == record["run"]
    assert last(cli("path", out, "--graph=1", "--to=3", "--json"))["distance"] == 4


@pytest.mark.parametrize(
    "words",
    [
        "run",
        "run nothing.csv -o out",
        "run in -o out --seed many",
        "run in -o out --no-such-flag",
        "run in -o out --config nothing.toml",
        "run in -o out --load postgresql://me:hunter2@/db?no_such_setting=1",
        "watch nowhere -o out",
        "load nowhere db.sqlite",
        "path nowhere --to 1",
    ],
)
def test_an_error_is_an_object_too(words, edges, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = cli(*words.split(), "--json")
    assert (last(outcome)["run"], outcome.err) == (None, f"randbf: {last(outcome)['error']}\n")
    assert "hunter2" not in outcome.out
    assert cli(*words.split()).out == ""


def test_a_config_file_can_ask_for_it_even_if_it_is_wrong(cli, tmp_path):
    (config := tmp_path / "job.toml").write_text("json = true\nsorce = 1")
    assert "unknown key sorce" in last(cli("run", "--config", config))["error"]
    assert cli("run", "--config", config, "--no-json").out == ""


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt, 130), (ZeroDivisionError, 1)])
def test_so_is_an_interruption_or_a_fault_of_ours(error, status, edges, out, cli, monkeypatch):
    def fail(*_):
        raise error

    monkeypatch.setattr(run, "run_job", fail)
    assert last(cli("run", edges, "-o", out, "--json"))["exit_status"] == status


def test_every_line_of_watch_has_its_time_and_run(edges, out, cli, tmp_path):
    words = ["--incremental", "--once", "--json", "--load", tmp_path / "db.sqlite"]
    lines = list(map(json.loads, cli("watch", edges, "-o", out, *words).out.splitlines()))
    assert [line["event"] for line in lines] == ["solved", "status", "loaded", "exit"]
    assert {line["run"] for line in lines} == {manifest(out)["run"]}
    assert all(datetime.fromisoformat(line["time"]).tzinfo for line in lines)
    assert (lines[2]["load"]["added_graphs"], lines[3]["exit_status"]) == (3, 0)


@pytest.mark.parametrize(
    ("rows", "flags", "status"),
    [
        (graph("0>1:1 1>0:-2"), [], 3),
        (graph("0>1:1 1>0:-1"), [], 0),
        (graph("0>1:1 1>0:1"), ["--weight-transform=negate"], 3),
        (graph("0>1:1 1>0:-2"), ["--cycle-check=monte-carlo"], 3),
        (graph("0>1:1 2>3:1 3>2:-2"), [], 0),
        (graph("0>1:1 2>3:1 3>2:-2"), ["--virtual-source"], 3),
        (graph("0>1:1 2>3:1 3>2:-2"), ["--best-cycle"], 3),
        (graph("0>1:1 2>3:1 3>2:-2"), ["--top-cycles=2", "--max-cycle-edges=2"], 3),
        (graph("0>1:0.3 1>2:-0.1 2>0:-0.2", float), ["--best-cycle"], 0),
        (graph("0>1:1 1>0:-2"), ["--max-hops=3", "--best-cycle"], 3),
        (graph("0>1:1 1>0:-2"), ["--max-hops=3"], 2),
    ],
)
def test_fail_on_cycle(rows, flags, status, out, cli, tmp_path):
    edges, target = write(tmp_path / "in.parquet", table(rows)), tmp_path / "db.sqlite"
    for _ in range(2):  # A retry does not get past it.
        outcome = cli(
            "run", edges, "-o", out, "--fail-on-cycle", "--load", target, "--json", *flags
        )
        assert (last(outcome)["exit_status"], target.exists()) == (status, status == 0)
        assert ("cycle was found" in outcome.err) == (status == 3)
    assert (out / "_SUCCESS").exists() == (status != 2)


def log_of(capsys, *words):
    assert main(list(map(str, words))) == 0
    return re.findall(r"(?m)^\d{4}-\S+Z ([^:(\n]*[^:( ]).* s so far\)$", capsys.readouterr().err)


def test_with_no_terminal_each_stage_is_logged(edges, out, capsys, tmp_path):
    stages = log_of(capsys, "run", edges, "-o", out, "--json", "--load", tmp_path / "db.sqlite")
    assert stages[0] == "Reading edges"
    assert stages[stages.index("Solving") :][1] == "Publishing the result"
    assert "Loading distances" in stages
    assert len(stages) == len(set(stages))
    assert log_of(capsys, "run", edges, "-o", out, "--overwrite", "--quiet") == []


@pytest.mark.parametrize(
    ("step", "stage"), [("make_plan", "Checking the input"), ("commit", "Publishing the result")]
)
def test_a_stage_that_reports_nothing_is_logged_again(step, stage, edges, out, capsys, monkeypatch):
    logged, real = [], getattr(job, step)

    def slowly(*arguments, **keywords):
        while sum(line.startswith(stage) for line in logged) < 3:
            time.sleep(0.01)
        return real(*arguments, **keywords)

    monkeypatch.setattr(terminal, "LOG_PAUSE", 0.01)
    monkeypatch.setattr(terminal, "log", logged.append)
    monkeypatch.setattr(job, step, slowly)
    assert main(["run", str(edges), "-o", str(out)]) == 0
