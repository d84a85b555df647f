"""Solver time alone, on one graph of each family, each library's own graph being built first."""

import argparse
import bisect
import multiprocessing
import signal
import statistics

import numpy as np

import lemon
import overview
from measure import best_time, heading, row
from peers import SOLVERS
from randbf._generate.names import FAMILY_NAMES
from randbf._generate.write import edge_count
from randbf_core import _internal as core
from workloads import graph

# These are solved from vertex 0, and the others from the virtual source.
ROOTED = (
    *("random", "grid", "path", "dense", "deep-dag", "torus", "road", "rings", "slope"),
    "planted-cycle",
)
CYCLIC = ("planted-cycle", "long-cycle", "many-cycles")
FAMILIES = [name for name in FAMILY_NAMES if name != "exchange-rates"]


def sized(family, m):
    """The edges of the family's smallest graph that has at least m."""
    n = 8 + bisect.bisect_left(range(8, 2 * m), m, key=lambda n: edge_count(family, n, None))
    return graph(family, n)


def built(src, dst, weight):
    rows = core.Rows(np.zeros(len(src), np.int32), src, dst, weight, np.ones(len(src), bool))
    return core.build_graphs(rows, 1)


def solver(family, graphs, **settings):
    """A function that solves the graph. Its time includes numbering and splitting the edges."""
    method, zero = core.Method(**settings), np.zeros(1, np.int64)
    source = np.array([0 if family in ROOTED else core.VIRTUAL])
    queries = core.make_queries(graphs, zero, source, zero, method)
    return lambda: core.solve_batch(graphs, queries, method)


def with_far_cycle(edges, graphs, answers):
    """The edges, and one more that closes a cycle of weight -1 at the end of the longest path."""
    last = answers.hops.argmax()
    first = answers.predecessor[last]
    weight = answers.distance[first] - answers.distance[last] - 1
    closing = (graphs.vertex_id[last], graphs.vertex_id[first], weight)
    return [np.append(column, value) for column, value in zip(edges, closing, strict=True)]


def within(patience, prepare):
    """The seconds and result of the function that `prepare` gives, or None if it does not end."""

    def child():
        solve = prepare()
        signal.setitimer(signal.ITIMER_REAL, patience)
        timed = best_time(solve, budget=0.15)
        signal.setitimer(signal.ITIMER_REAL, 0)
        sender.send(timed)

    receiver, sender = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        process.join()
        if process.exitcode > 0:  # Else a signal: the alarm, or its stack has overflowed.
            raise
        return None


def peer(name, family, graphs, patience):
    """A peer's seconds and distances, on the same edges. The virtual source becomes a real one."""
    n, m, source = len(graphs.vertex_id), graphs.first_edge[-1], 0
    src = np.repeat(np.arange(n), np.diff(graphs.first_edge))
    edges = np.array([src, graphs.head[:m], graphs.weight[:m]])
    if family not in ROOTED:
        edges = np.hstack([edges, [np.full(n, n), np.arange(n), np.zeros(n, np.int64)]])
        n, source = n + 1, n
    if name == "LEMON":
        return lemon.run("paths", n, *edges, source, patience)

    def prepare():
        solve = SOLVERS[name](n, *edges[:2], edges[2].astype(float))
        return lambda: solve(source)

    return within(patience, prepare)


def race(family, graphs, peers, patience):
    """The seconds of randomized Yen, `auto` and each peer. None stands for a time-out."""
    seconds, batch = best_time(solver(family, graphs, algorithm="auto"), budget=0.6)
    yen, expected = solver(family, graphs, algorithm="randomized-yen"), batch.answers.distance
    others = [within(patience, lambda: lambda: yen().answers.distance)]
    others += [peer(name, family, graphs, patience) for name in peers]
    if not all(np.array_equal(other[1][: len(expected)], expected) for other in others if other):
        raise SystemExit(f"the solvers disagree on {family}")
    times = [other and other[0] for other in others]
    return [times[0], seconds, *times[1:]]


def seconds_table(m, patience):
    peers = ["LEMON"] * lemon.is_present() + ["igraph", "rustworkx"]
    columns = ["Family", "randomized-yen", "auto", *peers, "Best peer ÷ auto"]
    heading(f"Solver seconds at {m:,} edges, or - for no answer in {patience} s", *columns)
    solver("aug-gor", built(*sized("aug-gor", 10**5)), algorithm="auto")()  # Load compiled code.
    ratios = []
    for family in [name for name in FAMILIES if name not in CYCLIC]:
        times = race(family, built(*sized(family, m)), peers, patience)
        ratios.append([(t or patience) / times[1] for t in times[2:]])
        row(family, *(f"{t:.3f}" if t else "-" for t in times), f"{min(ratios[-1]):.1f}")
    print(
        f"\nGeometric mean of best peer ÷ auto: {statistics.geometric_mean(map(min, ratios)):.1f}"
    )
    for name, own in zip(peers, zip(*ratios, strict=True), strict=True):
        overview.record(
            f"the solver alone, on {len(own)} families", name, statistics.geometric_mean(own)
        )


def relaxations_table(sizes):
    title = "Relaxations for each edge under auto, without and with a negative cycle"
    heading(title, "Family", *(f"{m:,} edges" for m in sizes))
    for family in FAMILIES:
        row(family, *(_relaxations(family, sized(family, m)) for m in sizes))


def _relaxations(family, edges):
    graphs = built(*edges)
    batches = [solver(family, graphs, algorithm="auto")()]
    if family not in CYCLIC:
        planted = built(*with_far_cycle(edges, graphs, batches[0].answers))
        batches.append(solver(family, planted, algorithm="auto")())
    if batches[-1].queries["status"][0] != core.NEGATIVE_CYCLE:
        raise SystemExit(f"auto missed the cycle in {family}")
    return ", ".join(f"{batch.queries['relaxations'][0] / len(edges[0]):.1f}" for batch in batches)


def check_table(m):
    # Under `paper`, these graphs finish before the first check.
    heading("Cost of the eager cycle check", "Family", "Time, eager ÷ no check")
    for family in ("random", "grid", "path", "dense"):
        graphs = built(*sized(family, m))
        eager, never = solver(family, graphs), solver(family, graphs, cycle_check="paper")
        turns = [best_time(eager, 1)[0] / best_time(never, 1)[0] for _ in range(9)]
        row(family, f"{statistics.median(turns):.2f}")


def main(quick=False):
    if quick:
        seconds_table(100_000, 0.3)
        relaxations_table([100_000])
    else:
        seconds_table(1_000_000, 2)
        relaxations_table([100_000, 1_000_000])
        check_table(200_000)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--count", type=int, metavar="EDGES", help="only count relaxations")
    arguments = parser.parse_args()
    relaxations_table([arguments.count]) if arguments.count else main(arguments.quick)
