"""The CPU time and memory of a job, and of `verify`, on a gzip file of bad or empty lines.

python benchmarks/bad_rows.py --count 20000000
"""

import argparse
import gzip
import os
import subprocess
import sys
import tempfile
from pathlib import Path

# Each line may use its own number.
LINES = {
    "good rows": "1,1,2,3\n",
    "bad rows of one graph": "1,1,2,x\n",
    "bad rows, each of its own graph": "{},1,2,\n",
    "bad rows with no graph": ",1,2,3\n",
    "blank lines": "\n",
    "comments": "# nothing here\n",
}


def write(path: Path, line: str, count: int) -> None:
    with gzip.open(path, "wt", compresslevel=1) as file:
        file.write("graph_id,src,dst,weight\n0,1,2,3\n")
        for start in range(0, count, 100_000):
            file.write("".join(map(line.format, range(start, min(start + 100_000, count)))))


def cost(*words: object) -> str:
    command = [sys.executable, "-m", "randbf", *map(str, words)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(command)}")
    return f"{usage.ru_utime + usage.ru_stime:.1f} s, {usage.ru_maxrss // 1024} MB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=20_000_000, help="lines in each file")
    parser.add_argument("--only", default="", help="run the cases whose names hold this text")
    arguments = parser.parse_args()
    print("| Lines | `run` | `verify` |\n|---|---|---|")
    for name, line in LINES.items():
        if arguments.only in name:
            with tempfile.TemporaryDirectory() as folder:
                edges, output = Path(folder, "edges.csv.gz"), Path(folder, "out")
                write(edges, line, arguments.count)
                flags = ["--on-bad-row=drop-row"] * line.startswith(",")  # Else the job stops.
                job = cost("run", edges, "--output", output, *flags)
                print(f"| {name} | {job} | {cost('verify', output)} |", flush=True)


if __name__ == "__main__":
    main()
