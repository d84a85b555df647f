"""The rows and statistics of the paper's algorithms, as 92f810b gave them."""

import hashlib
import json
import random
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import randbf
from randbf._solve.user_units import ALL_NAMES
from support import expects

TABLES = ("distances", "predecessors", "negative_cycles", "graph_stats", "iterations")
FAMILIES = ("random", "grid", "path", "dense", "deep-dag", "planted-cycle", "exchange-rates")
COLLECTIONS = {
    "integers": (int, int, {}),
    "strings": ("v{}".format, int, {"source": ["v0", "v3"], "seed": 7}),
    "floats": (int, lambda w: w / 8 + 0.01, {"virtual_source": True}),
    "whole-floats": (int, float, {}),
    "decimals": (int, lambda w: Decimal(w).scaleb(-2), {"weight_transform": "negate"}),
    "undirected": (int, abs, {"undirected": True}),
}
METHODS = {
    "default": {},
    "monte-carlo": {"cycle_check": "monte-carlo"},
    **{
        f"{algorithm}-{check}": {"algorithm": algorithm, "cycle_check": check}
        for algorithm in ("randomized-yen", "yen", "adaptive", "bellman-ford")
        for check in ("eager", "paper")
    },
}


def collection(name, weight):
    """Only `random()` is promised to repeat across Python versions."""
    rng, rows = random.Random(1), []

    def below(bound):
        return int(rng.random() * bound)

    for graph in range(60):
        n, lowest = 2 + below(40), -below(3)
        height = [below(30) for _ in range(n)]
        for _ in range(n + below(3 * n)):
            u, v = below(n), below(n)
            w = lowest + below(9) + height[u] - height[v]
            rows.append((name(graph), name(u), name(v), weight(w)))
    columns = map(list, zip(*rows, strict=True))
    return pa.table(dict(zip(("graph_id", "src", "dst", "weight"), columns, strict=True)))


def digest(table):
    """Of the names, types and rows. Floats count to 12 digits: logarithms differ by platform."""
    table = table.drop_columns(ALL_NAMES.intersection(table.column_names))
    rows = sorted(
        [f"{cell:.12g}" if isinstance(cell, float) else str(cell) for cell in row.values()]
        for row in table.to_pylist()
    )
    described = [[f"{field.name} {field.type}" for field in table.schema], rows]
    return hashlib.sha256(json.dumps(described).encode()).hexdigest()[:12]


def pinned(key):
    return json.loads(Path(__file__).with_name("paper_statistics.json").read_text())[key]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", COLLECTIONS)
@expects("unsolved", "is not a vertex")
def test_a_table(name, method):
    *makers, options = COLLECTIONS[name]
    results = randbf.solve_table(collection(*makers), trace=True, **options, **METHODS[method])
    assert " ".join(digest(getattr(results, t)) for t in TABLES) == pinned(f"{name} {method}")


@pytest.mark.parametrize("name", COLLECTIONS)
@expects("unsolved", "is not a vertex")
def test_the_job(name, tmp_path, out):
    *makers, options = COLLECTIONS[name]
    pq.write_table(collection(*makers), tmp_path / "edges.parquet")
    randbf.run(tmp_path / "edges.parquet", out, trace=True, **options)
    assert " ".join(digest(pq.read_table(out / t)) for t in TABLES) == pinned(f"{name} default")
    assert {path.name for path in out.iterdir()} == {
        *TABLES,
        *("rejected_rows", "_manifest.json", "_SUCCESS"),
    }


@pytest.mark.parametrize("family", FAMILIES)
def test_made_up_graphs(family, out, cli):
    assert cli("generate", family, "--output", out, "--graphs=11", "--vertices=9").status == 0
    assert digest(pq.read_table(out)) == pinned(family)
