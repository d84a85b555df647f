"""Queries on DuckDB and SQLite files."""

import sys
from datetime import date
from decimal import Decimal

import duckdb
import pytest

import randbf
from randbf._read import spool
from randbf._read.sql import sqlite
from read.queries import ALL, edges_database, edges_sql, query_refusal, read_query
from read.reading import ordered, refusal
from support import ROWS


@pytest.fixture(scope="module")
def duck(tmp_path_factory):
    return edges_database(tmp_path_factory.mktemp("duck") / "a ?#'.duckdb")


@pytest.fixture(scope="module")
def lite(tmp_path_factory):
    return edges_database(tmp_path_factory.mktemp("lite") / "a ?#'.sqlite")


@pytest.fixture(params=["duck", "lite"])
def database(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(spool, "PART_ROWS", 3)
    monkeypatch.setattr(sqlite, "_BATCH_ROWS", 2)


@pytest.mark.parametrize("ending", ["", " ; ", " -- it's all", " WHERE '--;' > ''; /* ; */\n"])
def test_the_rows_of_a_query(ending, database):
    assert read_query(database, ALL + ending).rows == ordered(ROWS)


def test_options_apply_as_to_a_file(database):
    one_graph = "SELECT src AS a, dst, weight FROM edges WHERE graph_id = 1"
    found = read_query(database, one_graph, src_column="a", where="weight > 0")
    assert found.rows == ordered((0, *row[1:]) for row in ROWS[:5] if row[3] > 0)
    assert read_query(database, ALL + " WHERE false").rows == []
    assert "--ask-column" in query_refusal(database, "SELECT *, 1 AS ask FROM edges")
    labelled = "SELECT *, 'Undirected' AS type FROM edges"
    assert "pass --undirected" in query_refusal(database, labelled)


def test_bad_rows_are_numbered_through_the_whole_query(database):
    found = read_query(
        database, "SELECT graph_id, src, dst, nullif(weight, -2) AS weight FROM edges"
    )
    assert found.bad == [(7, 2, "weight is null")]


def test_several_databases_with_one_query(duck, lite):
    assert read_query([duck, lite, duck], ALL).rows == ordered(ROWS * 2)


@pytest.mark.parametrize(
    ("query", "says"),
    [
        (None, "say which rows are the edges with --query"),
        ("-- nothing", "holds no statement"),
        ("SELECT nonesuch FROM edges", "nonesuch"),
        ("SELECT src, dst, graph_id FROM edges", "there is no column 'weight'"),
        ("SELECT *, dst AS src FROM edges", "'src' is ambiguous"),
        ("DELETE FROM edges", "read-only|DELETE"),
    ],
)
def test_a_bad_query_is_one_line_and_changes_nothing(query, says, database, out, cli):
    before = database.read_bytes()
    outcome = cli("run", database, "--output", out, *([f"--query={query}"] if query else []))
    assert outcome.status == 2
    assert any(text in outcome.err for text in says.split("|")), outcome.err
    assert len(outcome.err.splitlines()) == 1
    assert not out.exists()
    assert database.read_bytes() == before


def test_refusals(duck, edges, tmp_path, monkeypatch):
    assert "--format is for files" in query_refusal(duck, ALL, format="csv")
    assert "no such file" in query_refusal(tmp_path / "none.duckdb", ALL)
    assert "only run reads a database" in refusal(duck, query=ALL)
    assert "--sources takes files or a lake table" in refusal(edges, sources=str(duck))
    monkeypatch.setitem(sys.modules, "duckdb", None)
    assert "pip install duckdb" in query_refusal(duck, ALL)


def test_a_duckdb_query_may_raise_its_own_memory_limit(duck):
    query = "SELECT current_setting('memory_limit') AS src, 'a' AS dst, 1 AS weight"
    assert read_query(duck, query).rows[0][1].endswith("MiB")
    assert read_query(duck, f"SET memory_limit = '2GiB'; {query};").rows[0][1] == "2.0 GiB"


def test_duckdbs_types(duck):
    query = """SELECT DATE '2030-01-02' AS graph_id, (2 ** 70)::HUGEINT AS src, 1::UBIGINT AS dst,
               {'cost': 1.10} AS props, 'infinity'::TIMESTAMP AS valid_to"""
    found = read_query(duck, query, weight_column="props.cost", where="valid_to > 2030-01-01")
    assert found.rows == [(date(2030, 1, 2), 2**70, 1, Decimal("1.10"))]
    found = read_query(duck, edges_sql("'a'::ENUM('a'), 'b', INTERVAL '-1 day 1 second'"))
    assert (found.rows, found.plan.kinds.unit) == ([(0, "a", "b", -86_399 * 10**6)], "us")
    assert "months or years" in query_refusal(duck, edges_sql("0, 1, INTERVAL 1 MONTH"))
    assert "too long" in query_refusal(duck, edges_sql("0, 1, INTERVAL 3000000 HOUR"))


@pytest.mark.parametrize(
    ("values", "weights", "bad", "huge"),
    [
        (["1", "2", "3", "4", "0.5"], [1, 2, 3, 4, 0.5], 0, 0),
        (["NULL"] * 4 + ["0.5"], [0.5], 4, 0),
        (["0.1 + 0.2", "'n/a'", "1", "'2.5'", "1e300"], [0.1 + 0.2, 1, 2.5, 1e300], 1, 0),
        (["9007199254740993", "1"], [2**53 + 1, 1], 0, 0),
        (["9007199254740993", "0.5"], [None, 0.5], 0, 1),
    ],
)
def test_sqlite_never_rounds_a_weight_in_silence(values, weights, bad, huge, lite):
    found = read_query(lite, edges_sql(*(f"{i}, 9, {value}" for i, value in enumerate(values))))
    assert ([row[3] for row in found.rows], len(found.bad), found.huge) == (weights, bad, huge)


def test_sqlite_ids_of_several_types(lite):
    found = read_query(lite, edges_sql("1, 2.0, 1", "2, 3, 1", "3, 4, 1", "4, 'depot', 1"))
    assert [row[1:3] for row in found.rows] == [("1", "2"), ("2", "3"), ("3", "4"), ("4", "depot")]
    assert "was read as text" in found.said
    found = read_query(lite, edges_sql("1, 2.0, 1", "2, 2.5, 1"))
    assert (found.rows, len(found.bad)) == ([(0, 1, 2, 1)], 1)
    assert read_query(lite, edges_sql("x'00', x'ff', 1")).rows == [(0, b"\0", b"\xff", 1)]
    assert "mixes blobs" in query_refusal(lite, edges_sql("x'00', 1, 1"))
    assert "UTF" in query_refusal(lite, edges_sql("CAST(x'ff' AS TEXT), 'a', 1"))
    mixed = edges_sql("1, 0, 1, 1, 10", "1, 0, 1, 1, '9'", names="graph_id, src, dst, weight, day")
    assert "mixes types" in query_refusal(lite, mixed, where="day > 9")


@pytest.mark.parametrize("ending", ["", "; -- it's all"])
def test_what_only_looks_like_a_comment_stays(ending, duck, lite):
    start = "SELECT 'a' AS src, 1 AS weight, "
    for text, value in ((r"E'it\'s; -- x'", "it's; -- x"), ("$a$x; -- y$a$", "x; -- y")):
        assert read_query(duck, f"{start}{text} AS dst{ending}").rows == [(0, "a", value, 1)]
    for name in ("[b;--c]", "`b;--c`"):
        found = read_query(lite, f"{start}'b' AS {name}{ending}", dst_column="b;--c")
        assert found.rows == [(0, "a", "b", 1)]


def test_a_uhugeint_that_arrow_would_make_negative_is_refused(duck):
    high = f"{2**127 + 5}::UHUGEINT"
    assert "cast it to text" in query_refusal(duck, edges_sql(f"{high}, 1, 1"))
    nested = f"SELECT {{'id': {high}}} AS a, 1 AS dst, 1 AS weight"
    assert "cast it to text" in query_refusal(duck, nested, src_column="a.id")
    with pytest.raises(randbf.InputError, match="cast it to text"):
        randbf.solve_table(duckdb.sql(edges_sql(f"{high}, 1, 1")))
    unused = f"SELECT {2**100}::UHUGEINT AS src, -1::HUGEINT AS dst, 1 AS weight, {high} AS hash"
    assert read_query(duck, unused, single_graph=True).rows == [(0, 2**100, -1, 1)]


@pytest.mark.parametrize("slip", ["'a' 'hunter2'", "'hunter2", "'a, SCOPE 'hunter2'"])
def test_an_error_does_not_quote_a_secret(slip, duck):
    query = f"CREATE SECRET s (TYPE http, BEARER_TOKEN {slip}); {ALL}"
    assert "hunter2" not in query_refusal(duck, query)
