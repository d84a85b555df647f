"""Measure randbf against its peers, and print the tables of docs/performance.md."""

import argparse
import compileall
import os
import platform
from pathlib import Path

import chart
import cluster
import cycles
import formats
import jobs
import latency
import questions
import randbf
import randbf_core
import solvers
import sources
from workloads import WORKLOADS

QUICK = ["small", "shuffled", "huge", "tiny-files"]
OTHERS = [
    "slow-peers",
    "formats",
    "dask",
    "sources",
    "cycles",
    "questions",
    "solvers",
    "start-up",
    "watch",
]


def main(only: list[str], quick: bool, repeats: int, folder: Path) -> None:
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for package in (randbf, randbf_core):  # As pip does, and an editable install may not.
        compileall.compile_dir(Path(package.__file__).parent, quiet=1)
    bench = jobs.Bench(folder, repeats)
    if names := [name for name in WORKLOADS if name in only]:
        chart.draw(jobs.main(bench, names), folder / "speed.png")
    sections = {
        "slow-peers": lambda: jobs.slow_peers(bench),
        "formats": lambda: formats.main(bench, ["small"] if quick else ["small", "200M"]),
        "dask": lambda: cluster.main(bench, ["shuffled"] if quick else ["200M", "200M-shuffled"]),
        "sources": lambda: sources.main(bench, quick),
        "cycles": lambda: cycles.main(bench, quick),
        "questions": lambda: questions.main(bench, quick),
        "solvers": lambda: solvers.main(quick),
        "start-up": lambda: latency.start_up(folder),
        "watch": lambda: latency.watch(folder),
    }
    for name in OTHERS:
        if name in only:
            sections[name]()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*WORKLOADS, *OTHERS])
    parser.add_argument("--quick", action="store_true", help="fewer and smaller inputs, run once")
    parser.add_argument("--repeats", type=int, help="default: 3")
    parser.add_argument("--folder", type=Path, default=Path("out/bench"), help="takes up to 20 GB")
    given = parser.parse_args()
    usual = [*QUICK, *OTHERS[1:-1]] if given.quick else [*WORKLOADS, *OTHERS]
    main(given.only or usual, given.quick, given.repeats or (1 if given.quick else 3), given.folder)
