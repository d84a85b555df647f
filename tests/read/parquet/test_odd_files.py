"""Files that look harmless, and are easily misread or refused for the wrong reason."""

from datetime import datetime

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import randbf
from read.reading import refusal, save
from support import ROWS, answers, column, expects, graph, read, table, tuples, write

CLEAN = answers(randbf.solve_table(table()))


def status(results):
    return results.graph_stats["status"].to_pylist()


@pytest.mark.parametrize("name", ["graph_id", "dst"])
@pytest.mark.parametrize("far", [datetime(9999, 12, 31), datetime(1, 1, 1)])
def test_a_far_int96_timestamp(name, far, tmp_path, solved, out):
    near = datetime(2030, 1, 1)
    for file, moment in (("a", near), ("b", far)):
        row = {"graph_id": near, "src": datetime(2000, 1, 1), "dst": near, "weight": 1}
        data = pa.Table.from_pylist([row | {name: moment}])
        write(tmp_path / "in" / file, data, use_deprecated_int96_timestamps=True)
    solved(source=datetime(2000, 1, 1))
    ids = read(out, "predecessors")["vertex" if name == "dst" else name]
    assert set(ids.to_pylist()) == {near, far}


@pytest.mark.parametrize("algorithm", [None, "auto", "bellman-ford"])
@pytest.mark.parametrize(
    ("number", "kind", "size"),
    [
        (float, pa.float64(), 2 * 10**9),
        (float, pa.float64(), 2**53 - 1),
        (float, pa.float32(), 2**24 - 1),
        (str, pa.string(), 2 * 10**9),
    ],
)
def test_whole_numbers_carry_no_rounding(algorithm, number, kind, size, tmp_path, solved, out):
    rows = graph(f"0>1:{size} 1>0:{-size - 1}", number)
    rows += graph("0>1:0.1 1>2:0.7 2>0:-0.8", number, graph_id=2)
    write(tmp_path / "in", table(rows, weight=kind))
    solved(algorithm=algorithm)
    assert column(read(out, "graph_stats"), "graph_id", "status") == {1: "negative_cycle", 2: "ok"}


def test_a_tolerance_that_was_asked_for_holds_for_whole_numbers_too():
    edges = table(graph("0>1:2e9 1>0:-2000000001", float))
    assert status(randbf.solve_table(edges, tolerance=1e-9)) == ["ok"]


@pytest.mark.parametrize("size", [10**30, 2**53, 2**63])
@pytest.mark.parametrize("form", ["parquet", "csv", "table"])
@expects("unsolved")
def test_text_weights_too_long_for_a_double(size, form, tmp_path, out):
    edges = table(graph(f"0>1:{size} 1>0:{-size - 1}", str))
    if form == "table":
        results = randbf.solve_table(edges)
    else:
        text = f"src,dst,weight\n0,1,{size}\n1,0,{-size - 1}\n"
        randbf.run(
            save(tmp_path / "in", text) if form == "csv" else write(tmp_path / "in", edges), out
        )
        results = randbf.open_results(out)
    assert status(results) in (["overflow"], ["negative_cycle"])


@pytest.mark.parametrize("pattern", ["", "/*.parquet", "/day=1", "/**/*.parquet", "/../*"])
@pytest.mark.parametrize(("mark", "says"), [(".hoodie", "Hudi"), ("_spark_metadata", "Spark")])
def test_folders_in_which_not_all_files_count(mark, says, pattern, tmp_path):
    write(tmp_path / "in" / "t" / "a.parquet")
    write(tmp_path / "in" / "t" / "day=1" / "b.parquet")
    save(tmp_path / "in" / "t" / mark / "0", "v1")
    assert says in refusal(f"{tmp_path}/in/t{pattern}")


@pytest.mark.parametrize("pattern", ["", "/*", "/gone.parquet"])
def test_a_link_to_a_missing_file(pattern, edges):
    (edges.parent / "gone.parquet").symlink_to("nowhere")
    assert "gone.parquet: is a link" in refusal(f"{edges.parent}{pattern}")


@pytest.mark.parametrize("encoding", ["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY", "duckdb"])
def test_delta_encoded_text(encoding, tmp_path, solved):
    edges = table([(f"g{v}", f"a{v}", f"b{v}", v) for v in range(3000)])
    if encoding == "duckdb":
        duckdb.sql(f"COPY edges TO '{tmp_path}/in' (FORMAT parquet, PARQUET_VERSION v2)")
    else:
        encodings = dict.fromkeys(["graph_id", "src", "dst"], encoding)
        write(tmp_path / "in", edges, use_dictionary=False, column_encoding=encodings)
    assert "DELTA" in str(pq.read_metadata(tmp_path / "in").row_group(0).column(1).encodings)
    assert solved() == answers(randbf.solve_table(edges))


def test_an_unused_column_never_matters(tmp_path, solved):
    wide = pl.from_arrow(table()).with_columns(extra=pl.lit(1, pl.Int128))
    wide.write_parquet(tmp_path / "in")
    assert solved() == answers(randbf.solve_table(wide)) == CLEAN
    mixed = table().to_pandas().assign(extra=[1, "x", *[object()] * (len(ROWS) - 2)])
    assert answers(randbf.solve_table(mixed)) == CLEAN


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"src": [1, "x"], "dst": [1, 2], "weight": [1, 2]}),
        pd.DataFrame({"src": [1, 2], "dst": [1, 2], "weight": [1j, 2]}),
        pd.DataFrame({"src": [(0, 1), (1, 1)], "dst": [1, 2], "weight": [1, 2]}),
        pd.DataFrame({"src": [2**70, 1], "dst": [1, 2], "weight": [1, 2]}),
        pd.DataFrame([[1, 2, 3, 4]], columns=["src", "src", "dst", "weight"]),
        pl.DataFrame({"src": [object()], "dst": [1], "weight": [1]}),
        {"src": [1, 2], "dst": [1], "weight": [1]},
        [(0, 1, 2), (0, 1)],
    ],
)
def test_no_raw_error_reaches_a_caller(frame):
    with pytest.raises(randbf.InputError):
        randbf.solve_table(frame)


def test_a_range_index(tmp_path, solved):
    edges = table([(1, 2 * v, 2 * v + 2, -1) for v in range(50)])
    frame = edges.to_pandas().drop(columns="src").set_index(pd.RangeIndex(0, 100, 2, name="src"))
    frame.to_parquet(tmp_path / "in", row_group_size=7)
    assert "src" not in pq.read_schema(tmp_path / "in").names
    assert solved() == answers(randbf.solve_table(frame)) == answers(randbf.solve_table(edges))


@pytest.mark.parametrize("number", [float, str])
def test_minus_infinity_is_no_edge_for_longest_paths(number):
    results = randbf.solve_table(table(graph("0>1:1 1>2:-inf", number)), weight_transform="negate")
    assert tuples(results.distances, "vertex", "status")[1:] == [(1, "reached"), (2, "unreachable")]


@pytest.mark.parametrize("is_footer_plain", [False, True])
def test_an_encrypted_file(is_footer_plain, tmp_path, out):
    from pyarrow.parquet import encryption

    class Keys(encryption.KmsClient):
        def wrap_key(self, key, master):
            return key.hex()

    settings = encryption.EncryptionConfiguration(
        "a", column_keys={"b": ["src"]}, plaintext_footer=is_footer_plain
    )
    factory = encryption.CryptoFactory(lambda _: Keys())
    secret = factory.file_encryption_properties(encryption.KmsConnectionConfig(), settings)
    with pytest.raises(randbf.InputError, match="file is encrypted"):
        randbf.run(write(tmp_path / "in", encryption_properties=secret), out)
