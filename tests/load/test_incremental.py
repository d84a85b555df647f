"""Loads of an incremental result. The oracle is a fresh solution of the same edges."""

import random
from collections import Counter

import pyarrow as pa
import pytest

import randbf
from load.targets import assert_holds, assert_holds_results, everything
from randbf import RunError
from randbf._load import history
from randbf._load.loader import Loader
from randbf._results.gate import Consent
from support import expects, table, write

# Lakes take long for each table, so most of these tests load only two.
TABLES = ["distances", "rejected_rows"]
DELETE = Consent(removed_graphs="delete")


class Collection:
    """Graphs of one edge each, and their incremental result."""

    def __init__(self, folder, **options):
        self._folder, self._options, self.output = folder, options, folder / "out"

    def update(self, weights, incremental=True, bad_rows=()):
        """`weights` maps each graph to its edge's weight."""
        rows = [(graph, 0, 1, weight) for graph, weight in weights.items()]
        write(self._folder / "in" / "good.parquet", table(rows))
        for old in (self._folder / "in").glob("bad-*"):
            old.unlink()
        if bad_rows:
            bad = table(bad_rows, graph_id=pa.int64(), src=pa.int64())
            write(self._folder / "in" / f"bad-{len(bad_rows)}.parquet", bad)
        options = self._options | {"incremental": incremental, "on_bad_row": "drop-row"}
        randbf.run(self._folder / "in", self.output, **options)
        return randbf.open_results(self.output)


def fresh(weights):
    return randbf.solve_table(table([(graph, 0, 1, weight) for graph, weight in weights.items()]))


@pytest.fixture
def collection(tmp_path):
    return Collection(tmp_path / "collection")


def test_only_changed_graphs_move_if_the_target_holds_the_run_before(target, collection):
    loader = Loader(target.url, consent=DELETE)
    loader.load(collection.update({1: 1, 2: 1, 3: 1, 4: 1}))
    other = fresh({9: 1})
    loader.load(other)
    report = loader.load(collection.update({1: 1, 2: 7, 4: 1, 5: 1}))
    assert (report.only_changes, report.graphs, report.removed_graphs) == (True, 2, 1)
    assert report.rows["distances"] == 4
    assert_holds_results(target, fresh({1: 1, 2: 7, 4: 1, 5: 1}), other)

    report = loader.load(collection.update({1: 1, 2: 7, 5: 1, 6: 1}))  # No load lies between.
    assert (report.only_changes, report.graphs, report.removed_graphs) == (True, 1, 1)
    assert_holds_results(target, fresh({1: 1, 2: 7, 5: 1, 6: 1}), other)
    owned = sorted(target.rows("randbf_graphs", ["graph"]))
    assert owned == [(b"%d" % n,) for n in (1, 2, 5, 6, 9)]


@pytest.mark.parametrize("starts_incremental", [True, False])
def test_a_target_that_missed_runs_loses_the_removed_graphs_only(
    target, collection, starts_incremental
):
    loader = Loader(target.url, tables=["distances"], consent=DELETE)
    loader.load(fresh({9: 1}))
    loader.load(collection.update({1: 1, 2: 1, 3: 1, 4: 1}, starts_incremental))
    for weights in ({1: 1, 3: 5, 4: 1, 9: 2}, {1: 1, 3: 5}, {1: 2, 3: 5}):
        result = collection.update(weights)
    assert not loader.load(result).only_changes
    assert_holds(target, "distances", fresh({1: 2, 3: 5, 9: 1}).distances)


def test_a_graph_belongs_to_the_result_that_loaded_it_last(target, collection):
    loader = Loader(target.url, tables=["distances"])
    loader.load(collection.update({1: 1, 2: 1, 3: 1}))
    loader.load(fresh({1: 8, 2: 8}))
    assert loader.load(collection.update({2: 1, 3: 1})).only_changes
    assert_holds(target, "distances", fresh({1: 8, 2: 1, 3: 1}).distances)


@pytest.mark.parametrize(("before", "after"), [({1: 1, 2: 1}, {1: 0.5}), ({"a": 1}, {1: 1})])
def test_tables_that_hold_only_this_result_follow_its_types(target, collection, before, after):
    randbf.load(collection.update(before), target.url, tables=TABLES)
    randbf.load(collection.update(after), target.url, tables=TABLES, removed_graphs="delete")
    assert_holds(target, "distances", fresh(after).distances)

    randbf.load(fresh({7: 1}), target.url, tables=TABLES)  # Now they hold another result too.
    held = everything(target)
    with pytest.raises(randbf.InputError, match="has the column graph_id as"):
        randbf.load(collection.update({"b": 1}), target.url, tables=TABLES)
    assert everything(target) == held


@pytest.mark.parametrize("target", ["sqlite", "delta"], indirect=True)
def test_old_records_of_one_result_are_forgotten(target, collection, monkeypatch):
    monkeypatch.setattr(history, "_KEPT_OF_LINEAGE", 2)
    for weight in range(4):
        randbf.load(collection.update({1: weight}), target.url, tables=["distances"])
    assert sorted(target.rows("randbf_loads", ["load", "mode"])) == [(3, "changes"), (4, "changes")]


@pytest.mark.service
@pytest.mark.parametrize("target", ["postgresql", "delta"], indirect=True)
@expects("rejected", "unsolved")
def test_random_histories_end_with_the_rows_of_the_last_run(target, collection):
    """Loads are skipped, cut short, limited to one table, or follow another result's."""
    rng, weights, other, seen = random.Random(1), {0: 0}, fresh({99: 1}), Counter()
    randbf.load(other, target.url, tables=TABLES)
    loader = Loader(target.url, tables=TABLES, consent=DELETE)
    for step in range(18):
        for graph in rng.sample(range(1, 8), 2):
            weights[graph] = rng.randrange(3)
        weights.pop(rng.randrange(1, 8), None)
        bad_rows = [(rng.choice([None, 1, 50]), None, 1, 1) for _ in range(rng.randrange(-3, 3))]
        result = collection.update(weights, bad_rows=bad_rows)
        action = "load" if step % 3 else ("skip", "stop", "partial")[step // 3 % 3]
        if action == "stop":
            steps = iter(range(rng.randrange(1, 4)))
            with pytest.raises(RunError):
                loader.load(result, lambda _, s=steps: _stop_after(s))
        elif action == "partial":
            randbf.load(result, target.url, tables=rng.choice(TABLES), removed_graphs="delete")
        elif action == "load":
            seen[loader.load(result).only_changes] += 1
            assert_holds(target, "distances", fresh(weights).distances, other.distances)
            assert_holds(target, "rejected_rows", result.rejected_rows)
    assert seen[True] and seen[False]


def _stop_after(steps):
    if next(steps, None) is None:
        raise RunError("stopped")
