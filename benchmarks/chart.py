"""The README's chart."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from workloads import TITLES


def draw(ratios: dict[str, tuple[float, float]], path: Path) -> None:
    """`ratios` has each work's speed over the Numba script's, by default and under auto."""
    figure = Figure(figsize=(8, 1.2 + 0.5 * len(ratios)), layout="constrained")
    axes, places = figure.subplots(), np.arange(len(ratios))
    series = (("default", "#93c5fd", -0.2), ("--algorithm auto", "#2563eb", 0.2))
    for values, (label, colour, shift) in zip(
        zip(*ratios.values(), strict=True), series, strict=True
    ):
        bars = axes.barh(places + shift, values, 0.38, color=colour, label=label)
        axes.bar_label(bars, fmt="%.2f", padding=3, bbox={"color": "white", "pad": 0})
    axes.set_yticks(places, [TITLES[name] for name in ratios])
    axes.axvline(1, color="#111827", linewidth=1)
    axes.set_xlabel("randbf's speed over that of a Numba script (below 1, the script wins)")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    figure.savefig(path, dpi=110, metadata={"Software": None})
