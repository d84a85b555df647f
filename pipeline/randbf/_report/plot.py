"""The charts of a search's work against the size of its graph."""

import base64
import io
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from matplotlib.figure import Figure

from randbf._columns.units import Units
from randbf._report.survey import Survey
from randbf_core._internal import ALGORITHMS

_MOST_TICKS = 9


def iterations_chart(found: Survey, units: Units) -> str:
    """Return a PNG in Base64. Unlike an SVG, it does not grow with the number of points."""
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    axes = figure.subplots()
    cycle = f"{units.cycle_name} cycle"
    styles = ((f"no {cycle}", "#2563eb", "o"), (cycle, "#ea580c", "^"))
    for cells, (label, colour, marker) in zip(found.cells, styles, strict=True):
        if cells:
            area = 24 + 22 * np.log10(list(cells.values()))
            x, y = np.array(list(cells)).T
            axes.scatter(x, y, area, colour, marker=marker, alpha=0.6, label=label)
    sizes, iterations = np.array([point for cells in found.cells for point in cells]).T
    across = ticks(sizes.min() / 1.5, sizes.max() * 1.5)
    n = np.geomspace(across[0], across[-1])
    axes.plot(n, n / 2 + 1, "--", color="#6b7280", label="Yen's worst case, n/2 + 1")
    axes.plot(n, n / 3 + 1, color="#111827", label="randomized mean bound, n/3 + 1")
    up = ticks(min(iterations.min(), n[0] / 3 + 1), max(iterations.max(), n[-1] / 2 + 1))
    axes.set(xscale="log", yscale="log", xlabel="vertices, n", ylabel="iterations")
    _label(axes, across, up)
    axes.legend(frameon=False, loc="upper left")
    return _as_png(figure)


def comparison_chart(work: pa.Table) -> str | None:
    """Plot each algorithm's mean work against graph size, with a bar from the least to the most."""
    if not work:
        return None
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    across = ticks(work["vertices"][0].as_py() / 1.5, work["vertices"][-1].as_py() * 1.5)
    for axes, name in zip(figure.subplots(1, 2), ("iterations", "relaxations"), strict=True):
        for place, (algorithm, marker) in enumerate(zip(ALGORITHMS, "o^sDv", strict=True)):
            if own := work.filter(pc.equal(work["algorithm"], algorithm)):
                least, most, total, count = (
                    own[f"{name}_{how}"].to_numpy() for how in ("min", "max", "sum", "count")
                )
                # Side by side, so that no bar hides another.
                sizes, mean = own["vertices"].to_numpy() * 1.03 ** (place - 2), total / count
                style = {"marker": marker, "color": f"C{place}", "capsize": 3, "label": algorithm}
                axes.errorbar(sizes, mean, [mean - least, most - mean], **style)
        axes.set(xscale="log", yscale="log", xlabel="vertices, n", ylabel=f"{name} of a search")
        up = ticks(max(pc.min(work[f"{name}_min"]).as_py(), 1), pc.max(work[f"{name}_max"]).as_py())
        _label(axes, across, up)
    figure.legend(
        *axes.get_legend_handles_labels(), frameon=False, loc="outside upper center", ncols=5
    )
    return _as_png(figure)


def _label(axes: Any, across: list[int], up: list[int]) -> None:
    for axis, values in ((axes.xaxis, across), (axes.yaxis, up)):
        axis.set_ticks(values, [f"{value:,}" for value in values])
        axis.set_ticks([], minor=True)
    axes.spines[["top", "right"]].set_visible(False)


def _as_png(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=160, metadata={"Software": None})
    return base64.b64encode(image.getvalue()).decode()


def ticks(low: float, high: float) -> list[int]:
    """Return two or more round numbers that span a logarithmic axis.

    Matplotlib labels only the powers of ten, so a short axis would have no numbers at all.
    """
    for digits in ((1, 2, 5), (1,)):
        values = [digit * 10**power for power in range(19) for digit in digits]
        first = max(int(np.searchsorted(values, low, side="right")) - 1, 0)
        last = max(int(np.searchsorted(values, high)), first + 1)
        if last - first < _MOST_TICKS:
            break
    return values[first : last + 1]
