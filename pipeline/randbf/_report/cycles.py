"""Pick a result's leading cycles, and lay each of them out as a ring."""

import math
import unicodedata
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._columns.ids import id_texts, stored_ids
from randbf._columns.keys import graph_texts
from randbf._options.errors import printable
from randbf._report.samples import exact_sum, units_of
from randbf._results.stored import Stored

_CYCLES_SHOWN = 6
_MOST_STOPS = 6  # on a ring. In a longer cycle, the last stop stands for all the rest.
# In a picture of 320 by 252 around (0, 0): the ring's radii, and the room that a vertex takes.
_WIDTH, _HEIGHT, _VERTEX_ROOM = 112, 100, (46, 17)
# The width that a label may take, in units of its font's size.
_VERTEX_EMS, _EDGE_EMS = 6.5, 6.5


class Stop(NamedTuple):
    """A vertex on a ring, and the edge that leaves it."""

    x: float
    y: float
    vertex: str
    vertex_label: str  # shortened to fit
    arrow: str  # the points of a line along the ring
    middle: tuple[float, float]  # where the edge's labels go
    weight: str
    edge_id: str
    edge_label: str  # shortened to fit


class Ring(NamedTuple):
    score: float  # the cycle's weight, or its mean; the least comes first
    graph: str
    edges: int
    outcome: str
    stops: list[Stop]


def leading_cycles(stored: Stored, table: str) -> list[Ring]:
    """Return a table's least cycles over all graphs: by mean in `best_cycles`, else by weight."""
    leading: list[Ring] = []
    for rows in filter(None, stored.each(table)):
        # A part lists each cycle's edges together, from position 0.
        starts = np.flatnonzero(rows["position"].to_numpy() == 0)
        lengths = np.diff(starts, append=len(rows))
        sums = np.add.reduceat(rows["weight"].cast(pa.float64(), safe=False).to_numpy(), starts)
        scores = sums / lengths if table == "best_cycles" else sums
        order = np.argsort(scores, kind="stable")
        if table == "negative_cycles":  # Many sources may list the same cycle.
            is_new = np.diff(scores[order], prepend=-np.inf) != 0
            for name in ("graph_id", "src"):
                ids = stored_ids(rows[name]).take(starts[order])
                is_new[1:] |= np.asarray(pc.not_equal(ids[1:], ids[:-1]))
            order = order[is_new]
        for i in order[:_CYCLES_SHOWN]:
            ring = _ring(rows.slice(starts[i], lengths[i]), float(scores[i]), stored)
            if table != "negative_cycles" or ring not in leading:
                leading.append(ring)
        leading = sorted(leading, key=lambda ring: ring[:2])[:_CYCLES_SHOWN]
    return leading


def _ring(rows: pa.Table, score: float, stored: Stored) -> Ring:
    units, shown = units_of(stored), rows.slice(0, _MOST_STOPS)
    vertices, weights = id_texts(shown["src"]), list(map(units.short, shown["weight"].to_pylist()))
    ids = id_texts(shown["edge_id"]) if "edge_id" in rows.column_names else [""] * len(shown)
    if len(rows) > len(shown):
        vertices[-1], weights[-1], ids[-1] = f"{len(rows) - len(shown) + 1:,} more", "", ""
    labels = zip(vertices, weights, ids, strict=True)
    stops = [_stop(number, len(shown), *texts) for number, texts in enumerate(labels)]
    graph = graph_texts(rows["graph_id"][:1], stored.kinds)[0]
    return Ring(score, graph, len(rows), units.cycle(exact_sum(rows["weight"])), stops)


def _stop(number: int, count: int, vertex: str, weight: str, edge_id: str) -> Stop:
    def point(along: float) -> tuple[float, float]:
        angle = 2 * math.pi * (number + along) / count
        return round(_WIDTH * math.sin(angle), 1), round(-_HEIGHT * math.cos(angle), 1)

    def is_clear(x: float, y: float) -> bool:
        ends = (point(0), point(1))
        return all(abs(x - a) > _VERTEX_ROOM[0] or abs(y - b) > _VERTEX_ROOM[1] for a, b in ends)

    points = [point(step / 48) for step in range(49)]
    arrow = " ".join(f"{x},{y}" for x, y in points if is_clear(x, y))
    x, y = point(0.5)
    # A full ring has no room for a label inside its top and its bottom.
    across, down = (1.65, 1.13) if count > 4 and abs(y) > _HEIGHT / 2 else (0.66, 0.66)
    middle = round(x * across), round(y * down)
    vertex_label, edge_label = _shortened(vertex, _VERTEX_EMS), _shortened(edge_id, _EDGE_EMS)
    return Stop(*point(0), vertex, vertex_label, arrow, middle, weight, edge_id, edge_label)


def _shortened(text: str, ems: float) -> str:
    """Cut a label to about this width. SVG cannot, and the reader's font is not known here."""
    text = printable(text[:40])
    widths = np.cumsum([0, *map(_width, text)])
    if widths[-1] <= ems:
        return text
    return text[: np.searchsorted(widths, ems - 1, side="right") - 1] + "…"


def _width(character: str) -> float:
    """A generous guess at a character's width, in units of the font's size."""
    if character in "MWmw@%&" or unicodedata.east_asian_width(character) in "WF":
        return 1.0
    if character in "fijlrtI.,:;'!|()[]/- ":
        return 0.4
    return 0.76 if character.isupper() or not character.isascii() else 0.64
