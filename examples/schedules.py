"""Earliest start times for made-up building plans: python examples/schedules.py OUTPUT

An edge says that one task starts at least `days` after another; a deadline is an edge backwards
with negative days. Earliest starts are then longest paths, and an infeasible plan has a cycle.
"""

import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

import randbf

TASKS = [
    ("start", "walls", 3),
    ("walls", "roof", 5),
    ("walls", "wiring", 2),
    ("roof", "end", 4),
    ("wiring", "end", 3),
]
DEADLINES = {"relaxed": 15, "tight": 12, "rushed": 10}

folder = Path(sys.argv[1])
folder.mkdir(parents=True, exist_ok=True)
rows = [
    {"plan": plan, "src": before, "dst": after, "days": days}
    for plan, deadline in DEADLINES.items()
    for before, after, days in [*TASKS, ("end", "start", -deadline)]
]
pq.write_table(pa.Table.from_pylist(rows), folder / "plans.parquet")

randbf.run(
    folder / "plans.parquet",
    folder / "starts",
    graph_column="plan",
    weight_column="days",
    weight_transform="negate",
    source="start",
    overwrite=True,
)

distances, cycles = (pq.read_table(folder / "starts" / t) for t in ("distances", "negative_cycles"))
for plan in DEADLINES:
    if cycle := [edge for edge in cycles.to_pylist() if edge["graph_id"] == plan]:
        late, tasks = -sum(edge["weight"] for edge in cycle), [edge["src"] for edge in cycle]
        print(f"{plan}: infeasible by {late} days, through {', '.join(tasks)}")
    else:
        starts = [
            (-r["distance"], r["vertex"]) for r in distances.to_pylist() if r["graph_id"] == plan
        ]
        print(f"{plan}: " + ", ".join(f"{task} on day {day}" for day, task in sorted(starts)))
