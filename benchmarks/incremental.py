"""What an incremental run costs beside a fresh one, and whether updates stay cheap under watch."""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from measure import RANDBF, heading, measure, row
from randbf._generate.write import edge_table
from workloads import GROUP_ROWS, Workload

VERTICES, EDGES = 50, 250


def graphs(first: int, count: int) -> pa.Table:
    return edge_table(
        "random", VERTICES, EDGES, 0, np.arange(first * EDGES, (first + count) * EDGES)
    )


def run(edges: Path, output: Path, *flags: str):
    return measure([*RANDBF, "run", edges, "--output", output, *flags])


def expect_changes(output: Path, **expected: int) -> None:
    found = json.loads((output / "_manifest.json").read_text())["update"]["changes"]
    if {change: count for change, count in found.items() if count} != expected:
        raise SystemExit(f"{output}: expected the changes {expected}, and found {found}")


def rewrite(folder: Path) -> None:
    """Write every file anew, with other weights in every hundredth graph."""
    for path in sorted(folder.glob("*.parquet")):
        table = pq.read_table(path)
        weight = table["weight"].to_numpy() + (table["graph_id"].to_numpy() % 100 == 0)
        path.unlink()  # It may be a link to the workload's own file.
        pq.write_table(table.set_column(3, "weight", [weight]), path, row_group_size=GROUP_ROWS)


def report(case: str, cost, base, against: str, target: str) -> None:
    row(case, cost, f"{cost.seconds / base.seconds:.2f} of {against}", target)


def on_files(work: Workload, data: Path, root: Path) -> None:
    edges, plain, output = root / "edges", root / "plain", root / "updated"
    shutil.copytree(work.folder(data), edges, copy_function=os.link)
    run(edges, plain)  # This fills the caches of the compiler and of the disk.
    shutil.rmtree(plain)
    fresh, first = run(edges, plain), run(edges, output, "--incremental")
    row("a plain run", fresh, "", "")
    report("the first incremental run", first, fresh, "a plain run", "1.15")
    report("nothing changed", run(edges, output, "--incremental"), first, "the first", "0.10")
    expect_changes(output)

    more = work.graphs // 100
    pq.write_table(graphs(work.graphs, more), edges / "more.parquet", row_group_size=GROUP_ROWS)
    cost = run(edges, output, "--incremental")
    report("1% more graphs, in a new file", cost, first, "the first", "0.20")
    expect_changes(output, added=more)

    rewrite(edges)
    shutil.rmtree(plain)
    fresh, cost = run(edges, plain), run(edges, output, "--incremental")
    report("every file rewritten, 1% of graphs changed", cost, fresh, "a fresh run", "1.00")
    expect_changes(output, changed=len(range(0, work.graphs + more, 100)))


def on_delta(work: Workload, data: Path, root: Path) -> None:
    from deltalake import convert_to_deltalake, write_deltalake

    table, output, more = root / "delta", root / "updated-delta", work.graphs // 100
    others = shutil.ignore_patterns("_SUCCESS")
    shutil.copytree(work.folder(data), table, copy_function=os.link, ignore=others)
    convert_to_deltalake(table)
    first = run(table, output, "--incremental")
    write_deltalake(table, graphs(work.graphs, more), mode="append")
    cost = run(table, output, "--incremental")
    report("1% more graphs, in a new Delta commit", cost, first, "the first", "0.20")
    expect_changes(output, added=more)


def under_watch(updates: int, root: Path) -> None:
    """Each delivery has four new graphs, and one more edge for a graph of the delivery before."""
    inbox, output = root / "inbox", root / "watched"
    inbox.mkdir()
    command = [*RANDBF, "watch", inbox, "--output", output, "--incremental", "--json"]
    seconds, files, megabytes = [], [], []
    with subprocess.Popen([*command, "--interval=0.01"], stdout=subprocess.PIPE) as worker:
        try:
            for number in range(updates):
                rows = [graphs(4 * number + 4, 4), graphs(4 * number, 1)[:1]]
                pq.write_table(pa.concat_tables(rows), inbox / ".arriving")
                start = time.perf_counter()
                os.rename(inbox / ".arriving", inbox / f"{number:05}.parquet")
                event = json.loads(worker.stdout.readline())
                seconds.append(time.perf_counter() - start)
                if event["event"] != "solved":
                    raise SystemExit(f"update {number}: {event}")
                files.append(sum(len(names) for _, _, names in os.walk(output)))
                pages = int(Path(f"/proc/{worker.pid}/statm").read_text().split()[1])
                megabytes.append(pages * os.sysconf("SC_PAGE_SIZE") / 1e6)
        finally:
            worker.terminate()
    heading("Small updates under watch", "Updates", "Median seconds", "Most files", "Most MB")
    tenth = updates // 10
    for first in (0, tenth, 5 * tenth, 9 * tenth):
        some = slice(first, first + tenth)
        median = f"{statistics.median(seconds[some]):.3f}"
        row(
            f"{first + 1} to {first + tenth}",
            median,
            max(files[some]),
            f"{max(megabytes[some]):.0f}",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="2M edges and 50 updates")
    parser.add_argument("--shuffled", action="store_true", help="rows in random order")
    parser.add_argument("--only", choices=["files", "delta", "watch"])
    parser.add_argument("--folder", type=Path, default=Path("out/bench"))
    arguments = parser.parse_args()
    work = Workload(8_000 if arguments.quick else 800_000, VERTICES, EDGES, arguments.shuffled)
    data, root = arguments.folder / "data", arguments.folder / "incremental"
    shutil.rmtree(root, ignore_errors=True)
    root.mkdir(parents=True)
    if arguments.only != "watch":
        heading(f"Incremental runs on {work.rows:,} edges", "Case", "Cost", "Ratio", "At most")
    for name, benchmark in (("files", on_files), ("delta", on_delta)):
        if arguments.only in (None, name):
            benchmark(work, data, root)
    if arguments.only in (None, "watch"):
        under_watch(50 if arguments.quick else 1000, root)
    shutil.rmtree(root)


if __name__ == "__main__":
    main()
