"""Each form that real exports take gives the clean table's result."""

import uuid
from datetime import UTC, date, datetime
from decimal import Decimal

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import randbf
from randbf._read import tasks as reading
from support import COLUMNS, ROWS, answers, column, expects, manifest, read, table, tuples, write

SOURCES = [(1, 0), (1, 2), (2, 0), (3, 0)]


def clean(rows=ROWS, **options):
    return answers(randbf.solve_table(table(rows), **options))


def sources_table(rows=SOURCES, names=("graph_id", "source"), **types):
    return table(rows, names, **types)


@pytest.mark.parametrize(
    "names",
    [
        ("GRAPH_ID", "SRC", "DST", "WEIGHT"),
        (" graph_id", "Src ", " dst ", "weight\t"),
        ("graph", "source", "target", "cost"),
        ("Graph", "FROM", "TO", "length"),
    ],
)
def test_column_names(names, tmp_path, solved):
    write(tmp_path / "in" / "a", table(names=names))
    sources = write(tmp_path / "s", sources_table(names=(names[0], " SOURCE")))
    assert solved(sources=sources) == clean(sources=sources_table())


def test_an_exact_name_wins_and_other_columns_are_not_read(tmp_path, solved):
    extra = table().append_column("WEIGHT", [[[1]] * len(ROWS)]).append_column("cost", table()[0])
    write(tmp_path / "in" / "a", extra)
    assert solved() == clean()


def test_column_flags_and_the_mapping_in_the_summary(tmp_path, out, cli):
    edges = write(tmp_path / "a", table(names=("day", "dst", "src", "w.x")))
    flags = ["--graph-column=day", "--src-column=dst", "--dst-column=src", "--weight-column=w.x"]
    assert "graph_id = 'day', src = 'dst'" in cli("run", edges, "--output", out, *flags).out
    assert answers(out) == clean()


NUMBERS = [pa.int8(), pa.int32(), pa.uint8(), pa.uint64(), pa.decimal128(38, 0), pa.float64()]


@pytest.mark.parametrize("kind", [*NUMBERS, pa.float32(), pa.decimal128(38, 9)], ids=str)
def test_ids_as_numbers(kind, tmp_path, solved, out):
    write(tmp_path / "in" / "a", table(graph_id=kind, src=kind, dst=kind))
    sources = write(tmp_path / "s", sources_table(graph_id=kind, source=kind))
    assert solved(sources=sources) == clean(sources=sources_table())
    assert read(out, "distances")["vertex"].type == pa.int64()


TEXT = "вершина-頂点-{}".format
IDS = {
    "string": (TEXT, pa.string()),
    "large string": (TEXT, pa.large_string()),
    "string view": (TEXT, pa.string_view()),
    "dictionary": (TEXT, pa.dictionary(pa.int8(), pa.string())),
    "binary": (lambda n: bytes([255, 0, n]), pa.binary()),
    "fixed binary": (lambda n: bytes([255, 0, n]), pa.binary(3)),
    "uuid": (lambda n: uuid.UUID(int=n + 2**100), pa.uuid()),
    "beyond int64": (lambda n: 2**64 - 10 + n, pa.uint64()),
    "wide decimal": (lambda n: Decimal(10**25 + n), pa.decimal128(38, 0)),
    "date": (lambda n: date(2030, 1, n + 1), pa.date32()),
    "timestamp": (lambda n: datetime(2030, 1, 1, n), pa.timestamp("ms")),
    "zoned timestamp": (lambda n: datetime(2030, 1, 1, n, tzinfo=UTC), pa.timestamp("ns", "CET")),
}


@pytest.mark.parametrize("name", IDS)
@expects("unsolved", "is not a vertex")
def test_ids_keep_their_kind(name, tmp_path, solved, out, cli, small_buckets):
    make, kind = IDS[name]

    def ids(data):
        for i, field in enumerate(data.column_names[:3]):
            values = [make(n) for n in data[field].to_pylist()]
            data = data.set_column(i, field, pa.array(values, kind))
        return data

    write(tmp_path / "in" / "a", ids(table()), row_group_size=3)
    found = solved(sources=write(tmp_path / "s", ids(sources_table())))
    expected = clean(sources=sources_table())["distances"]
    assert found["distances"] == [(*map(make, row[:3]), *row[3:]) for row in expected]

    one, two, three = ("0x" + v.hex() if isinstance(v, bytes) else v for v in map(make, (1, 2, 3)))
    shown = cli("path", out, "--graph", one, "--source", two, "--to", three)
    assert "distance -1 in 2 hops" in shown.out
    assert cli("report", out, "--html", tmp_path / "page.html").status == 0
    limited = randbf.run(tmp_path / "in", tmp_path / "limited", max_edges=4, source=str(two))
    assert (limited.statuses["limit"], limited.statuses["source_missing"]) == (2, 1)


WEIGHTS = [pa.int8(), pa.int32(), pa.float16(), pa.float32(), pa.float64(), pa.string()]


@pytest.mark.parametrize("kind", [*WEIGHTS, pa.decimal128(38, 9), pa.decimal256(76, 38)], ids=str)
def test_weights(kind, tmp_path, solved):
    write(tmp_path / "in" / "a", table(weight=kind))
    assert solved() == clean()


def test_unsigned_weights(tmp_path, solved):
    rows = [(g, u, v, abs(w)) for g, u, v, w in ROWS]
    write(tmp_path / "in" / "a", table(rows, weight=pa.uint64()))
    assert solved(weight_transform="negate") == clean(rows, weight_transform="negate")


@pytest.mark.parametrize("weight", [pa.float64(), pa.decimal128(25, 2), pa.int8()], ids=str)
def test_files_that_differ_in_order_and_width(weight, tmp_path, solved, small_buckets):
    write(tmp_path / "in" / "a", table(ROWS[::2], src=pa.int32(), graph_id=pa.uint16()))
    write(tmp_path / "in" / "b", table(ROWS[1::2], weight=weight).select(COLUMNS[::-1]))
    assert solved() == clean()


def test_folders_globs_and_a_file_named_twice(tmp_path, solved):
    odd = tmp_path / "données [1] *"
    first = write(odd / "deep" / "er" / "a b.parquet", table(ROWS[:3]))
    write(tmp_path / "x1" / "b.parquet", table(ROWS[3:6]))
    write(tmp_path / "x2" / "c" / "d.parquet", table(ROWS[6:]))
    (tmp_path / "x2" / "notes.txt").write_text("not matched")
    (tmp_path / "link").symlink_to(first)
    assert solved(odd, first, tmp_path / "link", tmp_path / "x?" / "**" / "*.parquet") == clean()
    assert manifest(tmp_path / "out")["rows"]["read"] == len(ROWS)


def test_a_writers_bookkeeping_is_passed_over(tmp_path, solved):
    write(tmp_path / "in" / "000000_0")
    write(tmp_path / "in" / "_temporary" / "0" / "part.parquet", table([(1, 0, 1, -99)]))
    for name in ("_SUCCESS", ".000000_0.crc", "000000_0.crc", "_metadata", "_common_metadata"):
        (tmp_path / "in" / name).write_text("x")
    assert solved() == clean()


@expects("ids differ only")
def test_graph_ids_in_hive_paths(tmp_path, solved, out):
    for weight, value in enumerate(["a%3D2", "01", "1", "__HIVE_DEFAULT_PARTITION__"]):
        folder = f"graph_id={value}"
        write(tmp_path / "in" / "year=1" / folder / "a", table([(0, 1, weight)], COLUMNS[1:]))
        write(tmp_path / "s" / folder / "a", table([(0,)], ["source"]))
    with pytest.warns(UserWarning, match="2 rows rejected"):
        solved(sources=tmp_path / "s", on_bad_row="drop-row")
    assert column(read(out, "predecessors"), "graph_id", "weight") == {"a=2": 0, "01": 1, "1": 2}
    assert (
        tuples(read(out, "rejected_rows"), "graph_id", "reason") == [(None, "graph_id is null")] * 2
    )


def test_graph_per_file_and_single_graph(tmp_path, solved):
    for graph in (1, 2, 3):
        rows = [row[1:] for row in ROWS if row[0] == graph]
        write(tmp_path / "in" / f"{graph}.parquet", table(rows, COLUMNS[1:]))
    assert solved(graph_per_file=True) == clean()
    assert solved(single_graph=True, overwrite=True) == clean([(0, *row[1:]) for row in ROWS])


def test_empty_files(tmp_path, edges, out, cli):
    write(edges.parent / "no-rows", table(src=pa.string()).slice(0, 0))
    pq.ParquetWriter(edges.parent / "no-groups", table().schema).close()
    (edges.parent / "no-bytes").touch()
    outcome = cli("run", edges.parent, "--output", out)
    assert "no-bytes: skipped, because it has zero bytes" in outcome.err
    assert answers(out) == clean()
    assert cli("verify", out).status == 0


def test_every_codec(tmp_path, solved):
    codecs = ["none", "snappy", "gzip", "brotli", "lz4", "zstd"]
    for i, codec in enumerate(codecs):
        write(tmp_path / "in" / codec, table(ROWS[i :: len(codecs)]), compression=codec)
    assert solved() == clean()


def test_a_row_group_larger_than_a_block(tmp_path, solved, out, monkeypatch):
    monkeypatch.setattr(reading, "BLOCK_ROWS", 3)
    edges = write(tmp_path / "in" / "a", table([*ROWS, (None, 0, 1, 1)]))
    with pytest.warns(UserWarning, match="1 row rejected"):
        assert solved(on_bad_row="drop-row") == clean()
    assert tuples(read(out, "rejected_rows"), "file", "row") == [(str(edges), len(ROWS))]


def test_thousands_of_tiny_files(tmp_path, solved):
    rows = [(i % 50, i % 7, i % 11, i % 13) for i in range(2000)]
    whole = table(rows)
    for i in range(len(rows)):
        write(tmp_path / "in" / str(i), whole.slice(i, 1))
    assert solved() == clean(rows)


def with_duckdb(data, folder):
    duckdb.connect().execute(
        "COPY (SELECT graph_id, src::DECIMAL(38,0) AS SRC, dst::UTINYINT AS DST,"
        f" weight::DECIMAL(38,9) AS WEIGHT FROM data) TO '{folder}'"
        " (FORMAT parquet, PARTITION_BY graph_id)"
    )


def with_polars(data, folder):
    pl.from_arrow(data).write_parquet(folder, partition_by="graph_id")


def with_pandas(data, folder):
    frame = data.to_pandas().astype({"src": "category", "dst": "float64", "weight": "Int32"})
    frame.iloc[::-1].to_parquet(folder, partition_cols=["graph_id"], index=True)


@pytest.mark.parametrize("writer", [with_duckdb, with_polars, with_pandas])
def test_real_writers(writer, tmp_path, solved):
    writer(table(), tmp_path / "in")
    assert solved() == clean()
