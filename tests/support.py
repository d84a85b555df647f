"""What tests share: small tables, running the command, and reading its output."""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import oracle

ROOT = Path(__file__).parent.parent
RANDBF = [sys.executable, "-m", "randbf"]
COLUMNS = ("graph_id", "src", "dst", "weight")
ANSWERS = ("distances", "predecessors", "negative_cycles", "graph_stats")

# Graph 1 has a detour and an island; graph 2 a cycle, a vertex behind it and one before it.
ROWS = [
    *((1, *edge) for edge in [(0, 1, 4), (0, 2, 5), (2, 1, -3), (1, 3, 2), (7, 0, 1)]),
    *((2, *edge) for edge in [(0, 1, 1), (0, 2, 5), (2, 3, -2), (3, 2, 1), (3, 4, 1)]),
    (3, 0, 9, 0),
]


def table(rows=ROWS, names=COLUMNS, **types):
    columns = zip(names, zip(*rows, strict=True), strict=True)
    arrays = {name: pa.array(values) for name, values in columns}
    return pa.table({n: a.cast(types[n]) if n in types else a for n, a in arrays.items()})


def graph(text, number=int, graph_id=1):
    """Rows from edges such as 0>1:-2."""
    edges = [word.replace(">", ":").split(":") for word in text.split()]
    return [(graph_id, int(src), int(dst), number(weight)) for src, dst, weight in edges]


def write(path, data=None, **settings):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(table() if data is None else data, path, **settings)
    return path


def read(output, name):
    files = sorted(Path(output, name).iterdir())
    return pa.concat_tables(
        pq.ParquetFile(file, pre_buffer=False).read(use_threads=False) for file in files
    )


def tuples(data, *columns):
    """A table's rows, in an order that depends on nothing else."""
    data = data.select(columns or data.column_names)
    rows = zip(*(column.to_pylist() for column in data.columns), strict=True)
    return sorted(rows, key=lambda row: [(cell is not None, cell) for cell in row])


def answers(output, tables=ANSWERS):
    """The rows of a finished output folder, or of `Results`."""
    if not isinstance(output, str | Path):
        return {name: tuples(getattr(output, name)) for name in tables}
    assert Path(output, "_SUCCESS").exists()
    return {name: tuples(read(output, name)) for name in tables}


def same_tables(output, other):
    """Whether two large outputs hold the same rows."""

    def ordered(folder, name):
        data = read(folder, name)
        return data.sort_by([(column, "ascending") for column in data.column_names[:4]])

    assert Path(output, "_SUCCESS").exists()
    return all(ordered(output, name).equals(ordered(other, name)) for name in ANSWERS)


def manifest(output):
    return json.loads(Path(output, "_manifest.json").read_text())


def files(folder):
    """The bytes of each file below a folder."""
    found = (path for path in Path(folder).rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in found}


def column(data, key, value):
    return dict(tuples(data, key, value))


def check_with_oracle(rows, results):
    """Hold each query of `Results` against the oracle. Returns how many there were."""

    def by_query(data):
        found = {}
        for row in data.to_pylist():
            found.setdefault((row["graph_id"], row["source"]), []).append(row)
        return found

    predecessors, on_cycles = by_query(results.predecessors), by_query(results.negative_cycles)
    queries = by_query(results.distances)
    for query, own in queries.items():
        cycles = {}
        for row in on_cycles.get(query, []):
            cycles.setdefault(row["cycle"], []).append(row["src"])
        oracle.check(
            [row[1:] for row in rows if row[0] == query[0]],
            query[1],
            {r["vertex"]: r["distance"] if r["status"] == "reached" else r["status"] for r in own},
            {row["vertex"]: row["predecessor"] for row in predecessors.get(query, [])},
            list(cycles.values()),
        )
    return len(queries)


def random_rows(rng, graphs):
    return [(g, *edge) for g in range(graphs) for edge in oracle.random_graph(rng)]


def start(*words, **settings):
    """Start the command as a process of its own."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*RANDBF, *map(str, words)], **(pipes | settings))


def spawn(*words, **settings):
    command = [*RANDBF, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, **settings)


def without_progress(stderr):
    return re.sub(r"(?m)^(Compiling.*|\d{4}-\S+Z .* s so far\))\n", "", stderr)


def wait_for(condition, process=None, patience=180):
    """Wait until the condition holds. The process, if any, must live that long."""
    deadline = time.monotonic() + patience
    while not (result := condition()):
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return result


def config(name):
    return ["--config", ROOT / "configs" / f"{name}.toml"]


def prism():
    return f"--prism_location={Path(os.environ['RANDBF_PRISM']).absolute()}"


def expects(*phrases):
    """Mark a test whose input earns the warnings that hold these phrases. Any other fails it."""
    return pytest.mark.filterwarnings(*(f"ignore:.*{phrase}:UserWarning" for phrase in phrases))
