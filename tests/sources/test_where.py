"""--where keeps the rows that Python's own comparisons keep, and reads no more than it must."""

import operator
import random
from datetime import date, datetime
from decimal import Decimal

import pyarrow as pa
import pytest

import randbf
from sources.reading import read_input, refusal, save
from support import COLUMNS, ROWS, answers, manifest, read, table, tuples, write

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
            kept = [row[:4] for row in rows if row[4] is not None and holds(row[4], bound)]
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


def test_a_bad_row_keeps_its_number_and_one_left_out_is_not_bad(tmp_path, solved, out):
    write(tmp_path / "in", table([(1, 0, 1, None), (2, 0, 1, 1), (2, 1, 2, None)]))
    solved(where="graph_id != 1")
    assert tuples(read(out, "rejected_rows"), "row", "graph_id") == [(2, 2)]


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
