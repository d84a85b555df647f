"""The best cycle: in one large graph beside LEMON, and in many small ones."""

import statistics
from fractions import Fraction

import numpy as np

import lemon
import overview
from jobs import Bench
from measure import best_time, heading, row
from randbf_core import _internal as core
from solvers import built, sized
from workloads import Workload

FAMILIES = ("random", "grid", "torus", "road", "dense", "long-cycle", "many-cycles")
FAMILIES += ("aug-gor", "aug-mbfct", "aug-rd1")
PATIENCE = 10


def best_cycle(graphs):
    return core.best_cycles(graphs, np.zeros(1, np.int64), core.Method(), None)


def against_lemon(family: str, m: int) -> float:
    """Print a row, and return LEMON's time over randbf's."""
    graphs = built(*sized(family, m))
    seconds, found = best_time(lambda: best_cycle(graphs), budget=1)
    n, m = len(graphs.vertex_id), graphs.first_edge[-1]
    src = np.repeat(np.arange(n), np.diff(graphs.first_edge))
    theirs = lemon.run("cycle", n, src, graphs.head[:m], graphs.weight[:m], 0, PATIENCE)
    if theirs is None:
        row(family, f"{seconds:.3f}", f"over {PATIENCE}", "")
        return PATIENCE / seconds
    if Fraction(*map(int, theirs[1])) * len(found.edge) != graphs.weight[found.edge].sum():
        raise SystemExit(f"LEMON and randbf disagree on the best cycle of {family}")
    row(family, f"{seconds:.3f}", f"{theirs[0]:.3f}", f"{theirs[0] / seconds:.1f}")
    return theirs[0] / seconds


def main(bench: Bench, quick: bool) -> None:
    if lemon.is_present():
        m = 100_000 if quick else 1_000_000
        heading(f"Best cycle at {m:,} edges", "Family", "randbf", "HowardMmc", "LEMON ÷ randbf")
        best_cycle(built(*sized("random", 100)))  # Load compiled code.
        ratio = statistics.geometric_mean(against_lemon(family, m) for family in FAMILIES)
        overview.record(f"the best cycle alone, on {len(FAMILIES)} families", "LEMON", ratio)
    heading("Best triangle among 30 currencies", "Graphs", "randbf")
    flags = ["--weight-transform=neg-log", "--best-cycle", "--max-cycle-edges=3"]
    for graphs in (1000, 10_000) if quick else (100_000, 300_000):
        folder = Workload(graphs, 30, 30 * 29, family="exchange-rates").folder(bench.data)
        bench.job(Workload(10, 30, 30 * 29, family="exchange-rates").folder(bench.data), *flags)
        row(f"{graphs:,}", bench.job(folder, *flags))
    bench.verify()
