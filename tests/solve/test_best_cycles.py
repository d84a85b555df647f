"""The table best_cycles, against trying every cycle."""

import math
import random
from decimal import Decimal
from fractions import Fraction
from itertools import groupby, permutations

import pytest

import oracle
import randbf
from support import expects, graph, manifest, table, tuples, write


def least_mean(edges, most):
    weight = oracle.lightest(edges)
    vertices = {end for pair in weight for end in pair}
    means = []
    for length in range(1, (most or len(vertices)) + 1):
        for cycle in permutations(vertices, length):
            pairs = list(zip(cycle, cycle[1:] + cycle[:1], strict=True))
            if all(pair in weight for pair in pairs):
                means.append(sum(Fraction(weight[pair]) for pair in pairs) / length)
    return min(means, default=None)


@pytest.mark.parametrize("number", [int, lambda w: w / 4, lambda w: Decimal(w) / 1000])
@pytest.mark.parametrize("most", [None, 2, 3])
@expects("unsolved", "is not a vertex")
def test_against_brute_force(number, most, tmp_path, out, cli, small_buckets):
    rng = random.Random(3)
    graphs = [[(u, v, number(w)) for u, v, w in oracle.random_graph(rng, 6)] for _ in range(80)]
    edges = table([(g, *edge) for g, own in enumerate(graphs) for edge in own])
    options = {"best_cycle": True, "max_cycle_edges": most, "source": [0, 1, 2]}
    summary = randbf.run(write(tmp_path / "in", edges), out, **options)
    rows = tuples(randbf.open_results(out).best_cycles)
    found = {g: list(own) for g, own in groupby(rows, lambda row: row[0])}
    means = {g: least_mean(own, most) for g, own in enumerate(graphs)}
    assert found.keys() == {g for g, mean in means.items() if mean is not None}
    for g, cycle in found.items():
        _, position, src, dst, weight, length, total, mean = zip(*cycle, strict=True)
        assert (position, dst, src[0]) == (tuple(range(len(cycle))), src[1:] + src[:1], min(src))
        assert list(weight) == [oracle.lightest(graphs[g])[e] for e in zip(src, dst, strict=True)]
        assert (set(length), set(total)) == ({len(cycle)}, {sum(weight)})
        assert Fraction(total[0]) / len(cycle) == means[g]
        assert mean[0] == pytest.approx(float(means[g]))
    assert summary.best_cycle["mean_weight"] == pytest.approx(float(min(map(means.get, found))))
    assert cli("verify", out)[::2] == (0, "")


def test_the_gain_is_in_the_table_and_in_the_summary(tmp_path, out, cli):
    rates = graph("0>1:2 1>0:0.5001 1>2:3 2>0:0.17 5>6:1", float)
    ran = cli(
        "run",
        write(tmp_path / "in", table(rates)),
        "-o",
        out,
        "--best-cycle",
        "--weight-transform=neg-log",
    )
    assert "Best cycle  0 > 1 > 2 > 0 gains 2%, in graph 1" in ran.out
    gains = randbf.open_results(out).best_cycles["gain"].to_pylist()
    assert gains == pytest.approx([math.prod([2, 3, 0.17]) - 1] * 3)
    assert manifest(out)["format_version"] == 5


@expects("rejected", "unsolved")
def test_a_graph_that_is_invalid_or_too_costly_has_no_cycle_and_says_so(tmp_path, out, cli):
    dense = [(2, u, v, 9 if v != (u + 1) % 12 else 1) for u, v in permutations(range(12), 2)]
    rows = [*graph("0>1:1 1>0:1"), (1, 0, 2, None), *dense, (3, 0, 0, 5)]
    options = {"best_cycle": True, "max_cycle_edges": 6, "max_relaxations": 300}
    randbf.run(write(tmp_path / "in", table(rows)), out, **options)
    found = randbf.open_results(out)
    assert tuples(found.best_cycles, "graph_id", "weight") == [(3, 5)]
    assert tuples(found.graph_stats, "graph_id", "status") == [
        (1, "invalid"),
        (2, "limit"),
        (3, "ok"),
    ]
    assert any("best cycle needed more" in str(text) for text in found.graph_stats["message"])
    assert cli("verify", out)[::2] == (0, "")


def test_a_cycle_that_does_not_fit_is_mentioned_though_the_source_is_missing(tmp_path, out, cli):
    edges = write(tmp_path / "in", table([(1, 0, 1, 2**62), (1, 1, 0, 2**62 + 5)]))
    _, printed, said = cli("run", edges, "-o", out, "--best-cycle", "--source=7")
    assert "best_cycles has no rows for the graph" in said
    assert ("left out" in printed, "none found" in printed) == (True, False)
    cli("report", out, "--html", tmp_path / "page.html")
    assert "was left out" in (tmp_path / "page.html").read_text()
