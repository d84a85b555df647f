"""A result's top cycles, each laid out as a ring."""

import math
from decimal import localcontext
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._results.stored import Stored
from randbf._values.ids import id_texts, stored_ids
from randbf._values.keys import graph_texts
from randbf._values.units import Units

TOP = 6
_MOST_PLACES = 6  # on a ring. In a longer cycle, the last stands for all the rest.
# In a picture of 320 by 252 around (0, 0): the ring, and the room on it that a vertex takes.
_WIDTH, _HEIGHT, _LABEL = 112, 100, (46, 17)


class Place(NamedTuple):
    """A vertex, and the edge that leaves it."""

    x: float
    y: float
    vertex: str
    arrow: str  # the points of a line along the ring
    middle: tuple[float, float]
    weight: str
    edge_id: str


class Cycle(NamedTuple):
    rank: float
    graph: str
    edges: int
    outcome: str
    places: list[Place]


def top_cycles(stored: Stored, units: Units) -> list[Cycle]:
    """The best cycles by their mean, if the job looked for them; or the most negative listed."""
    by_mean = "best_cycles" in stored.layout.tables
    top: list[Cycle] = []
    for table in filter(None, stored.each("best_cycles" if by_mean else "negative_cycles")):
        # A part lists each cycle's edges together, from position 0.
        starts = np.flatnonzero(table["position"].to_numpy() == 0)
        lengths = np.diff(starts, append=len(table))
        sums = np.add.reduceat(table["weight"].cast(pa.float64(), safe=False).to_numpy(), starts)
        ranks = sums / lengths if by_mean else sums
        order = np.argsort(ranks, kind="stable")
        is_new = np.diff(ranks[order], prepend=-np.inf) != 0  # Many sources list the same cycle.
        for name in ("graph_id", "src"):
            ids = stored_ids(table[name]).take(starts[order])
            is_new[1:] |= np.asarray(pc.not_equal(ids[1:], ids[:-1]))
        for i in order[is_new][:TOP]:
            cycle = _cycle(table.slice(starts[i], lengths[i]), float(ranks[i]), stored, units)
            top += [cycle] * (cycle not in top)
        top = sorted(top)[:TOP]
    return top


def _cycle(rows: pa.Table, rank: float, stored: Stored, units: Units) -> Cycle:
    weights, shown = rows["weight"].to_pylist(), rows.slice(0, _MOST_PLACES)
    vertices, texts = id_texts(shown["src"]), list(map(units.short, weights[:_MOST_PLACES]))
    ids = id_texts(shown["edge_id"]) if "edge_id" in rows.column_names else [""] * len(shown)
    if len(rows) > len(shown):
        vertices[-1], texts[-1], ids[-1] = f"{len(rows) - len(shown) + 1:,} more", "", ""
    places = [
        _place(i, len(shown), *one) for i, one in enumerate(zip(vertices, texts, ids, strict=True))
    ]
    with localcontext(prec=60):
        outcome = units.cycle(sum(weights))
    return Cycle(
        rank, graph_texts(rows["graph_id"][:1], stored.kinds)[0], len(rows), outcome, places
    )


def _place(number: int, count: int, vertex: str, weight: str, edge_id: str) -> Place:
    def point(turn: float) -> tuple[float, float]:
        angle = 2 * math.pi * (number + turn) / count
        return round(_WIDTH * math.sin(angle), 1), round(-_HEIGHT * math.cos(angle), 1)

    def is_clear(x: float, y: float) -> bool:
        ends = (point(0), point(1))
        return all(abs(x - a) > _LABEL[0] or abs(y - b) > _LABEL[1] for a, b in ends)

    along = [point(step / 48) for step in range(49)]
    arrow = " ".join(f"{x},{y}" for x, y in along if is_clear(x, y))
    x, y = point(0.5)
    # A full ring has no room for a label inside its top and its bottom.
    across, down = (1.65, 1.13) if count > 4 and abs(y) > _HEIGHT / 2 else (0.66, 0.66)
    return Place(*point(0), vertex, arrow, (round(x * across), round(y * down)), weight, edge_id)
