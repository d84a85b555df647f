"""Measure randbf against its peers, and print the tables of docs/performance.md."""

import argparse
import os
import platform
from pathlib import Path

import jobs
import latency
import solvers
from workloads import WORKLOADS

SECTIONS = [*WORKLOADS, "solvers", "start-up", "watch"]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=SECTIONS)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--folder", type=Path, default=Path("out/bench"), help="takes up to 10 GB")
    arguments = parser.parse_args()
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    if names := [name for name in WORKLOADS if name in arguments.only]:
        jobs.main(arguments.folder, names, arguments.repeats)
    if "solvers" in arguments.only:
        solvers.main()
    if "start-up" in arguments.only:
        latency.start_up(arguments.folder)
    if "watch" in arguments.only:
        latency.watch(arguments.folder)
