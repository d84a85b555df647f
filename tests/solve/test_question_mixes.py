"""Random mixes of questions, types and options, against brute force."""

import os
import random
from collections import defaultdict
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import accumulate, pairwise

import pyarrow as pa
import pytest

import brute_force
import randbf
from brute_force import UNBOUNDED, UNREACHABLE
from randbf._solve import bucket, parallel
from randbf._solve.analyses import paths, slack
from support import answers, expects, table, write

SEEDS = int(os.environ.get("RANDBF_SEEDS", 60))
GRAPHS, VERTICES = 5, 6
IDS = [lambda v: 10 * v - 20, lambda v: f"v{v}"]
# How a whole number is given as a weight, and what the result then holds for 1.
WEIGHTS = [
    (int, 1),
    (lambda w: w * 2**53, 2**53),
    (lambda w: w / 8, Fraction(1, 8)),
    (lambda w: Decimal(w) / 100, Fraction(1, 100)),
    (lambda w: timedelta(microseconds=w), 1),
]


class Case:
    """Some small graphs, and options for them."""

    def __init__(self, seed):
        rng = self.rng = random.Random(seed)
        self.vertex, (self.given, self.unit) = rng.choice(IDS), rng.choice(WEIGHTS)
        self.options = rng.choice([{}, {}, {"undirected": True}, {"back_weight_column": "back"}])
        self.options |= self.maybe(weight_transform="negate") | self.maybe(edge_id_column="id")
        self.options |= self.maybe(graph_columns="side,graph_id") | self.maybe(trace=True)
        if {"back_weight_column", "weight_transform"} <= self.options.keys() and seed % 2:
            self.options["max_lag_column"] = self.options.pop("back_weight_column")
        self.draw_edges()
        self.draw_sources()
        self.draw_questions()

    def maybe(self, chance=0.35, **options):
        return options if self.rng.random() < chance else {}

    def some_vertices(self, most):
        return list(map(self.vertex, self.rng.sample(range(VERTICES), self.rng.randint(1, most))))

    def draw_edges(self):
        rng, options, rows = self.rng, self.options, []
        sign = -1 if "weight_transform" in options else 1
        # For each graph and pair of vertices: (weight, id) of its lightest row.
        self.edges = defaultdict(dict)
        for g in range(GRAPHS):
            lowest, n = rng.choice([0, 0, -1, -4]), rng.randint(2, VERTICES)
            height = [rng.randint(0, 0 if "undirected" in options else 9) for _ in range(n)]
            for _ in range(rng.randint(1, 3 * n)):
                u, v = rng.randrange(n), rng.randrange(n)
                there = rng.randint(lowest, 6) + height[u] - height[v]
                back = rng.choice([None, rng.randint(lowest, 6) + height[v] - height[u]])
                u, v, row_id = self.vertex(u), self.vertex(v), len(rows)
                signed = [(sign, there), (1 if "max_lag_column" in options else sign, back)]
                given = [None if w is None else self.given(s * w) for s, w in signed]
                rows.append((g, g % 2, u, v, *given, row_id))
                if options.keys().isdisjoint(["back_weight_column", "max_lag_column"]):
                    back = there if "undirected" in options else None
                for pair, w in (((u, v), there), ((v, u), back)):
                    if w is not None:
                        new = (w * self.unit, row_id)
                        self.edges[g][pair] = min(new, self.edges[g].get(pair, new))
        rng.shuffle(rows)
        self.table = table(rows, ("graph_id", "side", "src", "dst", "weight", "back", "id"))

    def draw_sources(self):
        rng, options = self.rng, self.options
        way = rng.choice(["default", "source", "source", "sources", "pairs", "all", "virtual"])
        self.sources = {g: self.some_vertices(3) for g in range(GRAPHS)}
        self.targets = defaultdict(list)
        if way == "source":
            options["source"] = self.sources[0]
            self.sources = dict.fromkeys(self.sources, self.sources[0])
        elif way == "sources":
            rows = [(g, g % 2, s) for g, own in self.sources.items() for s in own]
            options["sources"] = table(rows, ("graph_id", "side", "source"))
        elif way == "pairs":
            asked = [(g, s) for g, own in self.sources.items() for s in own]
            self.targets |= {query: self.some_vertices(2) for query in asked}
            rows = [(g, g % 2, s, t) for g, s in asked for t in self.targets[g, s]]
            options["pairs"] = table(rows, ("graph_id", "side", "source", "target"))
        else:
            every = {g: sorted(brute_force.vertices_of(own)) for g, own in self.edges.items()}
            self.sources = {g: own[:1] if way == "default" else own for g, own in every.items()}
            options |= {"all": {"all_sources": True}, "virtual": {"virtual_source": True}}.get(
                way, {}
            )
        if way in ("source", "sources"):
            options |= self.maybe(0.6, nearest=True)
        if way != "pairs" and rng.random() < 0.8:
            options["target"] = self.some_vertices(3)
            self.targets = defaultdict(lambda: options["target"])

    def draw_questions(self):
        rng, options = self.rng, self.options
        options |= self.maybe(0.5, reverse=True) | self.maybe(max_hops=rng.randint(0, 7))
        if "max_hops" not in options:
            options |= self.maybe(algorithm=rng.choice(["auto", "yen", "bellman-ford"]))
            if "target" in options or "pairs" in options:
                options |= self.maybe(0.7, slack=True)
        if rng.random() < 0.5:
            options |= {"top_cycles": rng.randint(1, 6), "max_cycle_edges": rng.randint(1, 4)}
            options |= self.maybe(0.5, through=self.some_vertices(1)[0])
            options |= self.maybe(best_cycle=True)

    def weights(self, g):
        return {pair: w for pair, (w, _) in self.edges[g].items()}

    def queries(self):
        """(graph, source, the vertices that the search starts from), if there are any."""
        for g, own in self.sources.items():
            present = [s for s in own if s in brute_force.vertices_of(self.edges[g])]
            if "nearest" in self.options or "virtual_source" in self.options:
                yield from [(g, None, present)] * bool(present)
            else:
                yield from ((g, s, [s]) for s in present)

    def would_ignore_lags(self):
        """Whether a plan has a task that precedes another, and that its source does not lead to."""
        options = self.options
        is_plan = {"slack", "weight_transform"} <= options.keys()
        if not is_plan or options.keys() & {"all_sources", "reverse"}:
            return False
        for g, _, starts in self.queries():
            weight = self.weights(g)
            found = brute_force.distances(weight, starts, None)
            if any(found[task] == UNREACHABLE for task, _ in weight):
                return True
        return False

    def check_edge(self, g, src, dst, row):
        weight, row_id = self.edges[g][src, dst]
        assert (row["weight"], row.get("edge_id", row_id)) == (weight, row_id)


def grouped(case, data):
    """A table's rows by (graph, source), with exact numbers."""
    found = defaultdict(list)
    for row in data.to_pylist():
        exact = {k: Fraction(v) if isinstance(v, float | Decimal) else v for k, v in row.items()}
        found[row["graph_id"], None if "nearest" in case.options else row.get("source")].append(
            exact
        )
    return found


def check_queries(case, results):
    options, hops = case.options, case.options.get("max_hops")
    names = ["distances", "paths", "slack"] + ["predecessors", "negative_cycles"] * (hops is None)
    tables = {name: grouped(case, getattr(results, name)) for name in names}
    queries = list(case.queries())
    assert tables["distances"].keys() == {query[:2] for query in queries}
    for g, source, starts in queries:
        rows = defaultdict(list, {name: tables[name][g, source] for name in names})
        weight = brute_force.turned(case.weights(g)) if "reverse" in options else case.weights(g)
        expected = brute_force.distances(weight, starts, hops)
        status = {r["vertex"]: r["status"] for r in rows["distances"]}
        reached = {r["vertex"]: r for r in rows["distances"] if r["status"] == "reached"}
        assert status | {v: row["distance"] for v, row in reached.items()} == expected
        if "nearest" in options:
            assert {r["vertex"] for r in rows["distances"] if r["source"] is not None} == {*reached}
            for v, row in reached.items():
                assert row["source"] in starts
                assert brute_force.distances(weight, [row["source"]], hops)[v] == row["distance"]
        for row in rows["predecessors"]:
            ends = (row["predecessor"], row["vertex"])
            case.check_edge(g, *(ends[::-1] if "reverse" in options else ends), row)
            assert expected[ends[0]] + row["weight"] == expected[ends[1]]
            assert row["source"] == reached[ends[0]]["source"] == reached[ends[1]]["source"]
        assert bool(rows["negative_cycles"]) == (UNBOUNDED in expected.values())
        for cycle in split(rows["negative_cycles"], "cycle"):
            assert check_cycle(case, g, cycle) < 0
        targets = sorted(case.targets[g, source])
        assert [path[0]["target"] for path in split(rows["paths"], "target")] == targets
        for path in split(rows["paths"], "target"):
            check_path(case, g, path, starts, expected)
        if "slack" in options:
            columns = ("target", "vertex", "from_source", "to_target", "slack")
            assert [tuple(row[name] for name in columns) for row in rows["slack"]] == [
                (target, v, *values)
                for target in targets
                for v, values in sorted(brute_force.slack(weight, starts, target).items())
            ]
            assert all(row["source"] == reached[row["vertex"]]["source"] for row in rows["slack"])


def split(rows, column):
    groups = defaultdict(list)
    for row in rows:
        groups[row[column]].append(row)
    return list(groups.values())


def check_path(case, g, path, starts, expected):
    target = path[0]["target"]
    if (distance := expected.get(target, "target_missing")) in (
        *(UNREACHABLE, UNBOUNDED, "target_missing"),
    ):
        assert [(row["status"], row["vertex"]) for row in path] == [(distance, None)]
        return
    ends = [path[0]["vertex"], path[-1]["vertex"]]
    start, end = ends[::-1] if "reverse" in case.options else ends
    assert (end, start in starts, path[0]["weight"]) == (target, True, None)
    assert {row["source"] for row in path} == {None if "virtual_source" in case.options else start}
    assert [row["position"] for row in path] == list(range(len(path)))
    assert len(path) - 1 <= case.options.get("max_hops", VERTICES)
    for before, row in pairwise(path):
        case.check_edge(g, before["vertex"], row["vertex"], row)
    sums = list(accumulate((row["weight"] for row in path[1:]), initial=0))
    assert ([row["distance"] for row in path], sums[-1]) == (sums, distance)


def check_cycle(case, g, rows):
    """Returns the cycle's weight."""
    src = [row["src"] for row in rows]
    assert [row["position"] for row in rows] == list(range(len(set(src))))
    assert [row["dst"] for row in rows] == src[1:] + src[:1]
    for row in rows:
        case.check_edge(g, row["src"], row["dst"], row)
    return sum(row["weight"] for row in rows)


def check_top_cycles(case, results):
    options, found = case.options, grouped(case, results.top_cycles)
    for g in range(GRAPHS):
        every = brute_force.cycles(
            case.weights(g), options["max_cycle_edges"], options.get("through")
        )
        listed = []
        for rank, rows in enumerate(split(found[g, None], "rank")):
            total = check_cycle(case, g, rows)
            described = {(r["rank"], r["cycle_edges"], r["cycle_weight"]) for r in rows}
            assert described == {(rank, len(rows), total)}
            listed.append((total, tuple(row["src"] for row in rows)))
        assert [total for total, _ in listed] == [w for w, _ in every[: options["top_cycles"]]]
        assert len(set(listed)) == len(listed)
        assert set(listed) <= set(every)


def check_lookups(case, results):
    """`Results.path` gives the rows of `paths`."""
    rows = results.paths.to_pylist()
    for first in case.rng.sample(rows, min(len(rows), 2)):
        g, source = first["graph_id"], None if "nearest" in case.options else first["source"]
        same = ("graph_id", "source", "target")
        own = [row for row in rows if all(row[name] == first[name] for name in same)]
        graph = (g % 2, g) if "graph_columns" in case.options else g
        assert results.path(first["target"], graph, source).to_pylist() == own


@pytest.mark.parametrize("seed", range(SEEDS))
@expects("unsolved", "has no vertex", "is not a vertex", "have no slack")
def test_against_brute_force(seed, monkeypatch):
    if seed % 4 == 0:  # Cut everything into many pieces.
        monkeypatch.setattr(parallel, "SOLVE_TABLE_BUCKET_ROWS", 16)
        monkeypatch.setattr(bucket, "PART_ROWS", 12)
        monkeypatch.setattr(paths, "PIECE_ROWS", 5)
        monkeypatch.setattr(slack, "PIECE_ROWS", 5)
    case = Case(seed)
    if case.would_ignore_lags():
        with pytest.raises(randbf.InputError, match="whose lags would be ignored"):
            randbf.solve_table(case.table, **case.options)
        del case.options["slack"]
    results = randbf.solve_table(case.table, **case.options)
    check_queries(case, results)
    check_lookups(case, results)
    if "top_cycles" in case.options:
        check_top_cycles(case, results)


@pytest.mark.parametrize("seed", range(SEEDS // 12))
@expects("unsolved", "is not a vertex", "have no slack")
def test_a_job_gives_the_same_rows_and_they_are_proven(seed, tmp_path, out, cli, small_buckets):
    case = Case(seed)
    direct = randbf.solve_table(case.table, **case.options)
    files = {
        name: write(tmp_path / name, value)
        for name, value in case.options.items()
        if isinstance(value, pa.Table)
    }
    randbf.run(write(tmp_path / "in", case.table, row_group_size=9), out, **case.options | files)
    stored, names = randbf.open_results(out), direct._layout.tables
    assert answers(stored, names) == answers(direct, names)
    check_lookups(case, stored)
    assert (outcome := cli("verify", out)).status == 0, outcome.err
