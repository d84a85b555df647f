"""Reproduce the paper: print the table of docs/algorithm.md, and draw its plot.

These are counts under fixed seeds, so they are the same on every machine.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pyarrow.compute as pc
import pyarrow.parquet as pq
from matplotlib.figure import Figure

import randbf
from measure import heading, row
from randbf._generate.write import edge_count, edge_table

SEEDS, RANDOMIZED = 200, "randomized-yen"
SIZES = {"path": [30, 100, 300, 1000, 2000, 3000], "dense": [30, 60, 100, 200, 300, 400]}


def compared(family, n, m=None, **options):
    """A function from an algorithm and a column of graph_stats to its value for each seed."""
    m = edge_count(family, n, m)
    edges = edge_table(family, n, m, 0, np.arange(m))
    with tempfile.TemporaryDirectory() as folder:
        pq.write_table(edges, f"{folder}/edges.parquet")
        randbf.compare(f"{folder}/edges.parquet", f"{folder}/out", source=0, seeds=SEEDS, **options)
        stats = randbf.open_results(f"{folder}/out").graph_stats
    return lambda algorithm, name: stats.filter(pc.field("algorithm") == algorithm)[name].to_numpy()


def deviation(n):
    return np.sqrt(2 * 2 * n * np.log(n))


def claim(text, bound, measured):
    row(text, f"{bound:,.0f}", f"{measured:,.0f}", f"{measured / bound:.3f}")


def table(measured):
    heading(f"{SEEDS} seeds, c = 2", "Claim", "Paper", "Measured", "Ratio")
    n, (randomized, yen) = SIZES["path"][-1], measured["path"][-1]
    claim(f"Path of {n:,}: Yen's iterations, n/2 + 1", n / 2 + 1, yen)
    claim("Mean iterations, (n + 3)/3", (n + 3) / 3, randomized.mean())
    claim("The same against ⅔ of Yen's", 2 / 3 * yen, randomized.mean())
    claim("Most iterations, n/3 + 1 + √(2cn ln n)", n / 3 + 1 + deviation(n), randomized.max())

    n, (randomized, yen) = SIZES["dense"][-1], measured["dense"][-1]
    dense, m = compared("dense", n), n * (n - 1)
    for algorithm, text, bound in (
        ("bellman-ford", f"Dense, {n} vertices: Bellman-Ford's relaxations, m(n - 1)", m * (n - 1)),
        ("adaptive", "Adaptive, n³/2", n**3 / 2),
    ):
        claim(text, bound, dense(algorithm, "relaxations")[0])
    claim("Yen, n³/4", n**3 / 4, yen)
    claim("Randomized mean, n³/6", n**3 / 6, randomized.mean())
    claim("Randomized most, n³/6 + n²√(2cn ln n)", n**3 / 6 + n**2 * deviation(n), randomized.max())

    n, m = 3000, 15_000
    for family in ("deep-dag", "random"):
        mean = compared(family, n, m, algorithm=RANDOMIZED)(RANDOMIZED, "relaxations").mean()
        claim(f"`{family}`, n = {n:,}, m = {m:,}: mean relaxations, mn/3 + m", m * n / 3 + m, mean)
    for check in ("paper", "eager"):
        counts = compared("planted-cycle", n, m, algorithm=RANDOMIZED, cycle_check=check)
        found = counts(RANDOMIZED, "first_cycle_iteration")
        text = f"`planted-cycle`, `{check}`: latest iteration found, ⌈n/3 + 2 + √(2cn ln n)⌉"
        claim(text, np.ceil(n / 3 + 2 + deviation(n)), found.max())


def plot(measured, file):
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    panels = {
        "path": (
            "iterations",
            ("n/2 + 1", lambda n: n / 2 + 1),
            ("(n + 3)/3", lambda n: n / 3 + 1),
        ),
        "dense": ("relaxations", ("n³/4", lambda n: n**3 / 4), ("n³/6", lambda n: n**3 / 6)),
    }
    for axes, (family, (name, worst, mean)) in zip(
        figure.subplots(1, 2), panels.items(), strict=True
    ):
        sizes, (randomized, yen) = SIZES[family], zip(*measured[family], strict=True)
        n, means = np.linspace(2, sizes[-1]), np.mean(randomized, axis=1)
        spread = [means - np.min(randomized, axis=1), np.max(randomized, axis=1) - means]
        axes.plot(n, worst[1](n), "--", color="grey", label=worst[0])
        axes.plot(n, mean[1](n), color="black", label=mean[0])
        axes.plot(sizes, yen, "^", color="#ea580c", label="yen")
        axes.errorbar(sizes, means, spread, fmt="o", capsize=4, label="randomized-yen: mean, range")
        axes.set(title=family, xlabel="vertices, n", ylabel=name)
        axes.legend(frameon=False)
    figure.savefig(file, dpi=100, metadata={"Software": None})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, default=Path(__file__).parents[1] / "docs/paper.png")
    arguments = parser.parse_args()
    measured = {
        family: [
            (counts(RANDOMIZED, name), counts("yen", name)[0])
            for counts in (
                compared(family, n, algorithm=[RANDOMIZED, "yen"]) for n in SIZES[family]
            )
        ]
        for family, name in (("path", "iterations"), ("dense", "relaxations"))
    }
    table(measured)
    plot(measured, arguments.plot)
