"""What an incremental run reads, writes and says, and how it recovers."""

import gzip
import itertools
import json
import os
import shutil

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import randbf
from randbf import _storage as storage
from randbf._incremental import update as update_run
from randbf._results.stored import Stored
from run.test_session import fail_from
from support import ROOT, ROWS, answers, expects, files, graph, manifest, read, table, tuples, write

MORE = [*graph("0>3:1"), *graph("5>6:1", graph_id=4)]


def update(folder, out, **options):
    """Update a result, and return its changes."""
    randbf.run(folder, out, incremental=True, **options)
    return dict(tuples(read(out, "changes")))


def holds(out, rows):
    return answers(out) == answers(randbf.solve_table(table(rows)))


@pytest.fixture
def opened(monkeypatch):
    """The names of the input files that have been opened."""
    names, real = set(), storage.open_with_version

    def open_with_version(location):
        names.add(os.path.basename(location))
        return real(location)

    monkeypatch.setattr(storage, "open_with_version", open_with_version)
    return names


@pytest.mark.parametrize("small_step", [0, 100], ids=["in pipelines", "in threads"])
def test_graphs_are_added_changed_and_removed(small_step, edges, out, cli, monkeypatch):
    monkeypatch.setattr(update_run, "SMALL_STEP", small_step)
    assert update(edges.parent, out) == {1: "added", 2: "added", 3: "added"}
    assert update(edges.parent, out) == {}
    write(edges.with_name("more.parquet"), table(MORE))
    assert update(edges.parent, out) == {1: "changed", 4: "added"}
    write(edges, table(ROWS[:-1][::-1]))
    assert update(edges.parent, out) == {3: "removed"}
    assert holds(out, ROWS[:-1] + MORE)
    assert cli("verify", out).status == 0
    assert "distance 1" in cli("path", out, "--graph=1", "--to=3").out


def test_every_reader_takes_an_updated_result(edges, out, cli, tmp_path):
    update(edges.parent, out)
    write(edges.with_name("more.parquet"), table(MORE))
    summary = cli("run", edges.parent, "--output", out, "--incremental", "--json")
    assert json.loads(summary.out)["changes"] == {"added": 1, "changed": 1, "removed": 0}
    results, fresh = randbf.open_results(out), randbf.solve_table(table(ROWS + MORE))
    assert answers(results) == answers(fresh)
    assert tuples(results.changes) == [(1, "changed"), (4, "added")]
    assert results.path(6, graph=4).equals(fresh.path(6, graph=4))
    globbed = duckdb.sql(f"FROM '{out}/distances/*.parquet'").to_arrow_table()
    assert tuples(globbed) == tuples(fresh.distances)
    assert len(cli("show", out, "--graph=4", "--csv").out.splitlines()) == 3
    assert cli("show", out, "changes", "--csv").out.split()[1:] == ["1,changed", "4,added"]
    assert cli("report", out, "--html", tmp_path / "page.html").status == 0

    results = randbf.open_results(out)
    update(edges, out)
    with pytest.raises(randbf.RunError, match="has been replaced since it was opened"):
        answers(results)


@pytest.mark.parametrize("suffix", ["parquet", "csv"])
def test_only_the_files_of_changed_graphs_are_read(suffix, tmp_path, out, opened):
    def put(name, rows):
        path = tmp_path / "in" / f"{name}.{suffix}"
        write(path, table(rows))
        if suffix == "csv":
            lines = [",".join(map(str, row)) for row in [("graph_id,src,dst,weight",), *rows]]
            path.write_text("\n".join(lines) + "\n")

    def read_by_update():
        opened.clear()
        update(tmp_path / "in", out)
        return "".join(sorted(name[0] for name in opened))

    put("a", ROWS[:7]), put("b", ROWS[7:10]), put("c", ROWS[10:])
    assert [read_by_update(), read_by_update()] == ["abc", ""]
    put("b", ROWS[7:10][::-1])  # Graph 2 is also in a, and has not changed.
    assert read_by_update() == "b"
    put("d", graph("4>0:1", graph_id=2))
    assert read_by_update() == "abd"
    (tmp_path / "in" / f"c.{suffix}").unlink()
    assert read_by_update() == ""
    assert holds(out, ROWS[:10] + graph("4>0:1", graph_id=2))


def test_parts_with_no_changed_graph_stay(tmp_path, out, small_buckets):
    rows = [row for number in range(12) for row in graph("0>1:1 1>2:1", graph_id=number)]
    write(tmp_path / "in" / "a.parquet", table(rows))
    update(tmp_path / "in", out)
    before = {path: path.stat().st_mtime_ns for path in out.glob("distances/*")}
    holders = {path for path in before if 3 in pq.read_table(path)["graph_id"].to_pylist()}
    write(
        tmp_path / "in" / "b.parquet",
        table(graph("0>2:1", graph_id=3) + graph("0>1:1", graph_id=99)),
    )
    update(tmp_path / "in", out)
    same = {path for path in out.glob("distances/*") if before.get(path) == path.stat().st_mtime_ns}
    assert len(before) > 3
    assert same == before.keys() - holders


def test_a_rewrite_that_keeps_size_and_time_is_noticed(edges, out):
    write(edges, compression="none")
    update(edges, out)
    before = edges.stat()
    write(edges, table([(*ROWS[0][:3], 3), *ROWS[1:]]), compression="none")
    os.utime(edges, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert edges.stat().st_size == before.st_size
    assert update(edges, out) == {1: "changed"}


@pytest.mark.parametrize(
    ("text", "is_changed"),
    [
        ("1>2:5 0>1:4", False),
        ("0>1:5 1>2:4", True),  # The same sum of weights.
        ("1>0:4 2>1:5", True),
        ("0>2:4 1>1:5", True),
        ("0>1:4 1>2:5 7>8:1 7>8:1", True),
        ("0>1:4 0>1:4 0>1:4 1>2:5", True),
    ],
)
def test_a_digest_tells_graphs_apart(text, is_changed, edges, out):
    update(write(edges, table(graph("0>1:4 1>2:5"))), out)
    write(edges, table(graph(text), src=pa.int16(), weight=pa.int32()))
    assert update(edges, out) == ({1: "changed"} if is_changed else {})


def test_a_deletion_vector_changes_a_file_that_was_not_written(tmp_path, out):
    from deltalake import write_deltalake

    from read.lake_tables import delta_actions, delta_delete

    lake = str(tmp_path / "lake")
    write_deltalake(lake, table(), configuration={"delta.enableDeletionVectors": "true"})
    update(lake, out)
    delta_delete(lake, delta_actions(lake, "add")[0], [0, 10])
    assert update(lake, out) == {1: "changed", 3: "removed"}
    assert holds(out, ROWS[1:10])


def test_a_graph_that_is_named_after_its_file(tmp_path, out):
    edges = table().drop_columns("graph_id")
    write(tmp_path / "in" / "1.parquet", edges)
    assert update(tmp_path / "in", out, graph_per_file=True) == {1: "added"}
    (tmp_path / "in" / "1.parquet").rename(tmp_path / "in" / "2.parquet")
    assert update(tmp_path / "in", out, graph_per_file=True) == {1: "removed", 2: "added"}


def older_format(edges, out):
    shutil.rmtree(out)
    shutil.copytree(next((ROOT / "tests/stored/format-1").rglob("_SUCCESS")).parent, out)


OBSTACLES = {
    "another --seed": lambda edges, out: update(edges, out, seed=1),
    "another --algorithm": lambda edges, out: update(edges, out, algorithm="randomized-yen"),
    "made without --incremental": lambda edges, out: randbf.run(edges, out, overwrite=True),
    "older format 1": older_format,
    "weight type has changed from float64 to int64": lambda edges, out: update(
        write(out.with_name("floats"), table(weight=pa.float64())), out
    ),
    "unfinished": lambda edges, out: (out / "_SUCCESS").unlink(),
    "manifest is damaged": lambda edges, out: (out / "_manifest.json").write_bytes(b""),
    "is missing or damaged": lambda edges, out: next(out.glob("_index/entries*")).unlink(),
}


@pytest.mark.parametrize("reason", OBSTACLES)
def test_it_says_why_it_solves_everything(reason, edges, out):
    update(edges, out)
    OBSTACLES[reason](edges, out)
    notes = randbf.run(edges, out, incremental=True).notes
    assert [note for note in notes if note.startswith("Every graph was solved") and reason in note]
    assert holds(out, ROWS)
    assert update(edges, out) == {}


def test_the_history_goes_on_from_a_plain_result(edges, out):
    randbf.run(edges, out)
    first = manifest(out)["run"]
    assert update(write(edges, table(ROWS[5:] + MORE[1:])), out) == {
        1: "removed",
        2: "changed",
        3: "changed",
        4: "added",
    }
    second = manifest(out)["run"]
    update(edges, out, overwrite=True)
    history = manifest(out)["update"]
    assert [history[key] for key in ("lineage", "previous_run", "number")] == [first, second, 2]
    assert tuples(Stored(out).origin_graphs) == [(1,), (2,), (3,)]
    randbf.run(edges, out, overwrite=True)
    assert len(files(out)) == 7


def test_a_damaged_index_is_never_trusted(edges, out, cli):
    update(edges, out)
    path = next(out.glob("_index/entries*"))
    data = bytearray(path.read_bytes())
    digests = pq.read_metadata(path).row_group(0).column(4)
    data[digests.data_page_offset + digests.total_compressed_size - 1] ^= 1
    path.write_bytes(data)
    assert "is damaged" in cli("verify", out).err
    write(edges, table(ROWS[1:]))
    assert "pass --overwrite" in cli("run", edges, "--output", out, "--incremental").err
    update(edges, out, overwrite=True)
    assert holds(out, ROWS[1:])


def test_verify_finds_a_wrong_change(edges, out, cli):
    update(edges, out)
    update(write(edges, table(ROWS[:10])), out)
    path = next(out.glob("changes/*"))
    rows = pq.read_table(path)
    pq.write_table(rows.set_column(0, rows.field(0), [[2]]), path)
    described = manifest(out)
    described["update"]["files"][0]["bytes"] = path.stat().st_size
    (out / "_manifest.json").write_text(json.dumps(described))
    assert "graph 2: changes lists it as removed" in cli("verify", out).err


@pytest.mark.service
def test_after_a_failure_at_any_step_the_update_is_finished(edges, tmp_path, monkeypatch, opened):
    write(edges.with_name("other.parquet"), table(graph("0>1:1", graph_id=9)))
    update(edges.parent, tmp_path / "old")
    write(edges.with_name("more.parquet"), table(MORE))
    old = answers(tmp_path / "old")
    new = answers(randbf.solve_table(table(ROWS + MORE + graph("0>1:1", graph_id=9))))
    states = []
    opened.clear()
    for count in itertools.count():
        out = shutil.copytree(tmp_path / "old", tmp_path / f"out{count}")
        with monkeypatch.context() as patch:
            fail_from(patch, count)
            try:
                update(edges.parent, out, workers=1)
                break
            except randbf.RunError as error:
                assert "No space left" in str(error)
        standing = answers(out) if (out / "_SUCCESS").exists() else None
        states.append(["old", "none", "new"][[old, None, new].index(standing)])
        assert update(edges.parent, out) == ({} if standing == new else {1: "changed", 4: "added"})
        assert answers(out) == new
        assert not (out / "_randbf_staging").exists()
    assert [state for state, _ in itertools.groupby(states)] == ["old", "none", "new"]
    assert "other.parquet" not in opened


def test_it_is_refused_where_there_is_no_folder():
    with pytest.raises(randbf.InputError, match="incremental is an option of run"):
        randbf.solve_table(table(), incremental=True)


FORMS = {
    "a.csv.gz": gzip.compress(b"# note\ngraph_id;src;dst;weight\n1;0;1;4,5\n1;1;2;x\n"),
    "day=2030-01-01/a.tsv": "graph_id\tsrc\tdst\tweight\n1\té\tb\t4\n".encode("utf-16"),
    "a.jsonl": b'{"graph_id": 1, "src": 0, "dst": 1, "weight": 4}\n',
    "a.gr": b"p sp 3 1\na 1 2 4\n",
}


@pytest.mark.parametrize("name", FORMS)
@expects("rejected", "unsolved")
def test_no_format_is_opened_again(name, tmp_path, out, opened):
    path = tmp_path / "in" / name
    path.parent.mkdir(parents=True)
    path.write_bytes(FORMS[name])
    options = {"where": "day > 2029-01-01"} if "=" in name else {}
    first = randbf.run(tmp_path / "in", out, incremental=True, **options)
    opened.clear()
    second = randbf.run(tmp_path / "in", out, incremental=True, **options)
    assert (opened, second.warnings, second.notes) == (set(), first.warnings, first.notes)


def test_a_file_that_was_alone_is_read_anew_only_if_that_matters(edges, tmp_path, out, opened):
    update(edges.parent, out)
    opened.clear()
    update(write(edges.with_name("more.parquet"), table(MORE[1:])).parent, out)
    assert opened == {"more.parquet"}

    nameless = table().drop_columns("graph_id")
    update(write(tmp_path / "lone" / "a.parquet", nameless).parent, out)
    write(tmp_path / "lone" / "b.parquet", nameless)
    with pytest.raises(randbf.InputError, match=r"a\.parquet.*graph"):
        update(tmp_path / "lone", out)


def test_a_table_is_emptied_and_filled_again(tmp_path, out, cli):
    from deltalake import DeltaTable, write_deltalake

    write_deltalake(tmp_path / "lake", table())
    update(tmp_path / "lake", out)
    DeltaTable(tmp_path / "lake").delete()
    with pytest.warns(UserWarning, match="the input has no rows"):
        assert update(tmp_path / "lake", out, force=True) == dict.fromkeys([1, 2, 3], "removed")
    assert not any(answers(out).values())
    assert cli("verify", out).status == 0
    write_deltalake(tmp_path / "lake", table(MORE), mode="append")
    assert update(tmp_path / "lake", out) == {1: "added", 4: "added"}
    assert holds(out, MORE)
    assert cli("verify", out).status == 0


@expects("unsolved", "nothing was solved")
def test_files_with_no_rows_and_a_weight_that_does_not_fit(edges, out, cli):
    assert update(write(edges, table().slice(0, 0)).parent, out) == {}
    huge = table(graph("0>1:1 1>2:1"), weight=pa.uint64())
    write(edges.with_name("b.parquet"), huge)
    assert update(edges.parent, out) == {1: "added"}
    weights = pa.array([1, 2**63], pa.uint64())
    write(edges.with_name("b.parquet"), huge.set_column(3, "weight", weights))
    assert update(edges.parent, out) == {1: "changed"}
    assert tuples(read(out, "graph_stats"), "status") == [("overflow",)]
    assert cli("verify", out).status == 0
