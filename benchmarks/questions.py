"""The cost of each question: top cycles beside DuckDB's self-join, and the rest beside a plain job.

Run this file for these tables alone, with --quick for small inputs.
"""

import argparse
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import overview
from jobs import Bench
from measure import heading, measure, row
from workloads import HUGE, SMALL

TOP, HUBS = 5, 5
RATES = "--weight-transform=neg-log"

# Each graph's best rounds of two to four trades from the currency 0. A round is held as one number
# with two digits for each currency on the way, which DuckDB ranks far faster than a list.
SELF_JOIN = f"""
COPY (
  WITH edge AS MATERIALIZED (
    SELECT graph_id AS g, src, dst, -ln(weight) AS w FROM read_parquet('$INPUT')
  ),
  out_of AS MATERIALIZED (FROM edge WHERE src = 0),
  back AS MATERIALIZED (FROM edge WHERE dst = 0),
  inside AS MATERIALIZED (FROM edge WHERE src <> 0 AND dst <> 0),
  first_two AS MATERIALIZED (
    SELECT a.g, a.dst AS x, b.dst AS y, a.w + b.w AS w
    FROM out_of a JOIN inside b ON b.g = a.g AND b.src = a.dst
  ),
  last_two AS (
    SELECT a.g, a.src AS y, a.dst AS z, a.w + b.w AS w
    FROM inside a JOIN back b ON b.g = a.g AND b.src = a.dst
  ),
  round AS (
    SELECT a.g, a.dst::BIGINT AS way, a.w + b.w AS w
    FROM out_of a JOIN back b ON b.g = a.g AND b.src = a.dst
    UNION ALL
    SELECT a.g, 100 * a.x::BIGINT + a.y, a.w + b.w
    FROM first_two a JOIN back b ON b.g = a.g AND b.src = a.y
    UNION ALL
    SELECT a.g, 10000 * a.x::BIGINT + 100 * a.y::BIGINT + b.z, a.w + b.w
    FROM first_two a JOIN last_two b ON b.g = a.g AND b.y = a.y WHERE b.z <> a.x
  )
  SELECT g AS graph_id, unnest(min_by(way, w, {TOP})) AS way, unnest(min(w, {TOP})) AS cycle_weight
  FROM round GROUP BY g
) TO '$OUTPUT'
"""


def quotes(root: Path, graphs: int) -> Path:
    """Snapshots of all rates among 30 currencies, with a spread, and noise so that none tie."""
    file = root / f"quotes-{graphs}.parquet"
    if not file.exists():
        rng = np.random.default_rng(0)
        graph, src, dst = np.nonzero(np.broadcast_to(~np.eye(30, dtype=bool), (graphs, 30, 30)))
        value = rng.normal(0, 2, (graphs, 30))
        rate = np.exp(value[graph, src] - value[graph, dst] + rng.normal(-2e-4, 1e-4, len(src)))
        root.mkdir(parents=True, exist_ok=True)
        pq.write_table(pa.table({"graph_id": graph, "src": src, "dst": dst, "weight": rate}), file)
    return file


def against_duckdb(bench: Bench, graphs: int) -> None:
    file = quotes(bench.data, graphs)
    theirs = bench.output / "self-join.parquet"
    query = SELF_JOIN.replace("$INPUT", str(file)).replace("$OUTPUT", str(theirs))
    flags = [RATES, f"--top-cycles={TOP}", "--max-cycle-edges=4", "--through=0"]
    ours = partial(bench.job, file, *flags, "--tables=top_cycles")
    duckdb = [sys.executable, "-c", "import duckdb, sys; duckdb.sql(sys.argv[1])", query]
    ours()  # Compile.
    costs = bench.in_turns({"randbf": ours, "duckdb": partial(measure, duckdb)})
    check_rounds(pq.read_table(bench.output / "randbf" / "top_cycles"), pq.read_table(theirs))
    ratio = costs["duckdb"].seconds / costs["randbf"].seconds
    overview.record(f"top cycles in {graphs:,} graphs", "DuckDB", ratio)
    row(f"{graphs:,}", costs["randbf"], costs["duckdb"], f"{ratio:.1f}")


def check_rounds(ours: pa.Table, theirs: pa.Table) -> None:
    """Stop unless both list the same rounds, with the same weights."""
    digits = 100 ** (ours["cycle_edges"].to_numpy() - 1 - ours["position"].to_numpy())
    ours = ours.append_column("digits", [ours["src"].to_numpy() * digits])
    ours = ours.group_by(["graph_id", "rank", "cycle_weight"]).aggregate([("digits", "sum")])
    ours = ours.rename_columns({"digits_sum": "way"})
    ours, theirs = (
        t.sort_by([("graph_id", "ascending"), ("way", "ascending")]) for t in (ours, theirs)
    )
    if not (
        all(np.array_equal(ours[name], theirs[name]) for name in ("graph_id", "way"))
        and np.allclose(ours["cycle_weight"], theirs["cycle_weight"], rtol=0, atol=1e-12)
    ):
        raise SystemExit("DuckDB and randbf disagree on the top cycles")


def pools(root: Path, tokens: int) -> Path:
    """A market with five pools for each token. Seven pools in ten trade against one of the hubs.

    Each pool's price is off by about 0.2%, so that some rounds gain in spite of a fee of 0.3%.
    """
    file, count = root / f"pools-{tokens}.parquet", 5 * tokens
    if not file.exists():
        rng = np.random.default_rng(0)
        src = np.arange(count) % tokens
        hub = rng.choice(HUBS, count, p=[0.5, 0.2, 0.15, 0.1, 0.05])
        dst = np.where(rng.random(count) < 0.7, hub, rng.integers(tokens, size=count))
        dst = np.where(dst == src, (dst + 1) % tokens, dst)
        value = rng.normal(0, 3, tokens)
        price = np.exp(value[src] - value[dst] + rng.normal(0, 0.002, count))
        root.mkdir(parents=True, exist_ok=True)
        pq.write_table(pa.table({"src": src, "dst": dst, "weight": price, "ask": price}), file)
    return file


def beside_plain(bench: Bench, name: str, folder: Path, plain: list, questions: dict) -> None:
    """Print a row for each question, which is the plain job's flags and some more."""
    jobs = {"plain": partial(bench.job, folder, *plain)}
    jobs |= {what: partial(bench.job, folder, *plain, *flags) for what, flags in questions.items()}
    for job in jobs.values():  # Compile.
        job()
    costs = bench.in_turns(jobs)
    for what in questions:
        ratio = costs[what].seconds / costs["plain"].seconds
        row(name, what, costs["plain"], costs[what], f"{ratio:.2f}")


def main(bench: Bench, quick: bool) -> None:
    title = f"The top {TOP} rounds of up to four trades from one of 30 currencies"
    heading(title, "Graphs", "randbf", "DuckDB's self-join", "DuckDB ÷ randbf")
    against_duckdb(bench, 200 if quick else 10_000)

    heading("Questions beside a plain job", "Work", "Question", "Plain", "With it", "Ratio")
    tokens = 5_000 if quick else 100_000
    top = [f"--top-cycles={TOP}", "--max-cycle-edges=5", "--through=0"]
    beside_plain(
        bench,
        f"{5 * tokens:,} pools",
        pools(bench.data, tokens),
        [RATES, "--ask-column=ask", "--fee=0.003", "--source=0"],
        {f"top {TOP} of up to five edges through a hub": top},
    )
    questions = {
        "`--reverse`": ["--reverse"],
        "`--nearest`, of three": ["--nearest", "--source=1", "--source=2"],
        "`--slack`": ["--slack", "--target=7"],
    }
    for name, work in {"small": SMALL, "huge": HUGE}.items():
        folder = (work.cut_to(250_000) if quick else work).folder(bench.data)
        beside_plain(bench, name, folder, ["--source=0"], questions)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small inputs, run once")
    parser.add_argument("--repeats", type=int, help="default: 3")
    parser.add_argument("--folder", type=Path, default=Path("out/bench"))
    given = parser.parse_args()
    main(Bench(given.folder, given.repeats or (1 if given.quick else 3)), given.quick)
