"""What each setting of the process gains: whole jobs with it, and without it.

A patch stays only while some job takes a tenth longer without it.
"""

import argparse
import shutil
import sys
from functools import partial
from pathlib import Path

from jobs import Bench
from measure import Cost, heading, measure, row
from workloads import WORKLOADS

# For each patch, the code that turns it off before the command starts.
OFF = {
    "all on": "pass",
    "skip_unused_imports": "process._UNUSED_LOCALLY = ()",
    "keep_freed_memory": "main.keep_freed_memory = lambda: None",
    "share_memory_with_arrow": "process.share_memory_with_arrow = lambda: None",
}
COMMAND = """
from randbf._cli import main, process
{off}
main.console()
"""


def job(bench: Bench, folder: Path, off: str) -> Cost:
    output = bench.output / "patches"
    shutil.rmtree(output, ignore_errors=True)
    code = COMMAND.format(off=off)
    return measure([sys.executable, "-c", code, "run", folder, "-o", output, "--quiet"])


def main(bench: Bench, rows: int) -> None:
    works = {
        "1,000 edges": WORKLOADS["small"].cut_to(1000),
        **{name: WORKLOADS[name].cut_to(rows) for name in ("small", "shuffled", "200M")},
    }
    heading("Seconds without each patch, and the ratio to all on", "Work", *OFF)
    for name, work in works.items():
        rivals = {who: partial(job, bench, work.folder(bench.data), OFF[who]) for who in OFF}
        rivals["all on"]()  # Compile the solver and warm the disk's cache.
        costs = [cost.seconds for cost in bench.in_turns(rivals).values()]
        row(name, *(f"{seconds:.2f} ({seconds / costs[0]:.2f})" for seconds in costs))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=200_000_000, help="at most, in each input")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--folder", type=Path, default=Path("out/bench"))
    given = parser.parse_args()
    main(Bench(given.folder, given.repeats), given.rows)
