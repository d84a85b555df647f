"""The chart of iterations against graph size."""

import base64
import io

import numpy as np
from matplotlib.figure import Figure

from randbf._columns.units import Units
from randbf._report.survey import Survey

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
    for axis, values in ((axes.xaxis, across), (axes.yaxis, up)):
        axis.set_ticks(values, [f"{value:,}" for value in values])
        axis.set_ticks([], minor=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="upper left")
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
