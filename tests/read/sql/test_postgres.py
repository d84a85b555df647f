"""Queries on a real PostgreSQL."""

import uuid
from datetime import UTC, date, datetime
from decimal import Decimal
from urllib.parse import quote

import pytest

import randbf
from postgres import PASSWORD, closed_port, sql
from randbf._read import spool
from read.queries import edges_sql, query_refusal, read_query
from support import column, files, read

pytestmark = pytest.mark.service

UUID = uuid.UUID(int=2**127 + 5)
CHAIN = "SELECT i AS src, i + 1 AS dst, {} AS weight FROM generate_series(0, {}) AS i"


@pytest.fixture(scope="module")
def url(postgres_server):
    url = postgres_server.new_database()
    sql(url, "CREATE TYPE mood AS ENUM ('calm')", "CREATE TABLE kept AS SELECT 1 AS x")
    return url


def has_password(text):
    return PASSWORD in text or quote(PASSWORD, safe="") in text


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("7::smallint", 7),
        ("7::bigint", 7),
        ("7.0::numeric", 7),
        ("7::float8", 7),
        ("4000000000::oid", 4 * 10**9),
        ("1e30::numeric(38)", 10**30),
        ("'é'::varchar(5)", "é"),
        ("'a'::char(3)", "a"),
        ("'calm'::mood", "calm"),
        ("'\\x00ff'::bytea", b"\0\xff"),
        (f"'{UUID}'::uuid", UUID),
        ("'2030-01-02'::date", date(2030, 1, 2)),
        ("'9999-12-31 01:00'::timestamp", datetime(9999, 12, 31, 1)),
        ("'2030-01-02 03:00+02'::timestamptz", datetime(2030, 1, 2, 1, tzinfo=UTC)),
    ],
    ids=str,
)
def test_each_type_of_id(written, value, url):
    query = f"SELECT {written} AS graph_id, {written} AS src, {written} AS dst, 1 AS weight"
    ((graph, src, dst, _),) = read_query(url, query).rows
    assert {graph, src, dst} <= {value, getattr(value, "bytes", value)}


def test_numeric_stays_exact_and_no_password_is_kept(url, out, cli):
    query = edges_sql("0, 1, 1.10", "1, 2, 2.2", "2, 3, 12345678901234.5678", "4, 5, NULL")
    outcome = cli("run", url, "--query", query, "-o", out, "--on-bad-row", "drop-row", "--json")
    assert outcome.status == 0
    assert column(read(out, "distances"), "vertex", "distance") == {
        0: 0,
        1: Decimal("1.1"),
        2: Decimal("3.3"),
        3: Decimal("12345678901237.8678"),
    }
    checked = cli("verify", out)
    assert checked.status == 0
    stored = [data.decode("latin-1") for data in files(out).values()]
    assert not any(map(has_password, [*outcome[1:], *checked[1:], *stored]))
    assert read(out, "rejected_rows")["file"][0].as_py().startswith("postgresql://tester:***@")


def test_numeric_scales(url):
    def kind(*weights):
        return read_query(url, edges_sql(*(f"0, 1, {one}" for one in weights))).plan.kinds.weight

    assert kind("1::numeric(12, 3)") == kind("NULL::numeric(12, 3)") == "decimal(38,3)"
    assert kind("1200::numeric(5, -2)") == "decimal(38,0)"
    assert read_query(url, edges_sql("0, 1, 1 / 4.0")).said == ""
    found = read_query(url, edges_sql("0, 1, 1 / 3.0", "1, 2, -1e30", "2, 3, 0.5"))
    assert ([row[3] for row in found.rows], found.huge) == ([None, None, Decimal("0.5")], 2)
    assert "more than 18 decimal places" in found.said
    rates = read_query(url, edges_sql("0, 1, 1 / 3.0"), weight_transform="neg-log")
    assert (rates.rows[0][3], rates.said) == (pytest.approx(1.0986122886681098), "")
    assert len(read_query(url, edges_sql("0, 1, 'NaN'::numeric")).bad) == 1


def test_a_scale_that_grows_late_in_the_stream(url, monkeypatch):
    monkeypatch.setattr(spool, "PART_ROWS", 1 << 18)
    last = 10**6  # The driver's first batch ends before this.
    query = CHAIN.format(f"CASE i WHEN {last} THEN 0.001 ELSE 2 END", last)
    found = read_query(url, query, where=f"src >= {last - 1}")
    assert [row[3] for row in found.rows] == [2, Decimal("0.001")]
    assert len({file.layout.types for file in found.plan.edges}) == 2


def test_intervals_and_infinite_times(url):
    found = read_query(url, edges_sql("0, 1, interval '2 days -1 microsecond'", "1, NULL, NULL"))
    assert (found.rows[0][3], found.plan.kinds.unit) == (2 * 86_400 * 10**6 - 1, "us")
    for kind in ("date", "timestamp", "timestamptz"):
        rows = (f"1, 0, 1, 1, 'infinity'::{kind}", "1, 1, 2, 1, '-infinity'")
        query = edges_sql(*rows, names="graph_id, src, dst, weight, until")
        assert read_query(url, query, where="until > 2030-01-01").rows == [(1, 0, 1, 1)]
        assert read_query(url, query, where="until < 2030-01-01").rows == [(1, 1, 2, 1)]
        assert len(read_query(url, query, graph_column="until", on_bad_row="drop-row").bad) == 2


@pytest.mark.parametrize(
    ("row", "says"),
    [
        ("0, 1, interval '1 month'", "months or years"),
        ("0, 1, 'Infinity'::numeric", "holds Infinity"),
        ("0, 1, 1e80", "more than 76 digits"),
        ("0, 1, 1.5::money", "cast it to numeric"),
        ("'::1'::inet, '::2'::inet, 1", "has the type inet; cast it to text"),
        ("0, 1, ARRAY[1]", "cast it to numbers"),
    ],
)
def test_values_that_would_be_misread(row, says, url):
    assert says in query_refusal(url, edges_sql(row))


def test_unused_columns_may_have_any_type(url):
    query = "SELECT 1 AS graph_id, 0 AS src, 1 AS dst, 2 AS weight, '::1'::inet, interval '1 year';"
    assert read_query(url, query).rows == [(1, 0, 1, 2)]


def test_failures_are_one_line_and_change_nothing(url, postgres_server, out, cli, monkeypatch):
    monkeypatch.setattr(spool, "PART_ROWS", 1 << 18)
    randbf.run(url, out, query=edges_sql("0, 1, 1"))
    before = files(out)
    late = "CASE WHEN i < 1500000 THEN 1 ELSE {} END"
    unreachable = url.replace(str(postgres_server.port), str(closed_port()))
    for address, query, status, says in [
        (unreachable, "SELECT 1", 1, "Connection refused"),
        (url.replace("tester:", "tester:wrong"), "SELECT 1", 2, "authentication failed"),
        (url, "SELEC 1", 2, "syntax error"),
        (url, "DELETE FROM kept RETURNING x", 2, "read-only"),
        (url, CHAIN.format(late.format("1 / (i - i)"), 2 * 10**6), 2, "division by zero"),
        (
            url,
            CHAIN.format(late.format("pg_terminate_backend(pg_backend_pid())::int"), 2 * 10**6),
            1,
            "connection",
        ),
    ]:
        outcome = cli("run", address, "--query", query, "--output", out, "--overwrite")
        assert (outcome.status, len(outcome.err.splitlines())) == (status, 1), outcome.err
        assert says in outcome.err
        assert not has_password(outcome.err)
        assert files(out) == before
    assert sql(url, "SELECT count(*) FROM kept") == [(1,)]


@pytest.mark.parametrize("ending", ["", " -- all", "; -- it's all", " ; /* ; */ ;"])
def test_what_only_looks_like_a_comment_stays(ending, url):
    for text, value in [
        (r"E'it\'s; -- x'", "it's; -- x"),
        ("$a$x; -- y$a$", "x; -- y"),
        (r"'\' /* a /* b */ c */ || '; --'", "\\; --"),
    ]:
        query = f"SELECT 'a' AS src, 1 AS weight, 1 AS a$b$, '' || {text}{ending}"
        found = read_query(url, query, dst_column="?column?", single_graph=True)
        assert found.rows == [(0, "a", value, 1)]


@pytest.mark.parametrize("settings", ["", "?client_encoding=LATIN1"])
def test_a_database_in_latin1_is_read_and_loaded(settings, postgres_server, out):
    url = postgres_server.new_database("ENCODING LATIN1 TEMPLATE template0")
    query = "SELECT 'K' || chr(246) || 'ln' AS src, 'Zürich' AS dst, 1 AS weight"
    randbf.run(url + settings, out, query=query, source="Köln", load=url + settings)
    assert column(read(out, "distances"), "vertex", "distance") == {"Köln": 0, "Zürich": 1}
    assert sql(url, "SELECT length(vertex) FROM distances ORDER BY 1") == [(4,), (6,)]
