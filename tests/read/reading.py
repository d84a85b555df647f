"""Plan, read and clean input as a job does, but with no runner."""

import pickle
import tempfile
from typing import NamedTuple

import pyarrow as pa
import pytest

import randbf
from randbf._columns.casts import plain
from randbf._columns.keys import unpack
from randbf._columns.normalise import HUGE_WEIGHT, LEFT_OUT, normalise
from randbf._options import Options
from randbf._options.errors import for_command
from randbf._read.parts import Conversions
from randbf._read.plan import Plan, make_plan, reopen_plan
from randbf._read.tasks import read_blocks, read_tasks


class Read(NamedTuple):
    rows: list[tuple]  # of edges, in the order of `ordered`; each part of a key is a cell
    queries: list[tuple]
    bad: list[tuple]  # row or line, graph id, reason
    huge: int
    left_out: int
    plan: Plan

    @property
    def said(self):
        return "\n".join(self.plan.notes + self.plan.warnings)


def ordered(rows):
    return sorted(map(tuple, rows), key=lambda row: [(c is not None, c) for c in row])


def read_input(inputs, **options):
    """Also checks what a job relies on: counts of rows, bounds on graph ids, and reopening."""
    options = Options.of(**options)
    with tempfile.TemporaryDirectory() as scratch:
        plan = make_plan(inputs, options, conversions=Conversions(folder=lambda: scratch))
        found = read_plan(plan, options)
    again = reopen_plan(plan.record(), options, plan.kinds)  # This one converts as it reads.
    assert again.record() == plan.record()
    assert read_plan(again, options)[:-1] == found[:-1]
    return found


def read_plan(plan, options):
    rows, queries, faults = [], [], []
    for task in pickle.loads(pickle.dumps(read_tasks(plan.edges + plan.sources, plan))):
        count = 0
        for block in read_blocks(task):
            clean = normalise(block, options.read, plan.kinds)
            columns = [*unpack(clean.rows["graph_id"], clean.kinds)]
            columns += map(plain, clean.rows.columns[1:])
            found = list(zip(*(column.to_pylist() for column in columns), strict=True))
            (queries if "source" in block.column_names else rows).extend(found)
            own = [] if clean.faults is None else clean.faults.to_pylist()
            faults += own
            count += len(block) + sum(one["row"] for one in own if one["fault"] == LEFT_OUT)
            if task.graphs:
                graphs = {row[0] for row in found} | {one["graph_id"] for one in own}
                assert all(task.graphs[0] <= one <= task.graphs[1] for one in graphs - {None})
        assert count == task.rows
    bad = [(f["row"], f["graph_id"], f["reason"]) for f in faults if f["fault"] < HUGE_WEIGHT]
    huge = sum(one["fault"] == HUGE_WEIGHT for one in faults)
    left_out = sum(one["row"] for one in faults if one["fault"] == LEFT_OUT)
    return Read(ordered(rows), ordered(queries), ordered(bad), huge, left_out, plan)


def refusal(inputs, **options):
    with pytest.raises(randbf.InputError) as caught:
        read_input(inputs, **options)
    return for_command(caught.value)


def save(path, data, compression=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    data = data.encode() if isinstance(data, str) else data
    with pa.output_stream(str(path), compression=compression) as stream:
        stream.write(data)
    return path
