"""The flags, names and rows of b6c65ba. Never edit this file or the folder b6c65ba/.

Each file in b6c65ba/rows/ lists one job's tables as text, so a failure shows the row that differs.
"""

import datetime
import json
import random
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import randbf
from released.test_names import names
from support import expects

PINNED = Path(__file__).with_name("b6c65ba")


def edges(name=int, weight=int, graphs=6):
    """Small graphs, some with a negative cycle. Only `random()` repeats across Python versions."""
    rng, rows = random.Random(2), []

    def below(bound):
        return int(rng.random() * bound)

    for graph in range(graphs):
        vertices, lowest = 3 + below(5), -below(3)
        height = [below(30) for _ in range(vertices)]
        for _ in range(2 * vertices + below(vertices)):
            src, dst = below(vertices), below(vertices)
            cost = lowest + below(9) + height[src] - height[dst]
            row = {"graph_id": name(graph), "src": name(src), "dst": name(dst)}
            rows.append(row | {"weight": weight(cost)})
    return pa.Table.from_pylist(rows)


def with_keys(table):
    graphs = table["graph_id"].to_pylist()
    keys = {
        "venue": ["ab"[graph % 2] for graph in graphs],
        "day": [datetime.date(2030, 1, 1 + graph // 2) for graph in graphs],
        "pool": [f"p{row}" for row in range(len(table))],
    }
    return pa.table(keys | table.drop_columns("graph_id").to_pydict())


def with_bad_rows(table):
    bad = pa.table({"graph_id": [0, None], "src": [0, 1], "dst": [1, 2], "weight": [None, 3]})
    return pa.concat_tables([table, bad])


TEXT = "v{}".format
KEYS = {"graph_columns": ["venue", "day"], "edge_id_column": "pool"}
JOBS = {
    "default": (edges(), {"trace": True}),
    "targets": (edges(TEXT), {"source": ["v0", "v2"], "target": ["v1", "v6"], "seed": 7}),
    "pairs": (edges(), {"pairs": {"graph_id": [0, 0, 3], "source": [0, 1, 2], "target": [2] * 3}}),
    "sources": (edges(), {"sources": {"graph_id": [0, 0, 3, 9], "source": [0, 1, 2, 0]}}),
    "all-sources": (edges(graphs=2), {"all_sources": True, "algorithm": "yen"}),
    "floats": (edges(weight=lambda w: w / 8 + 0.01), {"virtual_source": True}),
    "decimals": (edges(weight=lambda w: Decimal(w).scaleb(-2)), {"weight_transform": "negate"}),
    "durations": (edges(weight=lambda w: datetime.timedelta(seconds=w)), {"target": 1}),
    "undirected": (edges(weight=abs), {"undirected": True, "where": "weight > 1"}),
    "unweighted": (edges(), {"unweighted": True, "tables": ["distances"]}),
    "best-cycle": (with_keys(edges()), {"best_cycle": True, **KEYS}),
    "rates": (
        with_keys(edges(weight=lambda w: 1.01**-w)),
        {"weight_transform": "neg-log", "best_cycle": True, "max_cycle_edges": 2, **KEYS},
    ),
    "bad-rows": (with_bad_rows(edges())[:-1], {"max_edges": 15}),
    "csv": (with_bad_rows(edges()), {"on_bad_row": "drop-row", "format": "csv"}),
    "monte-carlo": (edges(), {"cycle_check": "monte-carlo"}),
    **{
        f"{algorithm}-{check}": (edges(), {"algorithm": algorithm, "cycle_check": check})
        for algorithm in ("randomized-yen", "yen", "adaptive", "bellman-ford")
        for check in ("eager", "paper")
    },
}


def cell(name, value):
    """Floats count to 12 digits, as logarithms differ by platform. A file counts by its name."""
    if isinstance(value, float):
        return f"{value:.12g}"
    return Path(value).name if name == "file" else str(value)


def lines_of(job, folder):
    """Run a job, and list each table's columns and sorted rows. Messages may be reworded."""
    table, options = JOBS[job]
    write = pyarrow.csv.write_csv if "format" in options else pq.write_table
    write(table, folder / "edges")
    for name in {"sources", "pairs"} & options.keys():
        pq.write_table(pa.table(options[name]), folder / name)
        options = options | {name: folder / name}
    randbf.run(folder / "edges", folder / "out", **options)
    lines = []
    for path in sorted((folder / "out").glob("[a-z]*")):
        rows = pq.read_table(path)
        lines.append(f"# {path.name}: " + ", ".join(f"{f.name} {f.type}" for f in rows.schema))
        lines += sorted(
            " ".join([path.name, *(cell(*item) for item in row.items() if item[0] != "message")])
            for row in rows.to_pylist()
        )
    return lines


@pytest.mark.parametrize("job", JOBS)
@expects("rejected", "unsolved", "is not a vertex", "with no edges")
def test_rows(job, tmp_path):
    assert lines_of(job, tmp_path) == (PINNED / "rows" / f"{job}.txt").read_text().splitlines()


def test_names():
    released, now = json.loads((PINNED / "names.json").read_text()), names()
    gone = {owner: set(own.split()) - set(now.get(owner, ())) for owner, own in released.items()}
    assert {owner: own for owner, own in gone.items() if own} == {}


@pytest.mark.parametrize(
    "choice",
    [
        *(f"--format={name}" for name in ("parquet", "csv", "dimacs", "delta", "iceberg")),
        *(f"--decimal-mark={mark}" for mark in ".,"),
        *(f"--tables={name}" for name in ("distances", "predecessors", "negative_cycles")),
    ],
)
def test_choices_are_still_known(choice, out, cli):
    assert "no file matches" in cli("run", "absent", "-o", out, choice).err
