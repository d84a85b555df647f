"""Draw a survey as HTML that loads nothing else. Needs the `report` extra."""

import base64
import io
from importlib import resources

import jinja2
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from randbf._report.cycles import top_cycles
from randbf._report.spread import spread
from randbf._report.survey import Survey, survey
from randbf._results.stored import Stored
from randbf._spec.errors import counted, printable
from randbf._values.units import Units

_LONGEST_TEXT = 200


def render(stored: Stored) -> str:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"count": "{:,}".format, "counted": counted, "text": _text}
    environment.filters["is_wide"] = _is_wide
    template = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    found, manifest = survey(stored), stored.manifest
    units = Units(stored.options.read.weight_transform, stored.kinds.unit)
    distances = spread(stored, "distances", "distance", units.short)
    if units.transform != "none":  # Both turn the order round.
        distances = [(last, first, count) for first, last, count in reversed(distances)]
    return environment.from_string(template).render(
        name=stored.output.rpartition("/")[2],
        manifest=manifest,
        queries=sum(manifest["statuses"].values()),
        noun="query" if stored.options.query.has_many_sources else "graph",
        statuses=[(name, name, count) for name, count in manifest["statuses"].items() if count],
        units=units,
        survey=found,
        has_best="best_cycles" in stored.layout.tables,
        cycles=top_cycles(stored, units),
        distances=distances,
        hops=spread(stored, "predecessors", "hops", "{:,}".format),
        plot=_plot(found) if any(found.cells) else None,
    )


def _text(value: object, longest: int = _LONGEST_TEXT) -> str:
    text = printable(value)
    return text if len(text) <= longest else text[: longest - 1] + "…"


def _is_wide(text: str) -> bool:
    """Whether a label in a diagram may have to be squeezed."""
    return len(text) > (8 if text.isascii() else 5)


def _plot(found: Survey) -> str:
    """A PNG in Base64. Unlike SVG, it does not grow with the number of points."""
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    axes = figure.subplots()
    styles = (("no negative cycle", "#2563eb", "o"), ("negative cycle", "#ea580c", "^"))
    for cells, (label, colour, marker) in zip(found.cells, styles, strict=True):
        if cells:
            area = 12 + 22 * np.log10(list(cells.values()))
            x, y = np.array(list(cells)).T
            axes.scatter(x, y, area, colour, marker=marker, alpha=0.6, label=label)
    sizes = [n for cells in found.cells for n, _ in cells]
    n = np.geomspace(min(sizes) / 2, max(sizes) * 2)
    axes.plot(n, n / 2 + 1, "--", color="#6b7280", label="Yen's worst case, n/2 + 1")
    axes.plot(n, n / 3 + 1, color="#111827", label="randomized mean bound, n/3 + 1")
    axes.set(xscale="log", yscale="log", xlabel="vertices, n", ylabel="iterations")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        axis.set_minor_formatter("")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="upper left")
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=160, metadata={"Software": None})
    return base64.b64encode(image.getvalue()).decode()
