"""A row of sources or pairs holds for every graph that matches the columns that it has."""

import random
from itertools import product

import pytest

import oracle
import randbf
from support import answers, expects, read, table, tuples, write

pytestmark = expects("is not a vertex", "unsolved")
KEYS = list(product(["north", "south", "west"], [1, 2, 3]))
BY_KEY = {"graph_columns": ["region", "day"]}
TABLES = ("distances", "predecessors", "graph_stats")


def edges_of(keys, seed=0):
    rng = random.Random(seed)
    rows = [(*key, *edge) for key in keys for edge in oracle.deep_graph(rng, 8)]
    return table(rows, ("region", "day", "src", "dst", "weight"))


def spelled_out(rows, names):
    """The same table, with a row for each graph that a row matches."""
    own = [name for name in names if name not in ("region", "day")]
    full = [
        (*key, *(row[name] for name in own))
        for row in table(rows, names).to_pylist()
        for key in KEYS
        if (row.get("region", key[0]), row.get("day", key[1])) == key
    ]
    return table(full, ("region", "day", *own))


@pytest.mark.parametrize(
    ("option", "names", "rows"),
    [
        ("sources", ("source",), [(0,), (3,), (3,), (99,)]),
        ("sources", ("region", "source"), [("north", 0), ("north", 2), ("south", 1)]),
        ("sources", ("source", "day"), [(1, 1), (2, 3)]),
        ("pairs", ("source", "target"), [(0, 7), (2, 5), (0, 3)]),
        ("pairs", ("day", "source", "target"), [(1, 0, 7), (2, 2, 5)]),
    ],
)
def test_it_equals_the_table_spelled_out(option, names, rows, tmp_path, out, cli, small_buckets):
    edges, shared = edges_of(KEYS), table(rows, names)
    tables = TABLES + ("paths",) * (option == "pairs")
    expected = answers(
        randbf.solve_table(edges, **BY_KEY, **{option: spelled_out(rows, names)}), tables
    )
    assert answers(randbf.solve_table(edges, **BY_KEY, **{option: shared}), tables) == expected
    file = write(tmp_path / "depots.parquet", shared)
    summary = randbf.run(write(tmp_path / "in", edges), out, **BY_KEY, **{option: file})
    assert (answers(out, tables), summary.graphs) == (expected, len(KEYS))
    assert cli("verify", out)[::2] == (0, "")


def test_one_list_in_text_for_graphs_with_plain_ids(edges, tmp_path, out):
    (depots := tmp_path / "depots.csv").write_text("source\n0\n2\n")
    randbf.run(edges, out, sources=depots)
    assert answers(out) == answers(randbf.solve_table(table(), source=[0, 2]))


@pytest.mark.parametrize("name", ["regoin", "Region_"])
def test_a_misspelled_graph_column_is_not_taken_for_none(name):
    sources = table([("north", 0)], (name, "source"))
    with pytest.raises(randbf.InputError, match=name):
        randbf.solve_table(edges_of(KEYS), sources=sources, **BY_KEY)


def test_updates_follow_both_tables(tmp_path, out, cli):
    depots = write(tmp_path / "depots.parquet", table([(0,)], ["source"]))
    write(tmp_path / "in" / "a.parquet", edges_of(KEYS[:5]))

    def update():
        randbf.run(tmp_path / "in", out, sources=depots, incremental=True, **BY_KEY)
        randbf.run(tmp_path / "in", tmp_path / "plain", sources=depots, overwrite=True, **BY_KEY)
        assert answers(out, TABLES) == answers(tmp_path / "plain", TABLES)
        assert cli("verify", out)[::2] == (0, "")
        return len(read(out, "changes"))

    assert update() == 5
    write(tmp_path / "in" / "b.parquet", edges_of(KEYS[5:]))
    assert update() == 4
    write(depots, table([(0,), (4,)], ["source"]))
    assert update() == 9
    assert {row[0] for row in tuples(read(out, "graph_stats"), "source")} == {0, 4}


def test_a_log_of_edges_shares_its_sources(tmp_path, out, cli):
    names = ("graph_id", "src", "dst", "weight", "at")
    depots = write(tmp_path / "depots.parquet", table([(0,), (1,)], ["source"]))
    options = {"sources": depots, "incremental": True, "latest_by": "at"}
    for at, rows in enumerate([[(1, 0, 1, 5), (2, 0, 1, 6)], [(2, 0, 1, 3), (3, 1, 0, 4)]]):
        write(tmp_path / "in" / f"{at}.parquet", table([(*row, at) for row in rows], names))
        randbf.run(tmp_path / "in", out, **options)
    latest = table([(1, 0, 1, 5), (2, 0, 1, 3), (3, 1, 0, 4)])
    assert answers(out) == answers(randbf.solve_table(latest, source=[0, 1]))
    assert cli("verify", out)[::2] == (0, "")
