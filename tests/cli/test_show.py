"""randbf show"""

import csv
import io
import json
import math
import os
import pty
import random
from decimal import Decimal
from uuid import UUID

import pyarrow as pa
import pytest

import randbf
from randbf._columns.texts import aligned_lines, as_text
from support import ROWS, expects, graph, read, start, table, write


@pytest.fixture
def show(cli, tmp_path, out):
    """Solve some edges, and return a function that prints their result."""

    def solve(data, **options):
        randbf.run(write(tmp_path / "edges.parquet", data), out, **options)

        def call(*words):
            status, printed, error = cli("show", out, *words)
            assert (status, error) == (0, "")
            return printed

        return call

    return solve


def objects(printed):
    return [json.loads(line) for line in printed.splitlines()]


def test_the_terminal_gets_the_first_rows_aligned(show):
    assert show(table(graph("0>1:-10 1>2:3 5>0:1")))("--limit", 3).splitlines() == [
        "graph_id  source  vertex  distance  status",
        "--------  ------  ------  --------  -------",
        "       1       0       0         0  reached",
        "       1       0       1       -10  reached",
        "       1       0       2        -7  reached",
        "The first 3 rows of 4; --limit N shows more, and --csv all.",
    ]


@expects("is not a vertex")
def test_every_table_is_printed_whole_in_each_form(show, out, small_buckets):
    printed = show(
        table(ROWS),
        target=3,
        best_cycle=True,
        trace=True,
        slack=True,
        top_cycles=2,
        max_cycle_edges=3,
    )
    for name in randbf.open_results(out)._layout.tables:
        rows = read(out, name)
        assert objects(printed(name, "--jsonl")) == rows.to_pylist()
        header, *lines = csv.reader(io.StringIO(printed(name, "--csv")))
        assert (header, len(lines)) == (rows.column_names, len(rows))
        assert printed(name, "--limit", 99).count("\n") == 2 + max(len(rows), 1)
    assert len(objects(printed("--jsonl", "--limit", 7))) == 7


@expects("unsolved", "is not a vertex")
def test_rows_are_chosen_by_graph_and_source(show, cli, out, small_buckets):
    rows = [(day, line, *edge) for line in "ab" for day, *edge in ROWS]
    data = table(rows, ("day", "line", "src", "dst", "weight"))
    printed = show(data, graph_columns=["day", "line"], source=[0, 2], best_cycle=True)
    chosen = objects(printed("--graph", 2, "--graph", "b", "--source", 2, "--jsonl"))
    every = read(out, "distances").to_pylist()
    assert chosen == [
        row for row in every if (row["day"], row["line"], row["source"]) == (2, "b", 2)
    ]
    assert len(chosen) == 5
    for words, reason in [
        (["--graph", 2], "--graph needs 2 values, for day, line"),
        (["--graph", 9, "--graph", "a"], "the result has no graph 9, a"),
        (["--source", 1], "no query starts from 1"),
        (["best_cycles", "--source", 0], "best_cycles has no sources"),
        (["distance"], "did you mean distances?"),
        (["paths"], "has no table paths, only distances"),
        (["--limit", -1], "--limit must be at least 0"),
        (["--csv", "--jsonl"], "cannot be used together"),
    ]:
        status, _, error = cli("show", out, *words)
        assert status == 2 and reason in error


def test_rates_are_shown_as_rates(show):
    rates = [0.5, 1.1, 1e-20, 3e200, 1e200]
    data = table([(1, at, at + 1, rate) for at, rate in enumerate(rates)])
    printed = show(data, weight_transform="neg-log")
    assert [row["rate"] for row in objects(printed("predecessors", "--jsonl"))] == rates
    products = [row["product"] for row in objects(printed("--jsonl"))]
    assert products == [1.0, 0.5, 0.55, 5.5e-21, 1.65e180, None]  # No float holds the last.
    assert "0.55  reached" in printed()


def test_negated_durations_are_shown_as_lengths_with_their_unit(show):
    data = table(graph("0>1:2 1>2:3 0>2:4"), weight=pa.duration("s"))
    rows = objects(show(data, weight_transform="negate")("--jsonl"))
    assert [(row["length"], row["unit"]) for row in rows] == [(0, "s"), (2, "s"), (5, "s")]


def test_text_stays_text(show):
    ids = [
        "=1+1",
        "-2",
        "@a",
        "+b",
        "\t=c",
        'say "hi", then\ngo',
        "\x1b[31m\x9b",
        "back\\ü",
        "a;=b",
    ]
    printed = show(table([(1, "!", name, -1) for name in ids]), source="!")
    assert {row["vertex"] for row in objects(printed("--jsonl"))} == {"!", *ids}
    rows = list(csv.DictReader(io.StringIO(printed("--csv"))))
    assert {row["vertex"] for row in rows} == {"!", *(f"'{name}" for name in ids[:5]), *ids[5:]}
    assert {row["distance"] for row in rows} == {"0", "-1"}
    for text in (printed(), printed("--jsonl")):
        assert text.replace("\n", "").isprintable()


def test_values_of_every_type_become_exact_text():
    rng = random.Random(0)
    for scale in (0, 2, 18):
        texts = [f"{Decimal(rng.randrange(-(10**n), 10**n)).scaleb(-scale):f}" for n in range(28)]
        values = pa.array([None, *map(Decimal, texts)], pa.decimal128(38, scale))
        assert as_text(values).to_pylist() == [None, *texts]
    uuids = pa.array([None, UUID(int=2**100).bytes], pa.binary(16)).cast(pa.uuid())
    assert as_text(uuids).to_pylist() == [None, str(UUID(int=2**100))]
    assert as_text(pa.array([b"a", b"\0\xff", None, b""])[1:]).to_pylist() == ["0x00ff", None, "0x"]
    assert as_text(pa.array([0, 1000, 1], pa.timestamp("ns", "UTC"))).to_pylist() == [
        f"1970-01-01 00:00:00{fraction}Z" for fraction in ("", ".000001", ".000000001")
    ]
    floats = [math.pi, 1e-300, 0.1 + 0.2]
    assert list(map(float, as_text(pa.array(floats)).to_pylist())) == floats


def test_wide_characters_are_aligned():
    assert aligned_lines({"a": ["東京", "x"], "b": ["1", "22"]}, {"b"})[2:] == [
        "東京   1",
        "x     22",
    ]


@pytest.mark.parametrize("number", [int, float, Decimal])
def test_slack_is_shown_as_a_schedule(show, number):
    # The way through task 2 is 3 shorter than the way through task 1.
    data = table(graph("0>1:1 1>3:5 0>2:2 2>3:1", number))
    printed = show(data, weight_transform="negate", target=3, slack=True)
    columns = ("vertex", "earliest_start", "latest_start", "slack")
    rows = [[float(row[name]) for name in columns] for row in objects(printed("slack", "--jsonl"))]
    assert rows == [[0, 0, 0, 0], [1, 1, 1, 0], [2, 2, 5, 3], [3, 6, 6, 0]]
    assert "earliest start  latest start  slack" in printed("slack")


def test_top_cycles_and_changes_are_shown(show):
    data = table([(1, 0, 1, 2.0), (1, 1, 0, 0.75), (2, 0, 1, 1.0)])
    printed = show(
        data, weight_transform="neg-log", top_cycles=1, max_cycle_edges=2, incremental=True
    )
    cycle = objects(printed("top_cycles", "--jsonl"))
    assert [(row["rate"], row["cycle_product"]) for row in cycle] == [(2.0, 1.5), (0.75, 1.5)]
    assert printed("changes", "--csv", "--graph", 2) == "graph_id,change\n2,added\n"


def test_the_nearest_source_chooses_rows(show):
    printed = show(table(graph("0>1:1 5>1:9 5>6:1")), source=[0, 5], nearest=True)
    assert [row["vertex"] for row in objects(printed("--source", 5, "--jsonl"))] == [5, 6]


@pytest.mark.parametrize("form", ["--csv", "--jsonl"])
def test_no_escape_reaches_a_terminal(form, tmp_path, out):
    randbf.run(write(tmp_path / "in", table([(1, "a", "b\x1b[2J\x9b\r", 1)])), out)
    reader, terminal = pty.openpty()
    with start("show", out, form, stdout=terminal) as shown:
        assert shown.wait(120) == 0
    os.close(terminal)
    printed = os.read(reader, 1 << 16).decode()
    os.close(reader)
    assert "[2J" in printed and printed.replace("\r\n", "").isprintable()
