"""JSON lines, against Python's own parser and the programs that write them."""

import json
import random

import duckdb
import polars as pl
import pytest

import randbf
from randbf._read.text import pieces
from read.reading import ordered, read_input, refusal, save
from support import COLUMNS, ROWS, answers, expects, read, table, tuples

BROKEN = "the line is not a JSON object"
EDGE = '{"src": 1, "dst": 2, "weight": 3}\n'


def lines(rows, names=COLUMNS):
    return "".join(json.dumps(dict(zip(names, row, strict=True))) + "\n" for row in rows)


@pytest.mark.parametrize("compression", [None, "gzip", "zstd"])
def test_found_from_the_content(compression, text, small_pieces):
    found = read_input(text("\ufeff\n" + lines(ROWS).replace("\n", "\r\n"), compression))
    assert (found.rows, found.bad, found.plan.warnings) == (ordered(ROWS), [], [])
    assert "JSON lines" in found.said


@pytest.mark.parametrize("writer", ["pandas", "polars", "duckdb"])
def test_real_writers(writer, tmp_path):
    names = ["NA", "null", "007", "7", "Zürich/CH", 'a "b"', "two\nlines", "\\N", "", "😀"]
    rows = [(g, names[u], names[v], w / 8) for g, u, v, w in [*ROWS, (3, 5, 6, 1), (3, 7, 8, 1)]]
    data, path = table(rows), tmp_path / "edges"
    if writer == "pandas":
        data.to_pandas().to_json(path, orient="records", lines=True)
    elif writer == "polars":
        pl.from_arrow(data).write_ndjson(path)
    else:
        duckdb.connect().execute(f"COPY data TO '{path}' (FORMAT json)")
    found = read_input(path)
    assert (found.rows, found.plan.warnings) == (ordered(rows), [])


@pytest.mark.parametrize(
    ("last", "kinds", "row"),
    [
        ((2**53 + 1, 2, 2**62 + 1), ("int64", "int64"), (2**53 + 1, 2, 2**62 + 1)),
        ((2**64 + 1, 2, 3), ("decimal(38,0)", "int64"), (2**64 + 1, 2, 3)),
        ((1, 2.0, 0.5), ("int64", "float64"), (1, 2, 0.5)),
        ((1, "2", 1e-7), ("string", "float64"), ("1", "2", 1e-7)),
        ((1, 2, "4"), ("int64", "int64"), (1, 2, 4)),
    ],
)
def test_the_last_line_counts_for_the_kinds(last, kinds, row, text, monkeypatch):
    monkeypatch.setattr(pieces, "PIECE_BYTES", 1024)
    found = read_input(text(EDGE * 100 + lines([last], COLUMNS[1:])))
    assert found.plan.kinds[1:3] == kinds
    assert (0, *row) in found.rows


def test_keys_that_only_late_lines_have(text):
    found = read_input(text('{"src": 7}\n' * 50 + EDGE))
    assert set(found.rows) == {(0, 1, 2, 3), (0, 7, 7, None)}
    found = read_input(text(EDGE * 50 + lines([(4, 5, 6, 7)])), on_bad_row="drop-row")
    assert (found.rows, len(found.bad)) == ([(4, 5, 6, 7)], 50)


def test_nested_keys_and_conditions(text):
    rows = [{"größe": {"a": [1, {}], "cost": w}, "from": 1, "to": w, "on": w > 1} for w in (1, 2)]
    path = text("".join(json.dumps(row | {"type": {"cost": 9}}) + "\n" for row in rows))
    found = read_input(path, weight_column="größe.cost", single_graph=True, where="on = true")
    assert (found.rows, found.bad, found.left_out) == ([(0, 1, 2, 2)], [], 1)


@expects("rejected")
def test_bad_lines_are_rejected_with_their_numbers(text, solved, out):
    bad = ['{"graph_id": 2, "src": 1, "ds', "[1, 2]", "", '{"graph_id": 1', "{}"]
    bad += ['{"graph_id": 3, "src": [1], "dst": 2, "weight": 1}']
    bad += ['{"graph_id": 3, "src": 1, "dst": 2, "weight": true}']
    data = "\n".join(bad).encode() + b'\n{"graph_id": 3, "src": "\xff"}\n' + lines(ROWS).encode()
    text(data)
    assert solved(on_bad_row="drop-row") == answers(randbf.solve_table(table()))
    assert sorted(tuples(read(out, "rejected_rows"), "row", "graph_id", "reason")) == [
        (1, 2, BROKEN),
        (2, None, BROKEN),
        (4, None, BROKEN),
        (5, None, "graph_id is null"),
        (6, 3, "an object or an array stands for a single value"),
        (7, 3, "weight is not a number"),
        (8, 3, BROKEN),
    ]


@pytest.mark.parametrize("indent", [None, 2])
def test_one_document_is_refused_by_name(indent, text):
    document = json.dumps([json.loads(EDGE)] * 2, indent=indent)
    assert "not JSON lines" in refusal(text(document))


def test_sources_and_names_of_graphs(tmp_path):
    save(tmp_path / "in" / "north.jsonl.gz", EDGE, "gzip")
    sources = save(tmp_path / "sources", '{"graph": "north", "source": 2}')
    found = read_input(tmp_path / "in", graph_per_file=True, sources=sources)
    assert (found.rows, found.queries) == ([("north", 1, 2, 3)], [("north", 2)])


def test_mangled_lines_are_bad_exactly_if_python_says_so(text):
    rng = random.Random(0)
    start = '{"a":[1,{"b":null},[]],"src":"x\\u00e9\\n","c":{},"dst":"y","weight":-10.5e-1}'
    mangled = []
    for _ in range(3000):
        at = rng.randrange(len(start) + 1)
        letters = rng.choices('{}[]",:\\ 01.eE-+un\t', k=rng.randrange(2))
        mangled.append(start[:at] + "".join(letters) + start[at + rng.randrange(3) :])
    expected, broken = [], []
    for number, line in enumerate(mangled, 1):
        try:
            row = json.loads(line)
        except ValueError:
            broken.append(number)
            continue
        ends, weight = (row.get("src"), row.get("dst")), row.get("weight")
        if all(isinstance(end, str) for end in ends) and isinstance(weight, int | float):
            expected += [(0, *ends, weight)] * (abs(weight) < float("inf"))
    names = {"src_column": "src", "dst_column": "dst", "weight_column": "weight"}
    found = read_input(text("\n".join(mangled)), format="jsonl", single_graph=True, **names)
    assert [line for line, _, reason in found.bad if reason == BROKEN] == broken
    assert [row for row in found.rows if row[3] is not None] == ordered(expected)
    assert min(len(broken), len(expected)) > 500


@pytest.mark.parametrize("keys", ['"Dst": 3, "Weight": -2', '"target": 3, "cost": -2'])
def test_an_edge_with_other_keys_is_not_taken_for_a_vertex(keys, text):
    found = read_input(
        text(f'{{"src": 1, "dst": 2, "weight": 4}}\n{{"src": 2, {keys}}}\n'), single_graph=True
    )
    assert [row[0] for row in found.bad] == [2]
    assert "stands in place of 'dst'" in str(found.bad)
