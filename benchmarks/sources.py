"""Many sources in one graph, and all pairs in many graphs."""

from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import overview
from jobs import Bench
from measure import Cost, best_time, heading, row
from peers import igraph_johnson
from workloads import SMALL, Workload, graph


def one_graph(bench: Bench, count: int) -> None:
    work, sources = Workload(1, 20_000, 100_000), np.arange(count)
    folder, table = work.folder(bench.data), bench.data / "sources.parquet"
    pq.write_table(pa.table({"graph_id": sources * 0, "source": sources}), table)
    bench.job(folder, "--algorithm=auto")  # Fill the compile cache.
    src, dst, weight = graph("random", work.vertices, work.edges)
    search = partial(igraph_johnson(work.vertices, src, dst, weight * 1.0), sources.tolist())
    rivals = {
        "randbf": partial(bench.job, folder, "--sources", table),
        "igraph": lambda: Cost(best_time(lambda: len(search()), 1)[0], 0),
    }
    ours, theirs = bench.in_turns(rivals).values()
    bench.verify()
    ratio = f"{theirs.seconds / ours.seconds:.2f}"
    overview.record(f"{count:,} sources in one graph", "igraph", theirs.seconds / ours.seconds)
    peer = f"igraph, the search alone: {theirs.seconds:.1f} s"
    row(f"{count:,} sources in a graph of {work.edges:,} edges", ours, peer, ratio)


def all_pairs(bench: Bench, graphs: int) -> None:
    folder, peers = SMALL.cut_to(graphs * SMALL.edges).folder(bench.data), ("igraph", "scipy")
    rivals = {peer: partial(bench.peer, f"{peer}-pairs", folder) for peer in peers}
    costs = bench.in_turns(rivals | {"randbf": partial(bench.job, folder, "--all-sources")})
    bench.verify()
    for peer in peers:
        bench.check(f"{peer}-pairs", "source")
        ratio = costs[peer].seconds / costs["randbf"].seconds
        overview.record(f"all pairs in {graphs:,} graphs", peer, ratio)
        row(
            f"All pairs in {graphs:,} small graphs",
            costs["randbf"],
            f"{peer}: {costs[peer]}",
            f"{ratio:.2f}",
        )


def main(bench: Bench, quick: bool) -> None:
    heading("Many sources", "Work", "randbf", "Peer", "Peer ÷ randbf")
    one_graph(bench, 500 if quick else 2000)
    all_pairs(bench, 2000 if quick else 10_000)
