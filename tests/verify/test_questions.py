"""`verify` proves the answer to each question, and fails an answer that is real but not right."""

import math
import random
from decimal import Decimal

import pytest

import randbf
from damage import delete, edit, update
from randbf._options import TABLES, QueryOptions
from randbf._solve import bucket as solve
from randbf._verify import folder
from randbf._verify.checks import CHECKS, slack
from support import COLUMNS, expects, graph, random_rows, table, write

D, P, T, S, C = "distances", "predecessors", "paths", "slack", "top_cycles"
# Two ways from 0 to 3, a vertex that leads nowhere, and cycles of the weights 3, 4, 5, 6 and 8.
EDGES = graph("0>1:1 1>2:1 2>3:1 0>3:5 3>0:1 1>0:2 2>1:4 3>4:1 5>3:2 5>5:8")
TOP = {"top_cycles": 2, "max_cycle_edges": 4}


def at(vertex):
    return {"vertex": vertex}


def as_cycle(rank, *edges):
    """Put other edges, each as (src, dst, weight), in the place of one of the top cycles."""
    sums = {"cycle_edges": len(edges), "cycle_weight": sum(edge[2] for edge in edges)}
    new = [
        {"graph_id": 1, "rank": rank, "position": i, "src": u, "dst": v, "weight": w, **sums}
        for i, (u, v, w) in enumerate(edges)
    ]
    return C, lambda rows: [row for row in rows if row["rank"] != rank] + new


# For each kind of damage: the job's options, what the fault says, and the changes.
DAMAGE = {
    "a longer way to the source": (
        {"source": 3, "reverse": True},
        "0 -> 1 improves",
        update(D, at(0), distance=5),
        update(P, at(0), predecessor=3, weight=5, hops=1),
    ),
    "an edge the wrong way round": (
        {"source": 3, "reverse": True},
        "not the input's lightest",
        update(P, at(0), predecessor=3, weight=1),
    ),
    "a longer path to the source": (
        {"source": 3, "reverse": True, "target": 0},
        "not the shortest",
        delete(T, at(1)),
        delete(T, at(2)),
        update(T, at(3), position=1, weight=5, distance=5),
    ),
    "the farther source": (
        {"source": [0, 5], "nearest": True},
        "5 -> 3 improves",
        *(update(name, at(v), source=0) for name in (D, P) for v in (3, 4)),
        update(D, at(3), distance=3),
        update(D, at(4), distance=4),
        update(P, at(3), predecessor=2, weight=1, hops=3),
        update(P, at(4), hops=4),
    ),
    "another source's name": (
        {"source": [0, 5], "nearest": True},
        "not from its nearest source",
        *(update(name, at(4), source=0) for name in (D, P)),
    ),
    "another source's name, with no tree": (
        {"source": [0, 5], "nearest": True, "tables": D},
        "that no path has",
        update(D, at(4), source=0),
    ),
    "another source's name, within hops": (
        {"source": [0, 5], "nearest": True, "max_hops": 3},
        "not nearest to the source that it names",
        update(D, at(3), source=0),
    ),
    "a distance of too many hops": (
        {"max_hops": 2},
        "least weight within",
        update(D, at(3), distance=3),
    ),
    "a distance of too few hops": (
        {"max_hops": 3},
        "least weight within",
        update(D, at(3), distance=5),
    ),
    "reached in too many hops": (
        {"max_hops": 1},
        "wrong status",
        update(D, at(4), status="reached", distance=6),
    ),
    "a path of too many hops": (
        {"max_hops": 1, "target": 1, "tables": T},
        "more edges than --max-hops",
        (
            T,
            lambda rows: [
                *rows,
                rows[1] | {"position": 2, "vertex": 0, "weight": 2, "distance": 3},
            ],
        ),
        (T, lambda rows: [*rows, rows[1] | {"position": 3, "distance": 4}]),
    ),
    "a vertex lost from slack": ({"target": 3, "slack": True}, "missing from", delete(S, at(1))),
    "a target lost from slack": ({"target": 3, "slack": True}, "missing from", delete(S, {})),
    "a false excuse": (
        {"target": 3, "slack": True},
        "no reason",
        delete(S, {}),
        update("graph_stats", {}, message="slack has no rows for a target"),
    ),
    "a dead end in slack": (
        {"target": 3, "slack": True},
        "on no way to",
        update(S, at(2), vertex=4),
    ),
    "a longer way to the target": (
        {"target": 3, "slack": True},
        "too large a to_target",
        update(S, at(0), to_target=5, slack=2),
    ),
    "a longer way from the source, with no distances": (
        {"target": 3, "slack": True, "tables": S},
        "too large a from_source",
        update(S, at(3), from_source=5),
    ),
    "a heavier cycle": (TOP, "should list", as_cycle(1, (1, 2, 1), (2, 1, 4))),
    "too few cycles": (TOP, "should list", delete(C, {"rank": 1})),
    "one cycle twice": (TOP, "lower rank too", as_cycle(1, (0, 1, 1), (1, 0, 2))),
    "cycles out of order": (
        TOP,
        "lighter than the one before",
        as_cycle(0, (1, 2, 1), (2, 1, 4)),
    ),
    "a cycle that is too long": (
        TOP | {"max_cycle_edges": 2},
        "more edges than --max-cycle-edges",
        as_cycle(1, (0, 1, 1), (1, 2, 1), (2, 3, 1), (3, 0, 1)),
    ),
    "a cycle that misses the vertex": (
        TOP | {"through": 3},
        "vertex of --through",
        as_cycle(0, (0, 1, 1), (1, 0, 2)),
    ),
    "a cycle lost through the vertex": (
        TOP | {"through": 3},
        "should list",
        delete(C, {"rank": 1}),
    ),
}


@pytest.mark.parametrize("name", DAMAGE)
def test_damaged_answers(name, tmp_path, out, cli):
    options, says, *changes = DAMAGE[name]
    randbf.run(write(tmp_path / "in", table(EDGES)), out, **options)
    for change in changes:
        edit(out, *change)
    outcome = cli("verify", out)
    assert outcome.status == 1
    assert says in outcome.err


@pytest.mark.parametrize(
    ("options", "cheat"),
    [
        ({"back_weight_column": "back"}, 0.5),
        ({"weight_transform": "neg-log", "ask_column": "back"}, -math.log(2.5)),
        ({"weight_transform": "neg-log", "ask_column": "back", "fee": 0.01}, math.log(2.5)),
    ],
)
def test_the_way_back(options, cheat, tmp_path, out, cli):
    """The cheat is the weight of the way there, or of the way back without its fee."""
    edges = table(
        [(1, 0, 1, 0.5 if "back_weight_column" in options else 2.0, 2.5)], (*COLUMNS, "back")
    )
    randbf.run(write(tmp_path / "in", edges), out, source=1, **options)
    assert "1 answer proven" in cli("verify", out).out
    has_rates = "weight_transform" in options
    edit(out, *update(P, at(0), weight=cheat, **{"rate": math.exp(-cheat)} if has_rates else {}))
    edit(
        out, *update(D, at(0), distance=cheat, **{"product": math.exp(-cheat)} if has_rates else {})
    )
    assert "not the input's lightest" in cli("verify", out).err


NUMBERS = {
    "integers": int,
    "huge": lambda w: w * 2**57,
    "decimals": lambda w: Decimal(w) / 8,
    "floats": lambda w: w / 10,
}
QUESTIONS = [
    {"reverse": True, "source": [0, 1], "target": [2, 3], "slack": True, "best_cycle": True},
    {"nearest": True, "source": [0, 1, 4], "target": [2, 3], "slack": True},
    {"nearest": True, "source": [0, 1, 4], "target": 2, "reverse": True, "max_hops": 3},
    {"virtual_source": True, "max_hops": 5, "target": [1, 2], "trace": True},
    {"top_cycles": 3, "max_cycle_edges": 4, "best_cycle": True},
    {"top_cycles": 4, "max_cycle_edges": 5, "through": 1, "undirected": True},
]


@pytest.mark.parametrize(
    ("number", "options"),
    # Each question with two kinds of number, and each kind with three questions.
    [(name, one) for i, one in enumerate(QUESTIONS) for name in list(NUMBERS)[i % 2 :: 2]],
)
@expects("unsolved", "is not a vertex", "has no rows for")
def test_no_false_alarm(number, options, tmp_path, out, cli, monkeypatch):
    monkeypatch.setattr(solve, "PART_ROWS", 500)
    monkeypatch.setattr(slack, "_ENTRIES_AT_ONCE", 200)
    rows = [(*row[:3], NUMBERS[number](row[3])) for row in random_rows(random.Random(2), 80)]
    randbf.run(write(tmp_path / "in", table(rows)), out, **options)
    outcome = cli("verify", out)
    assert (outcome.status, outcome.err) == (0, "")
    assert ("Not proven" in outcome.out) == (number == "floats" and "slack" in options)


def test_a_job_that_the_command_ran(tmp_path, out, cli):
    """The command records each id as text, in a list."""
    flags = "--top-cycles=2 --max-cycle-edges=4 --through=3 --source=0 --source=5 --nearest"
    cli(
        "run",
        write(tmp_path / "in", table(EDGES)),
        "-o",
        out,
        *flags.split(),
        "--target=4",
        "--slack",
    )
    assert "1 answer proven" in cli("verify", out).out


@expects("has no rows for")
def test_slack_whose_search_gives_up(tmp_path, out, cli):
    rows = [(1, 0, 1, 1), *((1, v + 1, v, -1) for v in range(1, 60))]
    summary = randbf.run(
        write(tmp_path / "in", table(rows)), out, target=1, slack=True, max_relaxations=9
    )
    assert "slack has no rows" in summary.warnings[0]
    outcome = cli("verify", out)
    assert outcome.status == 0
    assert "slack has no rows" in outcome.out


def test_every_table_and_query_option_has_a_check():
    assert {table for check in CHECKS for table in check.tables} == set(TABLES)
    named = {option for check in CHECKS for option in check.options}
    assert named == {option.name for option in QueryOptions.declared()}


def test_a_question_with_no_check_is_not_called_proven(edges, out, cli, monkeypatch):
    randbf.run(edges, out, best_cycle=True)
    monkeypatch.setattr(folder, "CHECKS", [c for c in CHECKS if "best_cycles" not in c.tables])
    printed = cli("verify", out).out
    assert "3 answers checked" in printed
    assert "Not proven: what depends on --best-cycle, for which there is no check." in printed
