"""Exit status 2, one line that names the file and the cause, and nothing written."""

import pyarrow as pa
import pytest

from support import COLUMNS, ROWS, files, spawn, table, write


@pytest.fixture
def refused(tmp_path, out, cli):
    def call(*words, says, output=out):
        before = files(tmp_path), set(tmp_path.rglob("*"))
        outcome = cli("run", *words, "--output", output)
        assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
        for part in says:
            assert str(part) in outcome.err
        assert (files(tmp_path), set(tmp_path.rglob("*"))) == before

    return call


@pytest.mark.parametrize("name", ["absent.parquet", "*.parquet", "empty"])
def test_no_file_matches(name, tmp_path, refused):
    (tmp_path / "empty").mkdir()
    refused(tmp_path / name, says=[name, "no file matches"])


@pytest.mark.parametrize(
    ("damage", "advice"),
    [
        (lambda data: data[:-20], "truncated"),
        (lambda _: b"\x89PNG", "not Parquet"),
        (lambda data: data[:4] + b"\xff" * 60 + data[64:], "damaged"),
    ],
)
def test_a_file_that_is_not_whole_parquet(damage, advice, tmp_path, edges, refused):
    bad = tmp_path / "bad"
    bad.write_bytes(damage(edges.read_bytes()))
    refused(edges, bad, says=[bad, advice])


@pytest.mark.parametrize(
    ("names", "says"),
    [
        (("graph_id", "src", "dst", "km"), ["no column 'weight'", "'km'", "--weight-column"]),
        (("graph_id", "SRC", "Src", "weight"), ["ambiguous", "'SRC' or 'Src'", "--src-column"]),
        (("day", "src", "dst", "weight"), ["--graph-column", "--graph-per-file", "--single-graph"]),
    ],
)
def test_a_missing_or_ambiguous_column(names, says, tmp_path, refused):
    refused(write(tmp_path / "a", table(names=names)), says=[tmp_path / "a", *says])


def test_two_usual_names_for_one_column(tmp_path, refused):
    both = table(names=(*COLUMNS[:3], "cost")).append_column("length", table()["weight"])
    refused(write(tmp_path / "a", both), says=["'cost' or 'length'"])


def test_a_column_of_a_type_that_cannot_be_used(tmp_path, refused):
    refused(write(tmp_path / "a", table(weight=pa.bool_())), says=["weight", "bool", "cast"])


def test_ids_that_are_text_in_one_file_and_numbers_in_another(tmp_path, edges, refused):
    text = write(tmp_path / "text", table(src=pa.string(), dst=pa.string()))
    refused(edges, text, says=[edges, text, "numbers", "text"])
    sources = write(tmp_path / "sources", table([("1", 0)], ["graph_id", "source"]))
    refused(edges, "--sources", sources, says=[edges, sources, "cast"])


@pytest.mark.parametrize("pattern", ["data", "data/*.parquet"])
@pytest.mark.parametrize(
    ("mark", "kind"), [("_delta_log/0.json", "Delta"), ("metadata/v1.metadata.json", "Iceberg")]
)
def test_the_data_files_of_a_table(mark, kind, pattern, tmp_path, refused):
    write(tmp_path / "t" / "data" / "a.parquet")
    write(tmp_path / "t" / mark)
    refused(tmp_path / "t" / pattern, says=[tmp_path / "t", kind, "table's own folder"])


def test_a_finished_result(edges, out, cli, refused):
    assert cli("run", edges, "--output", out).status == 0
    refused(edges, "--seed=1", says=[out, "--overwrite"])


@pytest.mark.parametrize(
    "name", ["notes.txt", "_SUCCESS", "_staging/a", "distances/part-00000.parquet"]
)
def test_files_that_are_not_ours(name, edges, out, refused):
    write(out / name)
    refused(edges, "--overwrite", says=[out, name])


def test_an_output_that_overlaps_the_input(tmp_path, edges, refused):
    (tmp_path / "link").symlink_to(edges.parent)
    for output in (edges.parent, edges.parent / "out", tmp_path, tmp_path / "link" / "out"):
        refused(edges.parent, "--overwrite", says=["overlaps"], output=output)


def test_a_bad_row_under_fail(tmp_path, refused):
    edges = write(tmp_path / "a", table([*ROWS, (1, 0, 1, None)]))
    refused(edges, "--on-bad-row=fail", says=[edges, "row 11", "weight is null"])


@pytest.mark.parametrize(
    ("flags", "says"),
    [
        ("--sorce 0", "did you mean --source?"),
        ("--runer=DaskRunner", "did you mean --runner?"),
        ("--runner=Nonesuch", "Nonesuch"),
        ("--direct_num_workers=many", "--direct_num_workers"),
        ("--source x", "'x' cannot be an id"),
        ("--source 0 --virtual-source", "cannot be used together"),
        ("--algorithm dijkstra", "randomized-yen"),
        ("--algorithm auto --cycle-check monte-carlo", "only for randomized-yen"),
        ("--confidence 1", "above 1"),
        ("--src-column dst", "another role; name it with --dst-column"),
        ("--workers 0", "at least 1"),
    ],
)
def test_wrong_usage(flags, says, edges, refused):
    refused(edges, *flags.split(), says=[says])


def test_a_real_process_shows_no_traceback_and_no_control_characters(tmp_path, out):
    done = spawn("run", tmp_path / "[red]\x1b[2J\n", "--output", out)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert r"[red]\x1b[2J\n: no file matches" in done.stderr
