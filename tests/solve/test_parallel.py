"""`solve_table` gives the same rows, in the same order, however it divides the work."""

import random
import warnings
from datetime import date, timedelta

import pytest

from randbf import InputError, solve_table
from randbf._solve import bucket, parallel
from support import random_rows, table

GRAPH_IDS = [int, lambda g: f"g{g}", lambda g: date(2030, 1, 1) + timedelta(g)]
NAMES = ("graph_id", "src", "dst", "weight", "side")


def outcome(edges, options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = solve_table(edges, **options)
    counts = [str(one.message).partition(";")[0].partition(", such")[0] for one in caught]
    return [getattr(results, name) for name in results._layout.tables], counts


@pytest.mark.parametrize("seed", range(12))
def test_any_division_gives_the_same_tables(seed, monkeypatch):
    rng, graph_id = random.Random(seed), GRAPH_IDS[seed % 3]
    plain = random_rows(rng, rng.choice([1, 12, 12]))
    vertex = rng.choice([int, str])
    rows = [(graph_id(g), vertex(u), vertex(v), w, g % 3) for g, u, v, w in plain]
    for _ in range(4):
        bad = list(rng.choice(rows))
        bad[rng.choice([0, 1, 3])] = None
        rows.insert(rng.randrange(len(rows)), tuple(bad))
    if seed % 2:
        rng.shuffle(rows)
    sources = table([row[:2] + row[4:] for row in rows[::5]], ("graph_id", "source", "side"))
    options = rng.choice([{}, {"all_sources": True}, {"sources": sources}])
    options |= rng.choice([{}, {"graph_columns": "side,graph_id"}])
    options |= rng.choice([{}, {"where": "side != 1"}])
    options |= {"target": vertex(plain[0][1]), "best_cycle": True, "on_bad_row": "drop-row"}
    whole = outcome(table(rows, NAMES), options)
    monkeypatch.setattr(parallel, "SOLVE_TABLE_BUCKET_ROWS", 23)
    monkeypatch.setattr(parallel, "usable_cores", lambda: 3)
    monkeypatch.setattr(bucket, "SHARD_WORK", 1)
    monkeypatch.setattr(bucket, "_SHARD_FACTOR", 1)
    assert outcome(table(rows, NAMES), options) == whole


def test_the_first_bad_row_fails_the_call(monkeypatch):
    monkeypatch.setattr(parallel, "SOLVE_TABLE_BUCKET_ROWS", 5)
    edges = table([(g, 0, 1, None if g in (13, 31) else g) for g in range(40)])
    with pytest.raises(InputError, match="in row 13, weight is null"):
        solve_table(edges, on_bad_row="fail", where="graph_id > 2")
