"""Whole jobs: randbf and its peers on the same files, start-up included."""

import shutil
import statistics
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

import overview
from measure import RANDBF, Cost, heading, measure, row
from workloads import TITLES, WORKLOADS

PEERS = [sys.executable, Path(__file__).with_name("peers.py")]
FAST = ["rustworkx", "igraph"]
# The loops hold all rows in memory, at about 100 bytes each.
PEER_ROWS = 20_000_000


class Bench:
    def __init__(self, root: Path, repeats: int) -> None:
        self.root, self.repeats = root, repeats
        self.data, self.output = root / "data", root / "output"

    def job(self, folder: Path, *flags, name: str = "randbf") -> Cost:
        shutil.rmtree(self.output / name, ignore_errors=True)
        return measure([*RANDBF, "run", folder, "-o", self.output / name, "--quiet", *flags])

    def verify(self) -> Cost:
        return measure([*RANDBF, "verify", self.output / "randbf"])

    def peer(self, who: str, folder: Path, processes: int = 1) -> Cost:
        shutil.rmtree(self.output / who, ignore_errors=True)
        output = self.output / who
        return measure(*([*PEERS, who, folder, output, i, processes] for i in range(processes)))

    def in_turns(self, rivals: dict[str, Callable[[], Cost]]) -> dict[str, Cost]:
        """Median seconds and peak memory. With turns, a slow minute hurts all alike."""
        turns = [{who: run() for who, run in rivals.items()} for _ in range(self.repeats)]
        return {
            who: Cost(
                statistics.median(turn[who].seconds for turn in turns),
                max(turn[who].megabytes for turn in turns),
            )
            for who in rivals
        }

    def check(self, peer: str, *keys: str) -> None:
        """Stop unless the peer's last output has the distances of randbf's last."""
        keys = ("graph_id", *keys, "vertex")
        ours, theirs = (
            pq.read_table(folder, columns=[*keys, "distance"]).sort_by(
                [(key, "ascending") for key in keys]
            )
            for folder in (self.output / "randbf" / "distances", self.output / peer)
        )
        if not np.array_equal(
            ours["distance"].cast("double").fill_null(np.inf), theirs["distance"]
        ):
            raise SystemExit(f"{peer} and randbf disagree on the distances")


def compare(bench: Bench, name: str) -> None:
    """Print one row."""
    work = WORKLOADS[name]
    given = work.cut_to(PEER_ROWS)
    folder, theirs = work.folder(bench.data), given.folder(bench.data)
    bench.job(theirs)
    first = {peer: bench.peer(peer, theirs) for peer in FAST}
    for peer in FAST:
        bench.check(peer)
    best = min(first, key=first.get)
    rivals = {"randbf": partial(bench.job, folder), "verify": bench.verify}
    rivals["loop"] = partial(bench.peer, best, theirs)
    if given == work:
        rivals["floor"] = partial(bench.peer, "floor", folder)
        if work.graphs > 1:
            rivals["two"] = partial(bench.peer, best, folder, 2)
    costs = bench.in_turns(rivals)
    ours, loop = costs["randbf"], costs["loop"]
    for peer, cost in (first | {best: loop}).items():
        overview.record(TITLES[name], peer, cost.seconds / given.rows / (ours.seconds / work.rows))
    ratio = loop.seconds / given.rows / (ours.seconds / work.rows)
    others = (
        f"{costs[who].seconds / ours.seconds:.2f}" if who in costs else ""
        for who in ("two", "floor", "verify")
    )
    row(name, ours, f"{best}: {loop}", f"{ratio:.2f}", *others)


def main(bench: Bench, names: list[str]) -> None:
    ratios = ("Loop", "Loop in two processes", "Floor", "`verify`")
    heading("Whole jobs", "Work", "randbf", "Faster loop", *(f"{r} ÷ randbf" for r in ratios))
    for name in names:
        compare(bench, name)


def slow_peers(bench: Bench) -> None:
    heading("Slower peers, on a part of small", "Peer", "Edges", "Its time ÷ randbf's, for an edge")
    work = WORKLOADS["small"]
    ours = bench.job(work.folder(bench.data)).seconds / work.rows
    for peer, rows in {"scipy": 5_000_000, "networkx": 2_000_000, "beam": 1_000_000}.items():
        folder = work.cut_to(rows).folder(bench.data)
        bench.job(folder)
        seconds = bench.peer(peer, folder).seconds
        bench.check(peer)
        if peer != "beam":
            overview.record(TITLES["small"], peer, seconds / rows / ours)
        row(peer, f"{rows:,}", f"{seconds / rows / ours:.0f}")
