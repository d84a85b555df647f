"""The option `weight_type`, for numbers that are held as text, against Python's own Decimal."""

import random
from decimal import Decimal

import pyarrow as pa
import pytest

import randbf
from randbf._columns.numerals import decimal_places, parse_decimals
from read.reading import read_input, save
from support import answers, table, tuples, write


@pytest.fixture(params=["csv", "jsonl", "parquet", "frame"])
def solve(request, tmp_path, solved, out):
    """Solve the path 0, 1, 2... with these weights."""

    def call(weights, **options):
        data = table([(1, i, i + 1, weight) for i, weight in enumerate(weights)])
        if request.param == "frame":
            return randbf.solve_table(data, **options)
        form = {"csv": "{},{},{},{}\n", "jsonl": '{{"graph":{},"src":{},"dst":{},"weight":"{}"}}\n'}
        if request.param == "parquet":
            write(tmp_path / "in", data, row_group_size=1)
        else:
            header = "graph,src,dst,weight\n" * (request.param == "csv")
            lines = (form[request.param].format(*row.values()) for row in data.to_pylist())
            save(tmp_path / "in", header + "".join(lines))
        solved(overwrite=True, **options)
        return randbf.open_results(out)

    return call


def test_decimals_are_exact(solve):
    distances = solve(["1.10", "2.20", "3", "1e-1", "inf"], weight_type="decimal").distances
    assert distances["distance"].type == pa.decimal128(38, 2)
    assert list(map(str, distances["distance"].to_pylist())) == [
        *("0.00", "1.10", "3.30", "6.30", "6.40", "None")
    ]


@pytest.mark.filterwarnings("ignore:.*rejected")
def test_a_fraction_among_integers_is_a_bad_row(solve):
    weights = [str(2**60 + 1), "2.0", "1e3", "0.5"]
    found = solve(weights, weight_type="integer", on_bad_row="drop-row")
    assert found.distances["distance"].to_pylist() == [0, 2**60 + 1, 2**60 + 3, 2**60 + 1003]
    assert tuples(found.rejected_rows, "reason") == [("weight is not a whole number",)]


def test_floats_and_a_decimal_comma(text):
    assert read_input(text("a,b,1\n"), weight_type="float").plan.kinds.weight == "float64"
    found = read_input(text("a;b;(1.000,125)\n"), weight_type="decimal")
    assert found.rows == [(0, "a", "b", Decimal("-1000.125"))]


def test_a_column_of_numbers_is_widened_or_refused():
    as_floats = randbf.solve_table(table(), weight_type="float")
    assert as_floats.distances["distance"].type == pa.float64()
    assert answers(as_floats) == answers(randbf.solve_table(table(), weight_type="decimal"))
    with pytest.raises(randbf.InputError, match="is for numbers held as text"):
        randbf.solve_table(table([(1, 0, 1, 0.1)]), weight_type="decimal")


def test_parsing_against_python():
    rng = random.Random(0)
    texts = [
        rng.choice(["", "-", "+"])
        + "".join(rng.choices("0019", k=rng.choice([1, 2, 20, 40])))
        + rng.choice(["", ".", ".5", ".250", ".0001"])
        + rng.choice(["", "", "e2", "E-2", "e+30", "e-400"])
        for _ in range(2000)
    ]
    for text, found in zip(texts, parse_decimals(pa.array(texts), 3).to_pylist(), strict=True):
        top, bottom = Decimal(text).as_integer_ratio()
        fits = top * 1000 % bottom == 0 and abs(top) < bottom * 10**35
        assert found == (Decimal(text) if fits else None), text
    assert decimal_places(pa.array(["1", "x", None, "1.50e-1"])) == 3
