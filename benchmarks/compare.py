"""Measure randbf against its peers, and print the tables of docs/performance.md.

The benchmarks that start servers or run for many minutes are scripts of their own: incremental.py,
changing.py, query.py, loading.py, kafka.py, engines.py and patches.py.
"""

import argparse
import compileall
import os
import platform
from pathlib import Path

import calls
import cluster
import commands
import cycles
import expert
import formats
import jobs
import latency
import overview
import questions
import randbf
import randbf_core
import shaping
import solvers
import sources

# Each section is a function of the bench, and of whether the run is to be quick.
SECTIONS = {
    "script": lambda bench, quick: expert.against_the_script(
        bench, expert.QUICK_WORKS if quick else expert.WORKS
    ),
    "duckdb": lambda bench, quick: expert.against_duckdb(bench),
    "loops": lambda bench, quick: jobs.main(bench, ["small", "shuffled", "strings", "huge"]),
    "slow-peers": lambda bench, quick: jobs.slow_peers(bench),
    "hand-over": lambda bench, quick: calls.default_beside_auto(quick),
    "solve-table": lambda bench, quick: expert.solve_table_on_more_cores(bench),
    "formats": lambda bench, quick: formats.main(
        bench, ["small"] if quick else ["small", "200M", "long-ids", "3000-files"]
    ),
    "dask": lambda bench, quick: cluster.main(
        bench, ["shuffled"] if quick else ["100M", "200M-shuffled"]
    ),
    "sources": sources.main,
    "cycles": cycles.main,
    "questions": questions.main,
    "commands": commands.main,
    "calls": lambda bench, quick: calls.main(quick),
    "shaping": shaping.main,
    "solvers": lambda bench, quick: solvers.main(quick),
    "start-up": lambda bench, quick: latency.start_up(bench.root),
    "watch": lambda bench, quick: latency.watch(bench.root),
}
QUICK = [
    "script",
    "formats",
    "dask",
    "sources",
    "cycles",
    "questions",
    "shaping",
    "solvers",
    "start-up",
]


def main(only: list[str], quick: bool, repeats: int, folder: Path) -> None:
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for package in (randbf, randbf_core):  # As pip does, and an editable install may not.
        compileall.compile_dir(Path(package.__file__).parent, quiet=1)
    bench = jobs.Bench(folder, repeats)
    for name in only:
        SECTIONS[name](bench, quick)
    overview.main(bench.root / "speed.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(SECTIONS))
    parser.add_argument("--quick", action="store_true", help="fewer and smaller inputs, run once")
    parser.add_argument("--repeats", type=int, help="default: 3")
    parser.add_argument("--folder", type=Path, default=Path("out/bench"), help="takes up to 20 GB")
    given = parser.parse_args()
    usual = QUICK if given.quick else list(SECTIONS)
    main(given.only or usual, given.quick, given.repeats or (1 if given.quick else 3), given.folder)
