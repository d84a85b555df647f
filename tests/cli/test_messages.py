"""What the command and `randbf.run` tell their callers."""

import os
import subprocess
import sys

import pytest

import randbf
from randbf._beam.runners import choose_runner
from randbf._cli.parser import parse
from randbf._options import Options
from support import ROOT, ROWS, manifest, spawn, table, write


def test_a_repeated_flag_stops_if_it_would_change_the_answers(tmp_path, out, cli):
    edges = write(
        tmp_path / "in",
        table([(7, *row) for row in ROWS], ["day", "venue", "src", "dst", "weight"]),
    )
    status, _, err = cli("run", edges, "-o", out, "--graph-column", "day", "--graph-column=venue")
    assert (status, out.exists()) == (2, False)
    assert "--graph-column was given 2 times" in err and "use --graph-columns" in err
    flags = ["--graph-column", "venue", "--graph-column=venue", "--seed=1", "--seed=2"]
    err = cli("run", edges, "-o", "other", "--output", out, *flags, "--source=0", "--source=2").err
    assert "--graph-column was given 2 times" in err
    assert err.count("only the last counts") == 3
    assert [manifest(out)["options"][name] for name in ("graph_column", "seed")] == ["venue", 2]
    assert (
        "--to was given 2 times"
        in cli("path", out, "--graph=1", "--source=0", "--to=1", "--to=2").err
    )
    assert (
        "--runner was given"
        in parse(["run", "a", "-o", "b", *["--runner=FnApiRunner"] * 2]).warnings[0]
    )


def test_flags_of_a_job_server_pass_for_its_runners_alone():
    flags = ["--checkpointing_interval", "1000", "--faster_copy"]
    arguments = parse(["run", "a", "-o", "b", "--runner=FlinkRunner", *flags])
    assert (arguments.inputs, arguments.beam_args[1]) == (["a"], "--checkpointing_interval=1000")
    assert "--faster_copy" in choose_runner(arguments.beam_args, Options()).flags
    with pytest.raises(randbf.InputError, match="unknown flag --checkpointing_interval"):
        parse(["run", "a", "-o", "b", *flags])
    with pytest.raises(randbf.InputError, match="did you mean --source"):
        parse(["run", "a", "-o", "b", "--runner=FlinkRunner", "--sorce=1"])


@pytest.mark.parametrize(
    ("typed", "meant"), [("--num-workers", "--workers"), ("--outpt", "--output")]
)
def test_our_flags_are_suggested_first(typed, meant, cli):
    assert f"did you mean {meant}?" in cli("run", "a", typed, "2").err


def test_python_callers_read_of_arguments(tmp_path, edges, out):
    randbf.run(edges, out)
    with pytest.raises(randbf.InputError, match="pass overwrite=True to replace"):
        randbf.run(edges, out, seed=1)
    with pytest.raises(
        randbf.InputError, match="name it with weight_column, or pass unweighted=True"
    ):
        randbf.solve_table(table().rename_columns({"weight": "--seed"}))
    with pytest.raises(randbf.InputError, match="'--seed'"):
        randbf.solve_table(table().rename_columns({"weight": "--seed"}))
    with pytest.raises(randbf.InputError, match="on_bad_row='skip-graph'"):
        randbf.run(
            write(tmp_path / "bad", table([(1, 0, 1, None)])), tmp_path / "o", on_bad_row="fail"
        )


def test_without_the_compiler_the_command_says_why(out):
    job = ["run", ROOT / "examples" / "edges.csv", "-o", out, "--quiet"]
    done = spawn(*job, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "cannot run with NUMBA_DISABLE_JIT=1" in done.stderr


def test_run_prints_nothing_even_if_a_worker_fails(tmp_path, edges, out):
    bad = write(tmp_path / "bad", table([*ROWS, (1, 0, 1, None)]))
    script = f"""
import logging, randbf
randbf.run({str(edges)!r}, {str(out)!r})
try:
    randbf.run({str(bad)!r}, {str(out)!r}, on_bad_row="fail", overwrite=True)
except randbf.InputError:
    logging.warning("mine")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "WARNING:root:mine\n")


def test_help_starts_with_the_five_flags_that_most_need():
    first = spawn("run", "--help").stdout.partition("what most jobs need:")[2].partition("\n\n")[0]
    assert first.count("\n  -") == 5
