"""Long, narrow graphs, which `auto` settles a band at a time."""

import random

import numpy as np
import pytest

import randbf
from core.batches import check
from randbf._generate.write import edge_count, edge_table
from randbf_core import shortest_paths
from support import write


def made(family, n):
    m = edge_count(family, n, None)
    return edge_table(family, n, m, 0, np.arange(m))


def strip(rng):
    """Rows of a falling grid under random ids, with gaps, dead ends, and at times cycles."""
    width, rows = rng.randint(2, 5), rng.randint(20, 40)
    ids = [0, *rng.sample(range(1, width * rows), width * rows - 1)]
    edges = []
    for u in range(width * rows):
        for v in (u - width, u - 1, u + 1, u + width):
            if 0 <= v < len(ids) and (v > u or rng.random() < 0.4):
                edges.append((ids[u], ids[v], rng.randint(0, 30) + 50 * (u // width - v // width)))
    for u in rng.sample(ids, rng.choice([0, 0, 1, 5])):
        side = len(ids) + u
        edges += [(u, side, 1), (side, rng.choice([u, side + 500]), -2), (side + 500, side, 1)]
    return edges


@pytest.mark.parametrize("scale", [1, 0.25, 2**45], ids=["integers", "floats", "huge"])
def test_strips_against_the_oracle(scale, impatient):
    rng, statuses = random.Random(1), set()
    for _ in range(40 if scale == 1 else 10):
        edges = [(u, v, w * scale) for u, v, w in strip(rng)]
        source = rng.choice([None, 0, rng.choice(edges)[0]])
        statuses.add(check(edges, source, algorithm="auto").status)
    assert statuses == {"ok", "negative_cycle"}


@pytest.mark.parametrize("family", ["rings", "slope"])
def test_no_correction_runs_on_to_the_far_end(family):
    """Without bands, these take over 25 relaxations for each edge."""
    edges = made(family, 200_000)
    columns = [edges[name].to_numpy() for name in ("src", "dst", "weight")]
    solution = shortest_paths(*columns, 0, algorithm="auto")
    assert solution.status == "ok"
    assert solution.statistics.relaxations < 18 * len(edges)


@pytest.mark.parametrize("sources", [1, 9], ids=["alone", "sharing-potentials"])
def test_verify_proves_the_answers_and_their_trace(sources, tmp_path, out, cli):
    edges = write(tmp_path / "slope.parquet", made("slope", 4000))
    randbf.run(edges, out, algorithm="auto", source=list(range(sources)), trace=True)
    assert set(randbf.open_results(out).graph_stats["algorithm"].to_pylist()) == {"auto"}
    assert cli("verify", out).status == 0
