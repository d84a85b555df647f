"""The proofs that `verify` works out for itself, against brute force in exact fractions."""

import itertools
import random
from fractions import Fraction

import numpy as np
import pytest

import randbf
from randbf._columns.normalise import normalise
from randbf._options import Options
from randbf._options.schemas import Kinds
from randbf._shuffle.blocks import blocks_of
from randbf._solve.assemble import assemble, search_method
from randbf._verify.graphs import InputGraphs
from randbf._verify.proofs import potentials, short_cycles
from randbf._verify.proofs.exact import exact_graphs
from support import graph, table, write

WEIGHTS = {
    "small": lambda rng: rng.randint(-2, 6),
    "huge": lambda rng: rng.choice([-1, 1, 1]) * (2**63 - rng.randint(2, 4)),
    "tenths": lambda rng: rng.choice([0.1, 0.7, -0.8, 0.3, -0.4, 0.0]),
    "far apart": lambda rng: rng.choice([1e300, -1e300, 5e-324, -5e-324, 1.0, 1.0]),
}


def cycle_weights(edges, through=None, longest=5):
    """The exact weight of every simple cycle."""
    vertices = sorted({vertex for edge in edges for vertex in edge})
    for length in range(1, longest + 1):
        for cycle in itertools.permutations(vertices, length):
            steps = list(zip(cycle, [*cycle[1:], cycle[0]], strict=True))
            is_first = cycle[0] == (min(cycle) if through is None else vertices[through])
            if is_first and all(step in edges for step in steps):
                yield sum(Fraction(edges[step]) for step in steps)


@pytest.mark.parametrize("kind", WEIGHTS)
def test_against_brute_force(kind):
    rng = random.Random(5)
    made = [
        {
            (rng.randrange(5), rng.randrange(5)): WEIGHTS[kind](rng)
            for _ in range(rng.randint(1, 12))
        }
        for _ in range(60)
    ]
    rows = [(g, *ends, weight) for g, edges in enumerate(made) for ends, weight in edges.items()]
    options = Options()
    bucket = assemble(blocks_of(normalise(table(rows), options.read, Kinds())), options, Kinds())
    graphs, seen = InputGraphs(bucket, False, search_method(options, bucket.kinds)), []
    for batch in exact_graphs(graphs, np.arange(len(made))):
        own, cost = [made[g] for g in batch.chosen], batch.weight
        is_proven, has_cycle = potentials.prove_no_negative_cycle(batch, cost)
        expected = [min(cycle_weights(edges), default=0) < 0 for edges in own]
        assert has_cycle.tolist() == (~is_proven).tolist() == expected
        seen += expected

        zero, many = np.zeros((len(own), cost.shape[1]), np.int64), np.full(len(own), 999)
        for longest, through in ((2, None), (4, None), (3, 0)):
            start = None if through is None else np.full(len(own), through)
            found = short_cycles.count_cycles_below(batch, cost, zero, longest, many, start)
            weights = (cycle_weights(edges, through, longest) for edges in own)
            assert found.tolist() == [sum(weight < 0 for weight in each) for each in weights]
    assert len(seen) == len(made)
    assert 5 < sum(seen) < 55


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"best_cycle": True}, "no cycle is better than the best cycle"),
        ({"best_cycle": True, "max_cycle_edges": 2}, "no cycle is better than the best cycle"),
        ({"top_cycles": 1, "max_cycle_edges": 3}, "top_cycles leaves out no lighter cycle"),
    ],
)
def test_a_proof_that_gives_up_proves_nothing(options, says, tmp_path, out, cli, monkeypatch):
    rows = graph("0>1:-9 1>2:5 2>0:1 1>0:20 2>1:-4 2>3:-7 3>0:30")
    randbf.run(write(tmp_path / "in", table(rows)), out, **options)
    assert "1 answer proven" in cli("verify", out).out
    for module in (potentials, short_cycles):
        monkeypatch.setattr(module, "_BUDGET", -1)
        monkeypatch.setattr(module, "_BUDGET_PER_EDGE", 0)
    outcome = cli("verify", out)
    assert "1 answer checked" in outcome.out
    assert f"Not proven: that {says}, as the proof would take too long (1 graph)" in outcome.out


@pytest.mark.parametrize("max_cycle_edges", [None, 2])
def test_a_cycle_that_is_better_by_one_bit(max_cycle_edges, tmp_path, out, cli):
    def edges(weight):
        rows = [*graph("0>1:1 1>0:1 2>3:1 4>5:-9 5>6:0", float), (1, 3, 2, weight)]
        rows += [(1, 6, 4, 0.0)] if max_cycle_edges else []  # a better cycle that is too long
        return write(tmp_path / "in", table(rows))

    randbf.run(edges(1.5), out, best_cycle=True, max_cycle_edges=max_cycle_edges)
    edges(1.0)
    assert cli("verify", out).status == 0
    edges(1 - 2**-53)
    assert "better than the best cycle" in cli("verify", out).err
