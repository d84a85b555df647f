"""--where keeps the rows that Python's own comparisons keep, and reads no more than it must."""

import operator
import random
from datetime import UTC, date, datetime, time
from decimal import Decimal
from itertools import cycle
from urllib.parse import quote

import pyarrow as pa
import pytest

import randbf
from read.reading import read_input, refusal, save
from support import COLUMNS, ROWS, answers, expects, manifest, read, table, tuples, write

SIGNS = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
VALUES = {
    "integer": [-(2**63), -3, 0, 2**53, 2**53 + 1],
    "float": [-1.5, 0.0, 0.1, 1e300, float("nan")],
    "decimal": [Decimal(text) for text in ("-1.25", "0.00", "0.10", "7.00")],
    "text": ["a", "a b", "b", "é", "10", "9"],
    "date": [date(1969, 12, 31), date(2030, 1, 1), date(2030, 1, 2)],
    "time": [datetime(2030, 1, 1), datetime(2030, 1, 1, 0, 0, 0, 1), datetime(1960, 1, 1)],
    "bool": [False, True],
    "time of day": [time(0), time(9, 30), time(9, 30, 0, 1)],
}


@pytest.mark.parametrize("kind", VALUES)
def test_against_python(kind, tmp_path):
    rng = random.Random(kind)
    values = rng.choices([*VALUES[kind], None], k=40)
    rows = [(1, i, i + 1, 1, value) for i, value in enumerate(values)]
    path = write(tmp_path / "in", table(rows, (*COLUMNS, "x")), row_group_size=2)
    for sign, holds in SIGNS.items():
        for bound in (one for one in VALUES[kind] if one == one):
            found = read_input(path, where=f"x {sign} {bound}")
            kept = [r[:4] for r in rows if (sign == "!=" if r[4] is None else holds(r[4], bound))]
            assert (found.rows, found.left_out) == (kept, len(rows) - len(kept)), (sign, bound)


def test_a_bound_that_the_type_does_not_hold(edges):
    assert len(read_input(edges, where=["weight > 0.5", "weight < 1e30"]).rows) == 8
    assert read_input(edges, where="weight = 0.5").rows == []


def test_row_groups_and_partitions_are_not_read(tmp_path, solved, out):
    path = write(tmp_path / "in" / "day=9" / "a", row_group_size=5, write_page_checksum=True)
    data = bytearray(path.read_bytes())
    data[4:60] = bytes(56)  # The first row group holds graph 1.
    path.write_bytes(data)
    save(tmp_path / "in" / "day=10" / "a", b"PAR1 and no more")
    found = solved(where=["day < 10", "graph_id >= 2"])
    assert found == answers(randbf.solve_table(table(ROWS[5:])))
    assert (manifest(out)["rows"]["left_out"], manifest(out)["files_left_out"]) == (5, 1)


@expects("rejected", "unsolved")
def test_a_bad_row_keeps_its_number_and_one_left_out_is_not_bad(tmp_path, solved, out):
    write(tmp_path / "in", table([(1, 0, 1, None), (2, 0, 1, 1), (2, 1, 2, None)]))
    solved(where="graph_id != 1")
    assert tuples(read(out, "rejected_rows"), "row", "graph_id") == [(2, 2)]


@expects("nothing was solved")
def test_no_row_is_left(edges, solved, out):
    assert not any(solved(where="graph_id > 99").values())
    assert read(out, "distances").schema.field("vertex").type == pa.int64()


def test_a_table_in_memory():
    found = randbf.solve_table(table(), where="weight >= 0")
    assert answers(found) == answers(randbf.solve_table(table([r for r in ROWS if r[3] >= 0])))


@pytest.mark.parametrize(
    ("condition", "says"),
    [
        ("weight", "COLUMN OP VALUE"),
        ("wieght > 1", "no column 'wieght'"),
        ("weight > heavy", "cannot compare"),
        ("weight > 1 and src = 2", "repeat --where"),
    ],
)
def test_refusals(condition, says, edges):
    assert says in refusal(edges, where=condition)


DAYS = [datetime(2029, 12, 31), datetime(2030, 1, 13), datetime(2030, 10, 25)]
SPELLINGS = [
    *("{0.month}/{0.day}/{0.year}", "{0:%d/%m/%Y}", "{0:%d.%m.%Y}", "{0:%Y/%m/%d}", "{0:%Y%m%d}"),
    *("{0.year}-{0.month}-{0.day}", "{0:%d %b %Y}", "{0:%d-%b-%Y}", "{0:%A, %B %d, %Y}"),
    *("{0:%Y-%m-%dT%H:%M:%SZ}", "{0:%Y-%m-%d} 05:30:00+05:30", "{0:%m/%d/%Y %I:%M %p}"),
]


def with_days(days, form, folder):
    """Edge i has the i-th day."""
    rows = [(1, i, i + 1, 1, day) for i, day in enumerate(days)]
    if form == "parquet":
        return write(folder / "a", table(rows, (*COLUMNS, "day")), row_group_size=2)
    if form == "csv":
        lines = ["\t".join(map(str, row)) for row in [(*COLUMNS, "day"), *rows]]
        return save(folder / "a", "\n".join(lines))
    for row in rows:
        write(folder / f"day={quote(row[4], safe='')}" / "a", table([row[:4]]))
    return folder


@pytest.mark.parametrize(
    ("spelling", "form"), list(zip(SPELLINGS, cycle(["csv", "parquet", "path"])))
)
def test_dates_in_text_are_compared_as_dates(spelling, form, tmp_path):
    path = with_days(map(spelling.format, DAYS), form, tmp_path / "in")
    for condition, kept in [
        (">= '2030-01-01'", [1, 2]),
        ("= 2030-01-13", [1]),
        ("< 13.1.2030", [0]),
    ]:
        assert [row[1] for row in read_input(path, where=f"day {condition}").rows] == kept


@pytest.mark.parametrize(
    ("days", "condition", "kept"),
    [
        (["9:30", "10:00", "1:15 PM", "25:10:00"], "> 09:45", [1, 2, 3]),
        (
            ["2030-01-01 09:00", "2030-01-01T08:00", "2030-01-01_07-00-00"],
            "< 2030-01-01T08:30",
            [1, 2],
        ),
        (["2030-01-01 00:00:00.000000001", "2030-01-01"], "> 2030-01-01", [0]),
        (["1/2/2030", "1/2/2029", "NULL"], ">= 2030-01-01", [0]),
        (["1/2/2030", "2/1/2030"], "= 1/2/2030", [0]),
        (["2029-12-31", "1/13/2030"], ">= 2030", [1]),
        (["2029-12-31", "2030-01-13"], ">= 20300101", [1]),
        (["0000-00-00", "2030-01-13"], "< 2030-01-01", [0]),
        (["latest", "2030-01-13"], "!= 2030-01-13", [0]),
        (["2010-11", "2012-13"], "> 2011-12", [1]),
    ],
)
def test_times_and_odd_dates(days, condition, kept, tmp_path):
    found = read_input(with_days(days, "csv", tmp_path), where=f"day {condition}")
    assert [row[1] for row in found.rows] == kept


@pytest.mark.parametrize(
    ("day", "condition", "says"),
    [
        ("1/2/2030", ">= 2030-01-15", "the day or the month may come first"),
        ("1/13/30", "= 2030-01-13", "not read as a date"),
        ("47496", ">= 2030-01-01", "not read as a date"),
        ("13 janvier 2030", ">= 2030-01-01", "not read as a date"),
        ("2030-01-13", "> yesterday", "no date or time"),
        ("2030-01-13", "> 5", "no date or time"),
        ("2030-01-13", "> 09:00", "a time of day"),
        (date(2030, 1, 13), "> 1/2/2030", "its day or its month first"),
    ],
)
def test_dates_that_cannot_be_compared(day, condition, says, tmp_path):
    assert says in refusal(with_days([day], "parquet", tmp_path), where=f"day {condition}")


@pytest.mark.parametrize("zone", [None, UTC])
@pytest.mark.parametrize("int96", [False, True])
def test_the_last_day_of_all(zone, int96, tmp_path):
    days = [datetime(year, 12, 31, tzinfo=zone) for year in (1, 2029, 9999)]
    rows = [(1, i, i + 1, 1, day) for i, day in enumerate(days)]
    write(tmp_path / "a", table(rows, (*COLUMNS, "end")), use_deprecated_int96_timestamps=int96)
    write(
        tmp_path / "b", table(rows[1:2], (*COLUMNS, "end")), use_deprecated_int96_timestamps=int96
    )
    for condition, kept in [
        ("> 2030-01-01", [2]),
        ("< 9999-12-31", [0, 1, 1]),
        ("= 9999-12-31", [2]),
    ]:
        assert [row[1] for row in read_input(tmp_path, where=f"end {condition}").rows] == kept
