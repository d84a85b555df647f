"""After any sequence of changes to the input, an updated result equals a fresh one.

Set RANDBF_UPDATE_SEEDS to try more sequences than one for each case.
"""

import os
import random
import sqlite3
import uuid
from collections import Counter, defaultdict
from contextlib import closing
from datetime import date, timedelta
from decimal import Decimal

import pyarrow as pa
import pyarrow.csv
import pytest

import randbf
from load.targets import Sql, assert_holds_results
from randbf._incremental import compare, index, merging
from randbf._incremental import update as update_run
from randbf._options import Options
from randbf._results.stored import Stored
from randbf._run.run import run_job
from randbf._run.workers import ThreadRunner
from randbf._solve import bucket
from randbf._verify.folder import verify
from support import expects, manifest, read, tuples, write

STEPS = 6
GRAPH_IDS = {
    "int": (int, pa.int64()),
    "text": ("graph {}".format, pa.string()),
    "uuid": (lambda number: uuid.UUID(int=number * 3**70).bytes, pa.uuid()),
    "date": (lambda number: date(2030, 1, 1) + timedelta(number), pa.date32()),
}


class Input:
    """Files of rows (graph, src, dst, weight), which each subclass keeps in its own way."""

    def __init__(self, folder, rng, ids="int", weights=int, has_bad_rows=True):
        self.folder, self.rng, self.has_bad_rows = folder, rng, has_bad_rows
        (self.name, self.id_type), self.number = GRAPH_IDS[ids], weights
        self.files, self.options, self.place, self.may_lack_graph = {}, {}, folder, False
        self.steps = [self.append, self.append, self.rewrite, self.delete, self.move, self.shuffle]
        self.steps += [self.duplicate, self.compact]

    def new_rows(self, count):
        rng, graphs = self.rng, [self.rng.randrange(20) for _ in range(3)]
        rows = [
            (rng.choice(graphs), rng.randrange(4), rng.randrange(4), rng.randint(-1, 9))
            for _ in range(count)
        ]
        if self.has_bad_rows and rng.random() < 0.3:
            graph = rng.choice(graphs + [None] * self.may_lack_graph)
            rows.insert(rng.randrange(count), (graph, 0, 1, None))
        return rows

    def table(self, rows):
        graph, src, dst, weight = zip(*rows, strict=True) if rows else [()] * 4
        weight_type = {int: pa.int64(), float: pa.float64(), Decimal: pa.decimal128(9, 2)}
        weights = [None if one is None else self.number(one) for one in weight]
        return pa.table(
            {
                "graph_id": pa.array(
                    [g if g is None else self.name(g) for g in graph], self.id_type
                ),
                "parity": pa.array([g if g is None else g % 2 for g in graph], pa.int32()),
                "src": pa.array(src, pa.int64()),
                "dst": pa.array(dst, pa.int64()),
                "weight": pa.array(weights, weight_type[self.number]),
                "back": pa.array(weights, weight_type[self.number]),
            }
        )

    def graphs(self):
        found = defaultdict(Counter)
        for rows in self.files.values():
            for graph, *edge in rows:
                found[graph][tuple(edge)] += 1
        found.pop(None, None)
        return dict(found)

    def put(self, name, rows):
        self.files[name] = rows
        self.store(name, rows)

    def any_file(self):
        return self.rng.choice(sorted(self.files))

    def append(self, rows=None):
        self.put(max(self.files, default=0) + 1, rows or self.new_rows(12))

    def rewrite(self):
        name = self.any_file()
        self.put(name, self.files[name][2:] + self.new_rows(2))

    def shuffle(self):
        name = self.any_file()
        self.put(name, self.rng.sample(self.files[name], len(self.files[name])))

    def duplicate(self):
        """Two equal rows, which an exclusive or of hashes would not notice."""
        self.append(self.new_rows(1)[:1] * 2)

    def delete(self, name=None):
        if len(self.files) > 1:
            name = name or self.any_file()
            del self.files[name]
            self.store(name, None)

    def move(self):
        name = self.any_file()
        graph, rows = self.files[name][0][0], self.files[name]
        self.append([row for row in rows if row[0] == graph])
        others = [row for row in rows if row[0] != graph]
        self.put(name, others) if others else self.delete(name)

    def compact(self):
        names = sorted(self.files)[:3]
        self.append([row for name in names for row in self.files[name]])
        for name in names:
            self.delete(name)


class Files(Input):
    def store(self, name, rows):
        path = self.folder / f"{name}.parquet"
        path.unlink() if rows is None else write(path, self.table(rows), row_group_size=5)


class WideningFiles(Files):
    """While a file with float weights is there, the result's weights are floats."""

    def __init__(self, *args, **settings):
        super().__init__(*args, **settings)
        self.steps += [self.widen] * 3

    def widen(self):
        self.number = float
        self.rewrite()
        self.number = int


class Texts(Input):
    def store(self, name, rows):
        path = self.folder / f"{name}.csv"
        self.folder.mkdir(exist_ok=True)
        path.unlink() if rows is None else pyarrow.csv.write_csv(self.table(rows), path)


class Delta(Input):
    def store(self, name, rows):
        from deltalake import DeltaTable, write_deltalake

        if self.folder.exists():
            DeltaTable(self.folder).delete(f"file = {name}")
        if rows:
            data = self.table(rows).append_column("file", pa.repeat(name, len(rows)))
            write_deltalake(self.folder, data, mode="append")

    def compact(self):
        from deltalake import DeltaTable

        DeltaTable(self.folder).optimize.compact()


class Iceberg(Input):
    def open(self, catalog):
        catalog.create_namespace("n")
        schema = self.table([]).schema.append(pa.field("file", pa.int64()))
        self.lake, self.place = catalog.create_table("n.edges", schema), "iceberg://lake/n.edges"

    def store(self, name, rows):
        with self.lake.transaction() as change:
            change.delete(f"file = {name}")
            if rows:
                change.append(self.table(rows).append_column("file", pa.repeat(name, len(rows))))


class Query(Input):
    def store(self, name, rows):
        self.folder.mkdir(exist_ok=True)
        self.place = self.folder / "edges.sqlite"
        self.options = {"query": "SELECT graph_id, src, dst, weight FROM edges"}
        with closing(sqlite3.connect(self.place)) as database, database:
            columns = "file INT, graph_id INT, src INT, dst INT, weight INT"
            database.execute(f"CREATE TABLE IF NOT EXISTS edges ({columns})")
            database.execute("DELETE FROM edges WHERE file = ?", [name])
            database.executemany(f"INSERT INTO edges VALUES ({name}, ?, ?, ?, ?)", rows or [])


CASES = {
    "files": (Files, {}, {"target": 3, "trace": True}),
    "widened": (WideningFiles, {}, {"virtual_source": True}),
    "text": (Texts, {"ids": "text"}, {"on_bad_row": "drop-row", "source": 1}),
    "delta": (Delta, {}, {"where": "dst != 2"}),
    "iceberg": (Iceberg, {"ids": "date", "has_bad_rows": False}, {"algorithm": "auto"}),
    "query": (Query, {}, {"best_cycle": True}),
    "pairs": (Files, {"ids": "uuid"}, {"pairs": "a table", "slack": True}),
    "key": (Files, {"ids": "text"}, {"graph_columns": "parity,graph_id", "all_sources": True}),
    "cycles": (
        Files,
        {"weights": Decimal},
        {"top_cycles": 2, "max_cycle_edges": 3, "back_weight_column": "back", "max_edges": 9},
    ),
    "nearest": (Files, {}, {"sources": "a table", "nearest": True, "reverse": True}),
    "hops": (Files, {}, {"max_hops": 2, "source": [0, 1], "target": 3, "tables": "paths"}),
}
# The others compile kernels of their own, or write slowly.
QUICK = ("files", "key")
SEEDS = range(int(os.environ.get("RANDBF_UPDATE_SEEDS", 1)))


@pytest.fixture
def small_limits(monkeypatch, small_buckets):
    """Make a few rows take several parts, merges and passes."""
    monkeypatch.setattr(merging, "MOST_SMALL", 2)
    monkeypatch.setattr(update_run, "MERGED_SIZE", 400)
    monkeypatch.setattr(index, "MERGED_ROWS", 20)
    monkeypatch.setattr(compare, "MOST_GRAPHS", 6)
    monkeypatch.setattr(bucket, "PART_ROWS", 40)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    "case", [one if one in QUICK else pytest.param(one, marks=pytest.mark.service) for one in CASES]
)
@expects("Delete operation")
def test_an_updated_result_equals_a_fresh_one(case, seed, tmp_path, out, small_limits, request):
    kind, settings, options = CASES[case]
    rng = random.Random(f"{case} {seed}")
    edges, queries = kind(tmp_path / "in", rng, **settings), {}
    edges.may_lack_graph = options.get("on_bad_row") == "drop-row"
    if kind is Iceberg:
        edges.open(request.getfixturevalue("catalog"))
    for _ in range(3):
        edges.append()
    target, before, types = Sql("sqlite", str(tmp_path / "loaded.sqlite")), {}, None
    query_table = next((name for name in ("sources", "pairs") if name in options), None)

    for step in range(STEPS):
        for change in rng.sample(edges.steps, rng.randint(1, 2)):
            change()
        graphs = edges.graphs()
        if query_table:
            options = options | {query_table: tmp_path / "queries.parquet"}
            change_queries(queries, edges, options[query_table], is_due=step % 2 == 0)
            graphs = {g: (graphs.get(g), queries.get(g)) for g in graphs | queries}
        given = Options.of(**options, **edges.options, force=True)
        summary, _ = run_job(
            edges.place, out, given.replace(incremental=True), ThreadRunner(), update_run.Updater
        )
        expected, fresh = run_job(
            edges.place, tmp_path / "fresh", given.replace(overwrite=True), ThreadRunner()
        )

        for name in given.query.written:
            assert tuples(read(out, name)) == tuples(read(tmp_path / "fresh", name)), name
        updated = manifest(out)
        for key in ("types", "statuses", "rows", "source_rows", "totals"):
            assert updated[key] == fresh[key], key
        # Among cycles that tie, the choice depends on the buckets.
        for key, weight in (("best_cycle", "mean_weight"), ("top_cycle", "cycle_weight")):
            assert updated.get(key, {}).get(weight) == fresh.get(key, {}).get(weight)
        assert cases_of(updated) == cases_of(fresh)
        assert summary.all_answered == expected.all_answered
        is_retyped, types = types not in (None, fresh["types"]), fresh["types"]
        check_changes(out, edges, before, graphs, is_retyped)
        before = graphs
        if step == STEPS - 1 or rng.random() < 0.3:
            verify(Stored(out), None)
        if step == STEPS - 1 or is_retyped or rng.random() < 0.7:  # Else the target misses a run.
            randbf.load(out, target.url, replace=is_retyped, force=True, removed_graphs="delete")
            assert_holds_results(target, randbf.open_results(tmp_path / "fresh"))


def change_queries(queries, edges, path, is_due):
    if is_due:
        rng = edges.rng
        for graph in rng.sample(range(20), 8):
            queries[graph] = Counter((rng.randrange(5), 3) for _ in range(rng.randint(1, 3)))
        del queries[rng.choice(sorted(queries))]
        rows = [(graph, *pair, 0) for graph, pairs in queries.items() for pair in pairs.elements()]
        data = edges.table(rows).select(["graph_id", "src", "dst"])
        write(path, data.rename_columns(["graph_id", "source", "target"]))


def cases_of(manifest):
    return {one["claim"]: one["cases"] for one in manifest.get("bucket_warnings", ())}


def check_changes(out, edges, before, after, is_retyped):
    if isinstance(edges, Delta):  # Its filter leaves these rows out.
        before, after = (
            {g: kept for g in graphs if (kept := {e: n for e, n in graphs[g].items() if e[1] != 2})}
            for graphs in (before, after)
        )
    expected = {
        graph: "added" if graph not in before else "changed" if graph in after else "removed"
        for graph in before | after
        if is_retyped or before.get(graph) != after.get(graph)
    }
    ids = pa.array(map(edges.name, expected), edges.id_type)
    listed = pa.table([ids, pa.array(expected.values(), pa.string())], ["graph_id", "change"])
    assert tuples(read(out, "changes"), "graph_id", "change") == tuples(listed)
