"""From the user's table to the answer: SQL on files, a matrix, a limit, and `compare`."""

import shutil
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

import overview
from jobs import Bench
from measure import RANDBF, Cost, heading, measure, row
from randbf._options.compare import OF_THE_PAPER, CompareOptions
from workloads import SMALL, positive_graph

# SciPy keeps a whole row for each source, so a careful script asks for a few at a time.
_DIJKSTRA = """
import sys, numpy as np, pyarrow as pa, pyarrow.parquet as pq
from scipy.sparse import csgraph, csr_array
src, dst, weight = (one.to_numpy() for one in pq.read_table(sys.argv[1]).columns[1:])
places = pq.read_table(sys.argv[2])["source"].to_numpy()
matrix = csr_array((weight.astype(float), (src, dst)))
rows = [csgraph.dijkstra(matrix, indices=some)[:, places] for some in np.array_split(places, 50)]
source, vertex = np.repeat(places, len(places)), np.tile(places, len(places))
found = {"graph_id": 0 * source, "source": source, "vertex": vertex}
pq.write_table(pa.table(found | {"distance": np.concatenate(rows).ravel()}), sys.argv[3])
"""


def roads(root: Path, edges: int, sources: int) -> tuple[Path, Path]:
    """A road network with positive weights, and a table of some of its vertices."""
    file, places = root / f"roads-{edges}.parquet", root / f"places-{edges}-{sources}.parquet"
    root.mkdir(parents=True, exist_ok=True)
    if not file.exists():
        pq.write_table(positive_graph("road", edges), file)
    vertices = pc.unique(pq.read_table(file)["src"]).to_numpy()
    chosen = np.random.default_rng(0).choice(vertices, sources, replace=False)
    pq.write_table(pa.table({"source": chosen}), places)
    return file, places


def query_on_files(bench: Bench, folder: Path) -> None:
    job = partial(bench.job, folder)
    rivals = {"plain": job, "query": partial(job, "--query=select * from input")}
    plain, query = bench.in_turns(rivals).values()
    row("`select * from input`", query, f"the plain job: {plain}", _ratio(plain, query))


def matrix(bench: Bench, edges: int, size: int) -> None:
    file, places = roads(bench.data, edges, size)
    script = [sys.executable, "-c", _DIJKSTRA, file, places, bench.output / "dijkstra"]
    job = partial(bench.job, file, "--sources", places, "--only-targets")
    ours, theirs = bench.in_turns({"randbf": job, "scipy": partial(measure, script)}).values()
    bench.check("dijkstra", "source")
    overview.record(f"a matrix of {size} places", "SciPy", theirs.seconds / ours.seconds)
    row(f"a matrix of {size} places", ours, f"SciPy's Dijkstra: {theirs}", _ratio(theirs, ours))


def within_reach(bench: Bench, edges: int, sources: int, limit: int) -> None:
    def job(size: int) -> tuple[Cost, int]:
        file, places = roads(bench.data, size, sources)
        cost = bench.job(file, "--sources", places, f"--max-distance={limit}")
        return cost, pq.read_table(bench.output / "randbf" / "distances", columns=[]).num_rows

    (ours, rows), (smaller, its_rows) = job(edges), job(edges // 10)
    other = f"a tenth of the graph, {its_rows:,} rows: {smaller}"
    row(f"{sources:,} sources with a limit, {rows:,} rows", ours, other, _ratio(smaller, ours))


def comparison(bench: Bench, folder: Path, seeds: int) -> None:
    shutil.rmtree(output := bench.output / "compared", ignore_errors=True)
    ours = measure([*RANDBF, "compare", folder, "-o", output, f"--seeds={seeds}"])
    runs = [
        bench.job(folder, f"--algorithm={name}", f"--seed={seed}", "--tables=graph_stats")
        for name, seed in CompareOptions(list(OF_THE_PAPER), seeds).trials(0)
    ]
    apart = Cost(sum(run.seconds for run in runs), max(run.megabytes for run in runs))
    row(f"`compare --seeds {seeds}`", ours, f"{len(runs)} runs: {apart}", _ratio(apart, ours))


def _ratio(other: Cost, ours: Cost) -> str:
    return f"{other.seconds / ours.seconds:.2f}"


def main(bench: Bench, quick: bool) -> None:
    heading("From a table to the answer", "Work", "randbf", "Other", "Other ÷ randbf")
    folder = SMALL.cut_to(250_000 if quick else SMALL.rows).folder(bench.data)
    edges = 100_000 if quick else 2_000_000
    query_on_files(bench, folder)
    matrix(bench, edges, 50 if quick else 500)
    within_reach(bench, edges, edges // 200, 395)
    comparison(bench, folder, 5)
