"""Random mixes of formats, types and options, through every command."""

import os
import random
from datetime import date, timedelta
from decimal import Decimal

import deltalake
import pyarrow.csv
import pytest

import randbf
from randbf._shuffle import buckets
from support import answers, expects, random_rows, table, write

IDS = {
    "integer": lambda i: 7 * i - 20,
    "text": lambda i: f'<{i}>, "é"',
    "date": lambda i: date(2030, 1, 1) + timedelta(i),
    "binary": lambda i: bytes([i % 256, i // 256]),
}
WEIGHTS = {"integer": int, "float": lambda w: w / 8, "decimal": lambda w: Decimal(w) / 4}


def draw(rng):
    """A format, edges and options."""
    format = rng.choice(["parquet", "csv", "delta"])
    kinds = ["integer", "text"] + ["date", "binary"] * (format != "csv")
    graph, vertex, edge = (IDS[rng.choice(kinds)] for _ in range(3))
    weight = WEIGHTS[rng.choice(["integer", "float"] + ["decimal"] * (format != "csv"))]
    options = {"weight_transform": rng.choice(["none", "none", "negate", "neg-log"])}
    if options["weight_transform"] == "neg-log":
        weight = lambda w: 2.0 ** (-w / 16)  # noqa: E731
    plain = random_rows(rng, 6)
    ends = sorted({row[1] for row in plain})
    rows = [
        (graph(g), g % 2, vertex(ends.index(s)), vertex([*ends, d].index(d)), weight(w), edge(i))
        for i, (g, s, d, w) in enumerate(plain)
    ]
    rows += [(*rows[-1][:4], None, edge(999))] * (rng.random() < 0.3)
    if rng.random() < 0.5:
        rng.shuffle(rows)
    options |= rng.choice([{}, {"graph_columns": "side,graph_id"}, {"single_graph": True}])
    options |= rng.choice(
        [{}, {"source": [vertex(0), vertex(2)]}, {"all_sources": True}, {"virtual_source": True}]
    )
    extras = [
        {"target": [vertex(1), vertex(99)]},
        {"edge_id_column": "id"},
        {"best_cycle": True, "max_cycle_edges": rng.choice([None, 1, 2, 3])},
        {"where": "side = 1"},
        {"undirected": True},
        {"algorithm": rng.choice(["auto", "yen", "adaptive"])},
        {"trace": True},
        {"on_bad_row": "drop-row"},
        {"max_edges": 12},
    ]
    for extra in rng.sample(extras, 4):
        options |= extra
    if options["weight_transform"] == "neg-log":  # Some rates are above 1.
        options.pop("undirected", None)
    # The folders of sides would be merged, and ids that are dates taken for the edges' times.
    unused = ["side"] * ("single_graph" in options) + ["id"] * ("edge_id_column" not in options)
    options["ignore_column"] = unused or None
    return format, table(rows, ("graph_id", "side", "src", "dst", "weight", "id")), options


@pytest.mark.parametrize("seed", range(int(os.environ.get("RANDBF_SEEDS", 16))))
@expects("rejected", "unsolved", "has no vertex", "is not a vertex")
def test_all_ways_in_and_out_agree(seed, tmp_path, out, cli, small_buckets, monkeypatch):
    monkeypatch.setattr(buckets, "_WORTH_SAVING", 0)
    format, edges, options = draw(random.Random(seed))
    if format == "parquet":
        write(tmp_path / "in", edges, row_group_size=9)
    elif format == "csv":
        pyarrow.csv.write_csv(edges, tmp_path / "in")
    else:
        deltalake.write_deltalake(tmp_path / "in", edges, partition_by="side")
    randbf.run(tmp_path / "in", out, **options)
    stored, direct = randbf.open_results(out), randbf.solve_table(edges, **options)

    names = ["distances", "predecessors", "negative_cycles", "graph_stats", "paths", "best_cycles"]
    assert answers(stored, names) == answers(direct, names)
    for words in (["verify", out], ["report", out, "--html", tmp_path / "page.html"]):
        assert (outcome := cli(*words)).status == 0, outcome.err
    for row in stored.paths.slice(0, 3).to_pylist():
        graph = (row["side"], row["graph_id"]) if "side" in row else row["graph_id"]
        path = stored.path(row["target"], graph, row["source"])
        assert row in path.to_pylist()
