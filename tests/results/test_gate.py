"""No commit and no load destroys answers unless the user has said so."""

import json
import shutil
from datetime import datetime

import pyarrow as pa
import pytest

import randbf
from load.targets import assert_holds, assert_holds_results, everything
from support import COLUMNS, files, table, write

# Lakes take long for each table.
TABLES = "--tables=distances"


def chains(weights):
    """For each graph, the edges 0 > 1 > 2. The first has the graph's weight."""
    return [
        (graph, u, u + 1, 1 if u else weight) for graph, weight in weights.items() for u in (0, 1)
    ]


def solved(weights, **options):
    return randbf.solve_table(table(chains(weights)), tables="distances", **options)


@pytest.fixture
def job(tmp_path, target, cli):
    """Write these graphs as the input, and run a job that loads them."""

    def call(weights, *flags, folder="out", command="run"):
        if weights is not None:
            rows = table(chains(weights)) if weights else table().slice(0, 0)
            write(tmp_path / "in" / "edges.parquet", rows)
        words = [tmp_path / "in", "-o", tmp_path / folder, "--load", target.url, TABLES]
        return cli(command, *words, *flags)

    return call


@pytest.mark.parametrize("mode", ["--overwrite", "--incremental"])
def test_a_run_with_nothing_to_say_changes_nothing(job, target, tmp_path, mode):
    assert job({1: 1, 2: 1}, mode).status == 0
    before = files(tmp_path / "out"), everything(target)
    for weights, flags, cause in [
        ({1: 1, 2: 1}, ["--source=7"], "none of the sources"),
        ({1: None, 2: 1}, ["--source=7"], "none of the sources"),
        ({1: 1, 2: 1}, ["--where=weight > 9"], "--where kept no usable row"),
        ({1: None}, ["--where=src = 0"], "no usable row"),
        ({}, [], "the input has no usable row"),
    ]:
        status, _, said = job(weights, mode, *flags)
        assert (status, cause in said, "--force" in said) == (2, True, True)
        assert (files(tmp_path / "out"), everything(target)) == before
    assert job({}, mode, "--force", "--removed-graphs=delete").status == 0
    assert len(randbf.open_results(tmp_path / "out").distances) == 0
    assert len(target.rows("distances")) == (6 if mode == "--overwrite" else 0)


@pytest.mark.parametrize("target", ["sqlite"], indirect=True)
@pytest.mark.parametrize("words", ["run --overwrite", "run --incremental", "watch --incremental"])
def test_a_file_that_had_rows_has_no_bytes(job, target, tmp_path, words, monkeypatch):
    monkeypatch.setattr("randbf._incremental.watch.QUIET_SECONDS", 0.01)
    command, *flags = (words + " --once" * ("watch" in words)).split()
    other = write(tmp_path / "in" / "other.parquet", table([(1, 0, 2, -5)]))
    assert job({1: 1}, *flags, command=command).status == 0
    before = files(tmp_path / "out"), everything(target)
    other.write_bytes(b"")
    status, _, said = job(None, *flags, command=command)
    assert (status, "other.parquet: had 1 row, and now has no bytes" in said) == (2, True)
    assert (files(tmp_path / "out"), everything(target)) == before
    assert job(None, *flags, "--force", command=command).status == 0
    assert_holds(target, "distances", solved({1: 1}).distances)


def test_a_new_folder_with_no_answers_empties_no_target(job, target, tmp_path, cli):
    job({1: 1}, "--source=2")
    before = everything(target)
    write(tmp_path / "in" / "edges.parquet", table([(1, 0, 1, 1)]))
    status, _, said = job(None, "--source=2", folder="next")
    assert (status, "no answer at all" in said) == (2, True)
    assert cli("load", tmp_path / "next", target.url, "--replace").status == 2
    assert everything(target) == before
    assert cli("load", tmp_path / "next", target.url, "--force").status == 0
    assert target.rows("distances") == []


@pytest.mark.parametrize("command", ["run", "watch"])
def test_a_run_that_ends_with_3_is_not_loaded(job, target, command):
    flags = ["--incremental", "--strict", *["--once"] * (command == "watch")]
    assert job({1: 1, 2: 1}, *flags, command=command).status == 0
    before = everything(target)
    status, _, said = job({1: None, 2: 5}, *flags, command=command)
    assert (status, "nothing was loaded" in said, everything(target)) == (3, True, before)
    assert job({1: 2, 2: 5}, *flags, command=command).status == 0
    assert_holds_results(target, solved({1: 2, 2: 5}))


@pytest.mark.parametrize("mode", ["--overwrite", "--incremental"])
def test_an_unsolved_graph_keeps_its_answers(job, target, tmp_path, mode):
    job({1: 1, 2: 1, 3: 1}, mode)
    status, printed, said = job({1: None, 2: 2**63 - 2, 3: 7, 4: None}, mode)
    assert (status, "1 added, 1 replaced, 2 kept, 0 deleted" in printed) == (0, True)
    assert "kept the earlier answers of 2 graphs" in said
    result = randbf.open_results(tmp_path / "out")
    assert_holds(target, "distances", solved({1: 1, 2: 1, 3: 7}).distances)
    assert_holds(target, "graph_stats", result.graph_stats)
    assert_holds(target, "rejected_rows", result.rejected_rows)
    job({1: 3, 2: None, 3: 7, 4: None}, mode, "--force")
    assert_holds(target, "distances", solved({1: 3, 3: 7}).distances)


def test_only_the_query_that_fails_keeps_its_answers(target):
    before = solved({1: 1}, source=[0, 1])
    with pytest.warns(UserWarning, match="1 overflow"):
        rows = table([(1, 0, 1, 2**63 - 2), (1, 1, 2, 9)])
        after = randbf.solve_table(rows, source=[0, 1], tables="distances")
    randbf.load(before, target.url)
    with pytest.warns(UserWarning, match="kept the earlier answers of 1 graph.*force=True"):
        randbf.load(after, target.url)
    assert_holds(target, "distances", before.distances[:3], after.distances)


@pytest.mark.parametrize("choice", ["delete", "keep"])
@pytest.mark.parametrize("command", ["run", "watch"])
def test_graphs_whose_input_is_gone(job, target, choice, command):
    flags = ["--incremental", *["--once"] * (command == "watch")]
    job({1: 1, 2: 1, 3: 1}, *flags, command=command)
    before = everything(target)
    for extra in ([], ["--force"]):
        status, _, said = job({3: 1, 4: 1}, *flags, *extra, command=command)
        assert (status, "2 graphs whose input is gone" in said) == (2, True)
        assert everything(target) == before
    printed = job(None, *flags, f"--removed-graphs={choice}", command=command).out
    assert ("2 kept, 0 deleted" if choice == "keep" else "0 kept, 2 deleted") in printed
    assert job({3: 2, 4: 1}, *flags, command=command).status == 0  # That was said once.
    old = {1: 1, 2: 1} if choice == "keep" else {}
    assert_holds_results(target, solved(old | {3: 2, 4: 1}))


def test_a_graph_that_only_the_sources_still_name(job, target, tmp_path, cli):
    sources = write(tmp_path / "sources", table([(1, 0), (2, 0)], ("graph_id", "source")))
    job({1: 1, 2: 1}, "--sources", sources)
    status, _, said = job({2: 5}, "--sources", sources, folder="next")
    assert (status, "1 graph whose input is gone" in said) == (2, True)
    loaded = cli("load", tmp_path / "next", target.url, "--removed-graphs=keep", "--json").out
    assert [json.loads(loaded)[f"{one}_graphs"] for one in ("replaced", "kept")] == [1, 1]
    assert_holds(target, "distances", solved({1: 1, 2: 5}).distances)


def test_another_folders_answers_to_another_question(job, target):
    job({1: 1, 2: 1}, "--source=0")
    assert job({3: 1}, "--source=1", folder="apart").status == 0
    before = everything(target)
    for number, flags in enumerate(["--source=1", "--source=0 --reverse", "--source=0 --target=2"]):
        status, _, said = job({2: 1}, *flags.split(), folder=f"other-{number}")
        assert (status, "--prefix" in said, everything(target)) == (2, True, before)
    assert job({1: 4, 2: 1}, "--source=0", "--seed=5", folder="next").status == 0
    assert job({1: 4, 2: 1}, "--source=2", "--overwrite", folder="next").status == 0
    assert job({2: 1}, "--source=1", "--force", folder="forced").status == 0
    assert_holds_results(target, solved({1: 4}, source=2), solved({2: 1, 3: 1}, source=1))


def test_tables_of_sources_are_compared_by_their_rows(target):
    def asking(*sources):
        return solved({1: 1}, sources=[(1, source) for source in sources])

    for sources in ([0], [0], [0, 1]):
        randbf.load(asking(*sources), target.url)
    with pytest.raises(randbf.InputError, match="another question"):
        randbf.load(asking(1, 2), target.url)
    assert_holds_results(target, asking(0, 1))


def test_weight_transforms_are_not_mixed(job, target):
    job({1: 1, 2: 1})
    for folder, weights in (("other", {3: 1}), ("out", {1: 1})):
        status, _, said = job(weights, "--weight-transform=negate", "--overwrite", folder=folder)
        assert (status, "would mix" in said) == (2, True)
    assert job({1: 1, 2: 1}, "--weight-transform=negate", "--overwrite").status == 0
    assert_holds_results(target, solved({1: 1, 2: 1}, weight_transform="negate"))


def test_units_of_time_are_not_mixed(target):
    def lasting(graph, unit):
        return randbf.solve_table(table([(graph, 0, 1, 60)], weight=pa.duration(unit)))

    randbf.load(lasting(1, "s"), target.url)
    with pytest.raises(randbf.InputError, match="mix weights in s and ms"):
        randbf.load(lasting(2, "ms"), target.url)


@pytest.mark.parametrize("mode", ["--overwrite", "--incremental"])
def test_force_later_deletes_the_answers_that_were_kept(mode, job, target, cli, tmp_path):
    job({1: 1, 2: 1}, mode)
    assert "kept the earlier answers" in job({1: 1, 2: None}, mode).err
    if mode == "--incremental":
        assert job(None, mode, "--force").status == 0
    else:
        assert cli("load", tmp_path / "out", target.url, "--force").status == 0
    assert set(target.rows("distances", ["graph_id"])) == {(1,)}


def test_loading_another_table_first_does_not_open_the_gate(job, target, cli, tmp_path):
    job({1: 1}, "--source=0")
    before = target.rows("distances")
    assert job(None, "--source=1", folder="other").status == 2
    assert cli("load", tmp_path / "other", target.url, "--tables=rejected_rows").status == 0
    assert cli("load", tmp_path / "other", target.url).status == 2
    assert target.rows("distances") == before


def test_a_copy_of_a_folder_is_another_folder(job, tmp_path):
    job({1: 1}, "--source=0", "--incremental")
    shutil.copytree(tmp_path / "out", tmp_path / "copy")
    assert job(None, "--source=1", "--incremental", folder="copy").status == 2
    assert job({1: 2}, "--source=0", "--incremental", folder="copy").status == 0


def test_a_file_that_has_lost_its_bytes_since_another_folder_was_loaded(job, tmp_path):
    more = write(tmp_path / "in" / "more.parquet", table([(1, 0, 2, -5)]))
    job({1: 1}, folder="monday")
    more.write_bytes(b"")
    status, _, said = job(None, folder="tuesday")
    assert (status, "now has no bytes" in said) == (2, True)
    assert job(None, "--force", folder="tuesday").status == 0


def test_new_types_do_not_cost_the_answers_that_are_kept(job, target):
    job({1: 1, 2: 1}, "--incremental")
    before = everything(target)
    for weights, flags in [({1: 0.5}, ["--removed-graphs=keep"]), ({1: 0.5, 2: None}, [])]:
        status, _, said = job(weights, "--incremental", *flags)
        assert (status, "types have changed" in said, everything(target)) == (2, True, before)


def test_keys_keep_their_meaning_in_another_order(target, tmp_path):
    def run(folder, keys, order):
        rows = table([(*key, 0, 1, 1) for key in keys], ("a", "b", *COLUMNS[1:]))
        options = {"graph_columns": order, "tables": "distances", "removed_graphs": "delete"}
        edges = write(tmp_path / f"{folder}.parquet", rows)
        randbf.run(edges, tmp_path / folder, incremental=True, load=target.url, **options)
        return sorted(set(target.rows("distances", ["a", "b"])))

    run("other", [(2, 1)], "a,b")
    run("own", [(1, 2), (3, 4)], "a,b")
    assert run("own", [(1, 2), (3, 4)], "b,a") == [(1, 2), (2, 1), (3, 4)]
    assert run("own", [(3, 4)], "b,a") == [(2, 1), (3, 4)]
    assert run("other", [(5, 6)], "b,a") == [(3, 4), (5, 6)]


@pytest.mark.parametrize(
    "steps",
    [
        [pa.array([datetime(2030, 1, d, 0, 0, 0, 5) for d in days], pa.timestamp(unit))
         for days, unit in (((1, 2), "ns"), ((2, 3), "us"), ((3,), "ns"))],
        [pa.array(ids, pa.uint64()) for ids in ([1, 2], [2, 2**63], [2, 3], [3])],
    ],
    ids=["times", "wide"],
)  # fmt: skip
def test_keys_keep_their_meaning_in_other_types(target, tmp_path, steps):
    for ids in steps:
        ones = [1] * len(ids)
        edges = write(tmp_path / "in", pa.table([ids, [0] * len(ids), ones, ones], COLUMNS))
        options = {"tables": "distances", "load": target.url, "removed_graphs": "delete"}
        randbf.run(edges, tmp_path / "out", incremental=True, **options)
        assert_holds_results(target, randbf.open_results(tmp_path / "out"))


@pytest.mark.parametrize("bad", [{"force": "yes"}, {"removed_graphs": "drop"}])
def test_bad_values(bad, tmp_path):
    with pytest.raises(randbf.InputError, match=f"^{next(iter(bad))} must be"):
        randbf.load(solved({1: 1}), tmp_path / "db.sqlite", **bad)
