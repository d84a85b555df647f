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
from support import ROWS, graph, manifest, table, write

# Graph 4 has two negative cycles, graph 5 a bad row, graph 6 no vertex 0, graph 7 too many rows.
EDGES = [
    *ROWS,
    *graph("0>1:1 1>1:-1 0>2:1 2>3:-5 3>2:1 3>0:9", graph_id=4),
    *[(5, 0, 1, None), (5, 1, 2, 3), (6, 1, 3, 2)],
    *[(7, 0, v, 1) for v in range(9)],
]
COMMON = {"edge_id_column": "id", "max_edges": 8, "seed": 3, "target": [3, 7]}
JOBS = {
    "plain": (int, {"source": 0, "trace": True, "best_cycle": True}),
    "rates": (lambda w: math.exp(-w / 7), {"weight_transform": "neg-log", "best_cycle": True}),
}


def other_value(value, kind):
    """Another value of the same type, and as near as can be."""
    if pa.types.is_string(kind):
        return f"{value}x"
    return (Decimal(1) if pa.types.is_decimal(kind) else 1) + (value or 0)


def changed_tables(data):
    """Yield (column, a description, the table) with one cell changed, for each kind of row."""
    rows = data.to_pylist()
    # One row for each status and pattern of nulls, and the table's last row.
    kinds = {
        (row.get("status"), *(cell is None for cell in row.values())): row for row in rows[::-1]
    }
    for index in {rows.index(row) for row in kinds.values()} | {len(rows) - 1}:
        for number, field in enumerate(data.schema):
            cells = data[number].to_pylist()
            values = [other_value(cells[index], field.type)]
            values += [None] * (field.nullable and cells[index] is not None)
            for cells[index] in values:
                changed = data.set_column(number, field, pa.array(cells, field.type))
                yield field.name, f"{field.name} = {cells[index]} in {rows[index]}", changed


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
    number, options = JOBS[job]
    rows = [(*row[:3], None if row[3] is None else number(row[3])) for row in EDGES]
    ids = pa.array(f"e{number:02}" for number in range(len(rows)))
    randbf.run(
        write(tmp_path / "in", table(rows).append_column("id", ids)), out, **COMMON, **options
    )


@pytest.mark.parametrize("job", JOBS)
def test_every_column(job, tmp_path, out, cli):
    run(job, tmp_path, out)
    listed, outcome = manifest(out), cli("verify", out)
    assert outcome.status == 0
    passed = []
    for file in listed["files"]:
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


def test_every_count_of_the_manifest(tmp_path, out, cli):
    run("plain", tmp_path, out)
    original, passed = manifest(out), []
    excused = not_checked(cli("verify", out).out)["the manifest"]
    # These say what was asked and how the work was divided. They are not claims of the result.
    given = {"format_version", "options", "buckets"}
    for *path, last in numbers_in({key: original[key] for key in original.keys() - given}):
        inner = changed = copy.deepcopy(original)
        for key in path:
            inner = inner[key]
        inner[last] += 1
        (out / "_manifest.json").write_text(json.dumps(changed))
        outcome, name = cli("verify", out), ".".join(map(str, [*path, last]))
        is_told = name in excused or "rewritten since the run" in outcome.out
        passed += [name] * (outcome.status != 1 and not is_told)
    assert passed == []


def test_a_guess_in_reading_is_repeated(tmp_path, edges, out, cli):
    edges.with_name("empty.parquet").touch()
    (warning,) = randbf.run(edges.parent, out).warnings
    first, second, *_ = cli("verify", out).out.splitlines()
    assert first.endswith("3 answers proven against 11 rows, if the input was read as you meant it")
    assert second == f"The run warned: {warning}"
