"""A change to any column of any table, or to any count of the manifest, does not pass in silence.

Either `verify` finds a fault, or its line "Not checked" names that column or count.
"""

import copy
import json
import math
import re
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import randbf
from randbf._options import TABLES
from support import ROWS, expects, graph, manifest, table, write

# Graph 4 has two negative cycles, graph 5 a bad row, graph 6 no vertex 0, graph 7 too many rows.
EDGES = [
    *ROWS,
    *graph("0>1:1 1>1:-1 0>2:1 2>3:-5 3>2:1 3>0:9", graph_id=4),
    *[(5, 0, 1, None), (5, 1, 2, 3), (6, 1, 3, 2)],
    *[(7, 0, v, 1) for v in range(9)],
]
COMMON = {"edge_id_column": "id", "max_edges": 8, "seed": 3, "target": [3, 7]}
NEAREST = {"source": [0, 3], "nearest": True}
# For each job: its kind of number, its options, and the tables to change if not all of them.
JOBS = {
    "plain": (int, {"source": 0, "trace": True}, TABLES),
    "rates": (
        lambda w: math.exp(-w / 7),
        {
            "weight_transform": "neg-log",
            "tables": "best_cycles,top_cycles",
            "best_cycle": True,
            "top_cycles": 2,
            "max_cycle_edges": 3,
        },
        ["best_cycles", "top_cycles"],
    ),
    "nearest and reverse": (
        Decimal,
        {"reverse": True, "slack": True, **NEAREST},
        ["predecessors", "paths", "slack"],
    ),
    "hop limit": (float, {"max_hops": 2, **NEAREST}, ["distances", "paths"]),
}


def other_value(value, kind):
    """Another value of the same type."""
    if pa.types.is_string(kind):
        return f"{value}x"
    return (value or 0) + 1


def changed_tables(data):
    """Yield (column, a description, the table) with one cell changed.

    In each column a value is changed, a value is emptied, and an empty cell is filled. In
    graph_stats, that is done for a solved query and for an unsolved one.
    """
    rows = data.to_pylist()
    for number, field in enumerate(data.schema):
        kinds = {(row[field.name] is None, row.get("reached", 0) is None): row for row in rows}
        for row in kinds.values():
            cells, cell = data[number].to_pylist(), row[field.name]
            emptied = [None] if field.nullable and cell is not None else []
            for value in [other_value(cell, field.type), *emptied]:
                cells[rows.index(row)] = value
                changed = data.set_column(number, field, pa.array(cells, field.type))
                yield field.name, f"{field.name} = {value} in {row}", changed


def numbers_in(value, place=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from numbers_in(value[key], (*place, key))
    elif isinstance(value, int | float) and not isinstance(value, bool):
        yield place


def not_checked(output):
    """The names on the line "Not checked", by the table that they are in."""
    line = re.search(r"^Not checked.*?: (.*)\.$", output, re.MULTILINE)[1]
    places = (place.rpartition(" in ") for place in line.split("; "))
    return {name: columns.split(", ") for columns, _, name in places}


def run(job, tmp_path, out):
    number, options, _ = JOBS[job]
    rows = [(*row[:3], None if row[3] is None else number(row[3])) for row in EDGES]
    ids = pa.array(f"e{number:02}" for number in range(len(rows)))
    randbf.run(
        write(tmp_path / "in", table(rows).append_column("id", ids)), out, **COMMON, **options
    )


@pytest.mark.parametrize("job", JOBS)
@expects("rejected", "unsolved", "is not a vertex")
def test_every_column(job, tmp_path, out, cli):
    run(job, tmp_path, out)
    listed, outcome = manifest(out), cli("verify", out)
    assert outcome.status == 0
    passed = []
    for file in (one for one in listed["files"] if one["path"].startswith(tuple(JOBS[job][2]))):
        path, name = out / file["path"], file["path"].partition("/")[0]
        original, excused = pq.ParquetFile(path).read(), not_checked(outcome.out).get(name, ())
        assert len(original)

        def store(data, path=path, file=file):
            """The manifest gets the new size, which would otherwise give any change away."""
            pq.write_table(data, path)
            file["bytes"] = path.stat().st_size
            (out / "_manifest.json").write_text(json.dumps(listed))

        for column, described, changed in changed_tables(original):
            if column not in excused:
                store(changed)
                passed += [f"{name}: {described}"] * (cli("verify", out).status != 1)
        store(original)
    assert cli("verify", out).status == 0
    assert passed == []


@expects("rejected", "unsolved", "is not a vertex")
def test_every_count_of_the_manifest(tmp_path, out, cli):
    run("rates", tmp_path, out)
    original, passed = manifest(out), []
    excused = not_checked(cli("verify", out).out)["the manifest"]
    # These say what was asked and how the work was divided. They are not claims of the result.
    given = {"format_version", "options", "buckets"}
    claims = {key: original[key] for key in original.keys() - given}
    for *path, last in numbers_in(claims | {"files": original["files"][:1]}):
        inner = changed = copy.deepcopy(original)
        for key in path:
            inner = inner[key]
        inner[last] += 1
        (out / "_manifest.json").write_text(json.dumps(changed))
        outcome, name = cli("verify", out), ".".join(map(str, [*path, last]))
        is_told = {name, path[0]} & set(excused) or "rewritten since the run" in outcome.out
        passed += [name] * (outcome.status != 1 and not is_told)
    assert passed == []


@expects("zero bytes")
def test_a_guess_in_reading_is_repeated(tmp_path, edges, out, cli):
    edges.with_name("empty.parquet").touch()
    (warning,) = randbf.run(edges.parent, out).warnings
    first, second, *_ = cli("verify", out).out.splitlines()
    assert first.endswith("3 answers proven against 11 rows, if the input was read as you meant it")
    assert second == f"The run warned: {warning}"
