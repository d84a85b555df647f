"""Lay out the paths, and the slack of the vertices on the way, that a job was asked for."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from randbf._columns.ids import id_texts
from randbf._report.headlines import path_outcome
from randbf._report.samples import Answer, ends_of, first_paths, first_slacks, units_of
from randbf._results.stored import Stored

PATHS_SHOWN, SCHEDULES_SHOWN = 6, 3
_STEPS_AT_EACH_END = 6  # of a long path, whose middle is left out
_TASKS_SHOWN = 24


class Step(NamedTuple):
    """A vertex on a path, and the edge that leads to it."""

    vertex: str
    total: str
    weight: str
    edge_id: str
    skipped: int  # the vertices that are left out before this one


class Path(NamedTuple):
    graph: str
    ends: tuple[str, str]
    outcome: str
    steps: list[Step]


class Task(NamedTuple):
    """A vertex on the way to a target. In a schedule, its bar runs from `earliest` to `latest`."""

    vertex: str
    earliest: str
    latest: str
    slack: str
    is_critical: bool
    left: float  # of the bar, in percent
    width: float


class Schedule(NamedTuple):
    graph: str
    ends: tuple[str, str]
    vertices: int
    critical: int
    axis: tuple[str, str]  # the values at the two ends of the bars' scale
    tasks: list[Task]


def paths(stored: Stored) -> list[Path]:
    return [_path(stored, answer) for answer in first_paths(stored, PATHS_SHOWN)]


def schedules(stored: Stored) -> list[Schedule]:
    return [_schedule(stored, answer) for answer in first_slacks(stored, SCHEDULES_SHOWN)]


def _path(stored: Stored, answer: Answer) -> Path:
    units, rows = units_of(stored), answer.rows
    position = np.arange(len(rows) if answer.text("status") == "reached" else 0)
    if len(position) > 2 * _STEPS_AT_EACH_END + 1:
        position = np.r_[position[:_STEPS_AT_EACH_END], position[-_STEPS_AT_EACH_END:]]
    rows = rows.take(position)
    totals, weights = (map(units.short, rows[name].to_pylist()) for name in ("distance", "weight"))
    ids = id_texts(rows["edge_id"]) if "edge_id" in rows.column_names else [""] * len(rows)
    skipped = (np.diff(position, prepend=-1) - 1).tolist()
    steps = list(map(Step, id_texts(rows["vertex"]), totals, weights, ids, skipped))
    return Path(answer.graph, ends_of(answer, stored), path_outcome(stored, answer), steps)


def _schedule(stored: Stored, answer: Answer) -> Schedule:
    units = units_of(stored)
    so_far, slack = (
        answer.rows[name].cast(pa.float64(), safe=False).to_numpy() for name in ("so_far", "slack")
    )
    # The vertices with the least slack, in the order of their rows.
    shown = np.sort(np.argsort(slack, kind="stable")[:_TASKS_SHOWN])
    bounds = np.stack([so_far[shown], so_far[shown]])
    first, last = bounds.min(), bounds.max()
    if units.transform == "negate":  # A task may start as late as its slack allows.
        bounds[1] -= slack[shown]
        first, last = bounds.max(), bounds.min()
    percent = (100 * (bounds - first) / (last - first or 1)).round(1) + 0.0
    rows = answer.rows.take(shown)
    columns = (id_texts(rows["vertex"]), rows["so_far"].to_pylist(), rows["slack"].to_pylist())
    tasks = [
        Task(
            vertex,
            units.short(start),
            units.short(start - spare),
            units.slack(spare),
            spare == 0,
            left,
            round(right - left, 1),
        )
        for vertex, start, spare, left, right in zip(*columns, *percent.tolist(), strict=True)
    ]
    axis = units.short(float(first)), units.short(float(last))
    return Schedule(
        answer.graph, ends_of(answer, stored), len(slack), int((slack == 0).sum()), axis, tasks
    )
