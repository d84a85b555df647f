"""Whole jobs against what an expert would write instead: a Numba script, or a DuckDB query."""

import os
import shutil
import sys
from functools import partial
from pathlib import Path

import overview
from jobs import Bench
from measure import Cost, heading, measure, row
from workloads import TITLES, WORKLOADS

# The script needs whole graphs in each file, in order, with integer ids.
WORKS = ["small", "medium", "huge", "20M-graph", "tiny-files", "200M"]
QUICK_WORKS = ["small", "huge"]
# Comparing distances sorts them in memory.
_MOST_ROWS_CHECKED = 20_000_000

_SOLVE_TABLE = """
import os, sys, time
import pyarrow.parquet as pq
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(sys.argv[2])])
import randbf
edges = pq.read_table(sys.argv[1])
randbf.solve_table(edges[:100_000]).distances
start = time.perf_counter()
randbf.solve_table(edges).distances
open(sys.argv[3], "w").write(str(time.perf_counter() - start))
"""


def run_peer(bench: Bench, who: str, folder: Path) -> Cost:
    shutil.rmtree(bench.output / who, ignore_errors=True)
    script = Path(__file__).with_name(f"{who}_peer.py")
    return measure([sys.executable, script, folder, bench.output / who])


def against_the_script(bench: Bench, names: list[str]) -> None:
    columns = ("Script", "Default", "`auto`", "Script ÷ default", "Script ÷ `auto`")
    heading("Against a Numba script", "Work", *columns)
    for name in names:
        folder = WORKLOADS[name].folder(bench.data)
        rivals = {
            "script": partial(run_peer, bench, "numba", folder),
            "default": partial(bench.job, folder),
            "auto": partial(bench.job, folder, "--algorithm=auto"),
        }
        if name == names[0]:  # So that no turn pays for compiling.
            for run in rivals.values():
                run()
        script, default, auto = bench.in_turns(rivals).values()
        if WORKLOADS[name].rows <= _MOST_ROWS_CHECKED:
            bench.check("numba")
        ratios = script.seconds / default.seconds, script.seconds / auto.seconds
        row(name, script, default, auto, *(f"{ratio:.2f}" for ratio in ratios))
        overview.record(TITLES[name], overview.SCRIPT, ratios[0])


def against_duckdb(bench: Bench) -> None:
    heading("Against DuckDB's recursive query", "Work", "DuckDB", "randbf", "DuckDB ÷ randbf")
    folder = WORKLOADS["small"].folder(bench.data)
    rivals = {"duckdb": partial(run_peer, bench, "duckdb", folder)}
    theirs, ours = bench.in_turns(rivals | {"randbf": partial(bench.job, folder)}).values()
    bench.check("duckdb")
    overview.record(TITLES["small"], "DuckDB", theirs.seconds / ours.seconds)
    row("small", theirs, ours, f"{theirs.seconds / ours.seconds:.2f}")


def solve_table_on_more_cores(bench: Bench) -> None:
    heading("solve_table on small", "One core", "All cores", "One ÷ all")
    folder, timing = WORKLOADS["small"].folder(bench.data), bench.output / "seconds"
    bench.output.mkdir(parents=True, exist_ok=True)

    def call(cores: int) -> Cost:
        process = measure([sys.executable, "-c", _SOLVE_TABLE, folder, cores, timing])
        return process._replace(seconds=float(timing.read_text()))

    rivals = {"one": partial(call, 1), "all": partial(call, os.cpu_count())}
    one, every = bench.in_turns(rivals).values()
    row(one, every, f"{one.seconds / every.seconds:.2f}")
