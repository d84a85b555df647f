"""The job on Flink and on Spark beside the local runner, with input and output on an S3 server.

It needs what `make test-engines` fetches. Run it as:

tests/loopback_only.sh .venv/bin/python benchmarks/engines.py
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path

from measure import RANDBF, heading, measure, row
from workloads import WORKLOADS

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

import randbf
from job_servers import JobServer
from object_stores import SeaweedFS
from randbf import _storage as storage

TABLES = ("distances", "predecessors", "negative_cycles", "graph_stats")


def upload(folder: Path, target: str) -> str:
    for path in folder.glob("*.parquet"):
        storage.write_bytes(f"{target}/{path.name}", path.read_bytes())
    return target


def command(edges: str, output: str, *flags) -> float:
    return measure([*RANDBF, "run", edges, "-o", output, "--quiet", *flags]).seconds


def transforms(edges: str, output: str, *flags) -> float:
    code = """
import sys, apache_beam as beam, randbf
_, edges, output, *flags = sys.argv
with beam.Pipeline(argv=flags) as p:
    p | randbf.ReadEdges(edges) | randbf.ShortestPaths() | randbf.WriteResults(output)
"""
    return measure([sys.executable, "-c", code, edges, output, *flags]).seconds


def check_same_rows(output: str, expected: str) -> None:
    for name in TABLES:
        ours, theirs = (getattr(randbf.open_results(one), name) for one in (output, expected))
        order = [(column, "ascending") for column in ours.column_names[:4]]
        if not ours.sort_by(order).equals(theirs.sort_by(order)):
            raise SystemExit(f"{output} and {expected} differ in {name}")


def main(folder: Path, rows: int) -> None:
    work = WORKLOADS["shuffled"].cut_to(rows)
    with tempfile.TemporaryDirectory() as home, SeaweedFS(home) as store:
        os.environ.update(store.environment)
        bucket = store.new_bucket()
        edges, local = upload(work.folder(folder / "data"), f"{bucket}/in"), f"{bucket}/local"
        small = upload(work.cut_to(1000).folder(folder / "data"), f"{bucket}/small")
        command(small, f"{bucket}/warm")  # Compile the solver.
        heading(f"Seconds for {work.rows:,} shuffled edges on S3", "Runner", "run", "Transforms")
        row("local", f"{command(edges, local):.1f}", "")
        for engine in ("flink", "spark"):
            with tempfile.TemporaryDirectory() as home, JobServer(home, engine) as server:
                by_run, by_transforms = f"{bucket}/{engine}-run", f"{bucket}/{engine}-transforms"
                command(small, f"{bucket}/{engine}-warm", *server.flags)  # Load Java's classes.
                seconds = [
                    command(edges, by_run, *server.flags),
                    transforms(edges, by_transforms, *server.beam_args),
                ]
            check_same_rows(by_run, local)
            check_same_rows(by_transforms, local)
            row(engine, *(f"{one:.1f}" for one in seconds))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=20_000_000, help="at most 20 million")
    parser.add_argument("--folder", type=Path, default=Path("out/bench"))
    given = parser.parse_args()
    main(given.folder, given.rows)
