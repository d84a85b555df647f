import json
import shlex
from datetime import date
from decimal import Decimal

import pytest

import randbf
from randbf import _storage as storage
from support import ROWS, expects, graph, table, write


@pytest.fixture
def path(tmp_path, out, cli, small_buckets):
    def call(flags, rows=ROWS, **options):
        randbf.run(write(tmp_path / "in", table(rows)), out, overwrite=True, **options)
        outcome = cli("path", out, *flags.split())
        lines = [" ".join(line.split()) for line in (outcome.out + outcome.err).splitlines()]
        return outcome.status, lines

    return call


def test_a_path_with_weights_and_running_distance(path):
    assert path("--graph 1 --to 3") == (
        0,
        [
            "Graph 1, from 0 to 3: distance 4 in 3 hops",
            "vertex weight distance",
            "0 0",
            "2 5 5",
            "1 -3 2",
            "3 2 4",
        ],
    )
    assert path("--graph 1 --to 0")[1][0].endswith("distance 0 in 0 hops")


def test_an_unbounded_vertex_shows_the_cycle(path):
    status, lines = path("--graph 2 --to 4")
    assert (status, lines[2:]) == (0, ["2 3 -2 -2", "3 2 1 -1"])
    assert "This negative cycle leads to it" in lines[0]


def test_with_several_cycles_it_claims_only_what_it_knows(path):
    rows = graph("0>1:1 1>1:-1 0>2:1 2>2:-5 2>3:1")
    assert path("--graph 1 --to 2", rows)[1][2] == "2 2 -5 -5"
    assert "At least one of 2" in path("--graph 1 --to 3", rows)[1][0]


@pytest.mark.parametrize(
    ("flags", "options", "status", "says"),
    [
        ("--graph 1 --to 7", {}, 0, "unreachable"),
        ("--graph 3 --to 9", {"source": 2}, 0, "source_missing: the source is not a vertex"),
        ("--graph 1 --to 3", {"virtual_source": True}, 0, "virtual source to 3: distance -1"),
        ("--graph 1 --to 3", {"weight_transform": "negate"}, 0, "longest length 6"),
        ("--graph 1 --to 3 --source 2", {"source": [0, 2]}, 0, "distance -1"),
        ("--graph 1 --to 7", {"source": 3, "reverse": True}, 0, "from 7 to 3: distance 5 in 4"),
        ("--graph 2 --to 0", {"source": 4, "reverse": True}, 0, "cycle lies on the way"),
        ("--graph 1 --to 3", {"source": [0, 2], "nearest": True}, 0, "from 2 (the nearest source)"),
        ("--graph 1 --to 7", {"source": [0, 2], "nearest": True}, 0, "any source to 7: unreach"),
        ("--graph 1 --to 3", {"max_hops": 2, "target": 3}, 0, "within 2 hops: distance 6"),
        ("--graph 1 --to 3", {"max_hops": 1}, 0, "within 1 hop: unreachable."),
        ("--graph 1 --to 3", {"max_hops": 2}, 2, "run again with --target 3"),
        ("--graph 1 --to 2", {"target": 3, "slack": True}, 0, "way to 3, 2 has no slack."),
        ("--graph 1 --to 3", {"source": [0, 2]}, 2, "from 0, 2; name one with --source"),
        ("--graph 1 --to 3 --source 1", {}, 2, "solved from 0"),
        ("--graph 8 --to 3", {}, 2, "has no graph 8"),
        ("--graph 1 --to 8", {}, 2, "has no vertex 8"),
        ("--graph x --to 3", {}, 2, "cannot be an id"),
    ],
)
@expects("unsolved", "is not a vertex")
def test_other_answers(flags, options, status, says, path):
    found, lines = path(flags, **options)
    assert found == status
    assert says in " ".join(lines)


def test_rates_are_multiplied_back(path):
    lines = path("--graph 1 --to 2", graph("0>1:2 1>2:3"), weight_transform="neg-log")[1]
    assert lines[0].endswith("best product 6 in 2 hops")
    assert lines[1:] == ["vertex rate product", "0 1", "1 2 2", "2 3 6"]
    lines = path("--to 1", graph("0>1:2 1>0:0.51", float), weight_transform="neg-log")[1]
    assert lines[2:] == ["0 1 2 2", "1 0 0.51 1.02", "Each turn gains 2%."]


def test_json(path):
    def record(flags, rows=ROWS, **options):
        return json.loads(path(f"{flags} --json", rows, **options)[1][0])

    found = record("--graph 1 --to 3", weight_transform="negate")
    assert (found["graph_id"], found["status"], found["length"]) == (1, "reached", 6)
    assert found["steps"][-1] == {"vertex": 3, "weight": 2, "length": 6}
    found = record("--graph 2 --to 4")
    assert (found["steps"], [edge["sum"] for edge in found["cycle"]]) == (None, [-2, -1])
    assert record("--to 1", graph("0>1:0.10", Decimal))["distance"] == "0.1"


@expects("is not a vertex", "have no slack")
def test_the_slack_of_a_task(path):
    options = {"weight_transform": "negate", "target": 3, "slack": True, "where": "src != 7"}
    assert path("--graph 1 --to 2", **options)[1][-1] == "On the way to 3, 2 has a slack of 2."
    record = json.loads(path("--graph 1 --to 2 --json", **options)[1][0])
    assert record["slack"] == [{"target": 3, "slack": 2}]


def test_a_key_of_two_columns_and_edge_ids(tmp_path, out, cli):
    names = ("venue", "day", "src", "dst", "weight", "pool")
    rows = [(v, date(2030, 1, d), 0, 1, d, f"{v}{d}") for v in "ab" for d in (1, 2)]
    edges = write(tmp_path / "in", table(rows, names))
    ran = cli("run", edges, "-o", out, "--graph-columns=venue,day", "--edge-id-column=pool")
    assert cli(*shlex.split(ran.out.rpartition("Next: randbf ")[2])).status == 0
    shown = cli("path", out, "--graph=b", "--graph=2030-01-02", "--to=1").out
    assert shown.split()[-4:] == ["1", "b2", "2", "2"]
    assert "needs 2 values" in cli("path", out, "--graph=b", "--to=1").err


def test_ids_stay_text(path):
    lines = path("--graph [red] --to <b>", [("[red]", "\x1b[2J", "<b>", 1)])[1]
    assert lines[0] == r"Graph [red], from \x1b[2J to <b>: distance 1 in 1 hop"


def test_only_one_part_is_read(large, cli, monkeypatch):
    opened, real = [], storage.open_file
    monkeypatch.setattr(storage, "open_file", lambda name: opened.append(name) or real(name))
    assert cli("path", large[1], "--graph=777", "--to=5").status == 0
    assert len({name.rpartition("/")[2] for name in opened if name.endswith(".parquet")}) == 1
