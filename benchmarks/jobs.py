"""Whole jobs: randbf and its peers on the same files, start-up included."""

import shutil
import statistics
import sys
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from measure import RANDBF, Cost, heading, measure, row
from workloads import WORKLOADS, Workload

PEERS = [sys.executable, Path(__file__).with_name("peers.py")]
FAST = ["rustworkx", "igraph"]


def peer_inputs(name: str) -> dict[str, Workload]:
    """The input of each peer. A slow one gets a smaller input, and is compared by its rate."""
    work = WORKLOADS[name]
    # These loops hold all rows in memory, at about 100 bytes each.
    inputs = dict.fromkeys(FAST, work.cut_to(20_000_000))
    if name in ("small", "medium", "huge"):
        # SciPy always makes n - 1 iterations.
        inputs["scipy"] = work.cut_to({"small": 5_000_000}.get(name, 100_000))
        inputs["networkx"] = work.cut_to(2_000_000 if name != "huge" else 500_000)
    if name == "small":
        inputs["beam"] = work.cut_to(1_000_000)
    return inputs


class Bench:
    def __init__(self, root: Path, repeats: int) -> None:
        self.data, self.output, self.repeats = root / "data", root / "output", repeats

    def run(self, who: str, work: Workload, processes: int = 1) -> Cost:
        folder, output = work.folder(self.data), self.output / who
        shutil.rmtree(output, ignore_errors=True)
        if who == "randbf":
            return measure([*RANDBF, "run", folder, "--output", output, "--quiet"])
        return measure(*([*PEERS, who, folder, output, i, processes] for i in range(processes)))

    def check(self, peer: str) -> None:
        """Stop unless the peer's last output has the distances of randbf's last."""
        order = [("graph_id", "ascending"), ("vertex", "ascending")]
        ours, theirs = (
            pq.read_table(folder, columns=["graph_id", "vertex", "distance"]).sort_by(order)
            for folder in (self.output / "randbf" / "distances", self.output / peer)
        )
        if not np.array_equal(ours["distance"], theirs["distance"]):
            raise SystemExit(f"{peer} and randbf disagree on the distances")

    def compare(self, name: str) -> None:
        work, inputs = WORKLOADS[name], peer_inputs(name)
        first = {}
        for peer, given in inputs.items():
            self.run("randbf", given)
            first[peer] = self.run(peer, given)
            self.check(peer)
        best = max(first, key=lambda peer: inputs[peer].rows / first[peer].seconds)

        # The close contestants take turns, so that a slow minute hurts them all.
        rivals = {"randbf": ("randbf", work, 1)} | {peer: (peer, inputs[peer], 1) for peer in FAST}
        if work.graphs > 1 and inputs[best] == work:
            rivals[f"{best}, two processes"] = (best, inputs[best], 2)
        if inputs[best] == work:
            rivals["floor"] = ("floor", work, 1)
        else:
            rivals = {"randbf again": ("randbf", inputs[best], 1)} | rivals
        turns = [{who: self.run(*how) for who, how in rivals.items()} for _ in range(self.repeats)]
        costs = {
            who: Cost(
                statistics.median(turn[who].seconds for turn in turns),
                max(turn[who].megabytes for turn in turns),
            )
            for who in rivals
        }
        if inputs[best] != work:  # No peer has solved this input.
            verified = measure([*RANDBF, "verify", self.output / "randbf"])
            costs["`randbf verify`"], rivals["`randbf verify`"] = verified, ("randbf", work, 1)
        rows = {who: given.rows for who, (_, given, _) in rivals.items()}
        rows |= {peer: given.rows for peer, given in inputs.items()}
        ours = work.rows / costs["randbf"].seconds
        for who, cost in (costs | {k: v for k, v in first.items() if k not in costs}).items():
            rate = rows[who] / cost.seconds
            smaller = " (smaller input)" if rows[who] < work.rows else ""
            figures = (f"{rows[who] / 1e6:g}M", f"{cost.seconds:.2f}", f"{cost.megabytes:,.0f}")
            row(name, who + smaller, *figures, "" if who == "randbf" else f"{ours / rate:.2f}")


def main(root: Path, names: list[str], repeats: int) -> None:
    bench = Bench(root, repeats)
    bench.run("randbf", WORKLOADS["small"].cut_to(1000))  # Fill the JIT cache.
    heading("Whole jobs", "Work", "Who", "Edges", "Seconds", "Peak MB", "randbf's rate ÷ theirs")
    for name in names:
        bench.compare(name)
