"""The flags, keys, names and arguments of 92f810b. Later releases add to them; never edit these."""

import dataclasses
import inspect
import json

import pytest

import randbf
import randbf_core
from support import expects

DEFAULTS = {
    "graph_column": None,
    "src_column": None,
    "dst_column": None,
    "weight_column": None,
    "graph_per_file": False,
    "single_graph": False,
    "source": None,
    "sources": None,
    "virtual_source": False,
    "undirected": False,
    "weight_transform": "none",
    "cycle_check": "eager",
    "confidence": 2.0,
    "seed": 0,
    "tolerance": None,
    "trace": False,
    "on_bad_row": "skip-graph",
    "max_edges": 500_000_000,
    "max_relaxations": 10**12,
}
READING = {
    "graph_column": "graph_id",
    "src_column": "src",
    "dst_column": "dst",
    "weight_column": "weight",
    "graph_per_file": False,
    "single_graph": False,
}
SOLVING = {
    "source": 0,
    "virtual_source": False,
    "undirected": True,
    "weight_transform": "negate",
    "algorithm": "yen",
    "cycle_check": "paper",
    "confidence": 3.0,
    "seed": 4,
    "tolerance": 0.5,
    "trace": True,
    "on_bad_row": "drop-row",
    "max_edges": 99,
    "max_relaxations": 9999,
}
RUNNING = {"workers": 1, "scratch_dir": "scratch", "overwrite": False}
REPORTING = {"strict": True, "quiet": True, "json": True}
SUMMARY = (
    "output graphs edges statuses unsolved rows mean_iterations columns reused_buckets seconds "
    "notes warnings"
)


def flags(values):
    for name, value in values.items():
        name = name.replace("_", "-")
        yield {"True": f"--{name}", "False": f"--no-{name}"}.get(str(value), f"--{name}={value}")


def recorded(output):
    return json.loads((output / "_manifest.json").read_text())["options"]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_defaults(edges, out):
    randbf.run(edges, out)
    assert recorded(out).items() >= DEFAULTS.items()


@pytest.mark.parametrize("command", ["run", "watch"])
@pytest.mark.parametrize("form", ["flags", "dashes", "underscores"])
def test_flags_and_config_keys(command, form, edges, out, cli, tmp_path):
    values = READING | SOLVING | RUNNING | REPORTING | {"output": str(out)}
    if command == "watch":
        values |= {"interval": 2}
    if form == "flags":
        words = [edges.parent, *flags(values), *["--once"] * (command == "watch")]
    else:
        folder = str(edges.parent)
        values |= {"inputs": [folder]} if command == "run" else {"inbox": folder, "once": True}
        joiner = "-" if form == "dashes" else "_"
        lines = [f"{k.replace('_', joiner)} = {json.dumps(v)}" for k, v in values.items()]
        (tmp_path / "job.toml").write_text("\n".join([*lines, "[beam]", "direct_num_workers = 1"]))
        words = ["--config", "job.toml"]
    outcome = cli(command, *words)
    assert outcome.status == 0
    printed = json.loads(outcome.out)
    if command == "watch":
        assert printed.keys() >= {"delivery", "event", "reason", "summary"}
        printed, out = printed["summary"], out / "delivery=edges.parquet"
    assert printed.keys() >= set(SUMMARY.split())
    assert (
        recorded(out).items() >= (READING | SOLVING | {"source": recorded(out)["source"]}).items()
    )


@pytest.mark.parametrize(
    "words",
    [
        "--weight-transform=none --cycle-check=monte-carlo --on-bad-row=skip-graph",
        "--weight-transform=neg-log --algorithm=auto --cycle-check=eager --virtual-source",
        "--algorithm=adaptive --on-bad-row=fail --source=0 --source=1 --single-graph",
        "--algorithm=bellman-ford --graph-per-file --overwrite --runner=FnApiRunner",
    ],
)
def test_the_other_choices(words, edges, out, cli):
    assert cli("run", edges, "--output", out, *words.split()).status == 0


@expects("unsolved", "is not a vertex")
def test_the_other_commands(edges, out, cli):
    randbf.run(edges, out, source=[0, 2])
    assert cli("verify", out, "--scratch-dir=scratch").status == 0
    assert "distance -1" in cli("path", out, "--graph=1", "--source=2", "--to=3").out
    assert cli("report", out, "--html=page.html").status == 0
    sized = ["--graphs=2", "--vertices=4", "--edges=9", "--seed=1"]
    assert "18 edges" in cli("generate", "random", "--output=made", *sized).out


def test_python_takes_the_options(edges, out):
    import pyarrow.parquet as pq

    summary = randbf.run(
        inputs=edges, output=out, beam_args=[], sources=None, **READING, **SOLVING, **RUNNING
    )
    assert isinstance(summary, randbf.Summary)
    assert dataclasses.asdict(summary).keys() >= set(SUMMARY.split())
    results = randbf.solve_table(edges=pq.read_table(edges), **READING, **SOLVING)
    assert isinstance(results, randbf.Results)
    tables = "distances predecessors negative_cycles graph_stats rejected_rows iterations"
    assert [len(getattr(results, name)) > 0 for name in tables.split()].count(True) >= 4
    randbf.ReadEdges(inputs=[edges], **READING)
    randbf.ShortestPaths(buckets=2, **READING, **SOLVING)
    randbf.WriteResults(output=out, overwrite=True)


def test_the_public_names():
    names = "InputError ReadEdges Results RunError ShortestPaths Summary WriteResults __version__"
    assert set(randbf.__all__) >= {*names.split(), "run", "solve_table"}
    assert set(randbf_core.__all__) >= {"Solution", "Statistics", "shortest_paths"}
    assert issubclass(randbf.InputError, ValueError)
    assert issubclass(randbf.RunError, RuntimeError)


def test_the_arguments_and_fields_of_the_core():
    positional = list(inspect.signature(randbf_core.shortest_paths).parameters)[:4]
    assert positional == ["src", "dst", "weight", "source"]
    settings = {k: SOLVING[k] for k in ("algorithm", "cycle_check", "confidence", "seed", "trace")}
    solution = randbf_core.shortest_paths(
        [0], [1], [2.5], 0, tolerance=0.1, max_relaxations=9, order=[0, 1], **settings
    )
    assert vars(solution).keys() >= {
        *("status", "vertices", "distances", "predecessors", "unbounded", "cycles", "statistics")
    }
    assert vars(solution.statistics).keys() >= {
        *("algorithm", "iterations", "relaxations", "improvements", "cycle_checks", "trace"),
        *("first_cycle_iteration", "expected_iterations_bound", "relaxation_bound"),
    }
