"""randbf run"""

import argparse
import json
import shlex
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict, replace
from decimal import Decimal

from randbf._beam.runners import choose_runner
from randbf._cli.status import status_line
from randbf._cli.terminal import Display, compile_notice, warn
from randbf._job.run import run_job
from randbf._load.loader import Loader
from randbf._results.summary import Summary
from randbf._spec.errors import counted, printable
from randbf._spec.options import Options
from randbf._values.units import Units


def main(arguments: argparse.Namespace) -> int:
    options = arguments.options
    loader = Loader.for_job(options, arguments.output)
    with compile_notice(options.run.quiet), ExitStack() as stack:
        show = None if options.run.quiet else Display(stack).following
        runner = choose_runner(arguments.beam_args, options)
        summary, manifest = run_job(arguments.inputs, arguments.output, options, runner, show)
    summary = replace(summary, seconds=round(time.monotonic() - arguments.started, 3))
    if options.run.json:
        print(json.dumps(asdict(summary)))
    elif not options.run.quiet:
        following = _next_command(arguments.output, manifest.get("example"), summary, options)
        lines = [*_lines(summary, options), *summary.notes, f"Next: {following}"]
        print("\n".join(map(printable, lines)), flush=True)
    for warning in summary.warnings:
        warn(warning)
    if loader:
        with status_line(options.run.quiet) as status:
            report = loader.load_after_job(summary.output, status)
        if not options.run.quiet and not options.run.json:
            print(printable(report.sentence()), flush=True)
    return 3 if options.run.strict and not summary.all_answered else 0


def by_status(summary: Summary) -> str:
    return ", ".join(f"{n:,} {status}" for status, n in summary.statuses.items() if n) or "none"


def best_find(summary: Summary, options: Options) -> str:
    if not (cycle := summary.best_cycle):
        return "none found"
    vertices = cycle["vertices"]
    route = [*vertices, *["..."] * (cycle["cycle_edges"] > len(vertices)), vertices[0]]
    weight = Decimal(cycle["cycle_weight"])
    outcome = Units(options.read.weight_transform, summary.unit).cycle(weight)
    return f"{' > '.join(route)} {outcome}, in graph {', '.join(cycle['graph'])}"


def _lines(summary: Summary, options: Options) -> Iterator[str]:
    queries = sum(summary.statuses.values())
    rows = {"Graphs": f"{summary.graphs:,}: {by_status(summary)}"}
    if queries != summary.graphs:
        rows = {"Graphs": f"{summary.graphs:,}", "Queries": f"{queries:,}: {by_status(summary)}"}
    rows["Edges"] = f"{summary.edges:,} distinct, from {counted(summary.rows['read'], 'row')}"
    if left_out := summary.rows.get("left_out"):
        rows["Edges"] += f", of which {left_out:,} left out"
    if options.query.best_cycle:
        rows["Best cycle"] = best_find(summary, options)
    if mapped := [
        f"{role} = {' or '.join(map(repr, names))}"
        for role, names in summary.columns.items()
        if names != [role]
    ]:
        rows["Columns"] = ", ".join(mapped)
    if summary.mean_iterations is not None:
        rows["Iterations"] = f"{summary.mean_iterations:,.1f} on average"
    rows["Time"] = f"{summary.seconds:,.1f} s"
    if summary.reused_buckets:
        rows["Time"] += f", reusing {counted(summary.reused_buckets, 'bucket')} of an earlier run"
    rows["Output"] = summary.output
    return (f"{label:<12}{text}" for label, text in rows.items())


def _next_command(
    output: str, example: dict[str, str] | None, summary: Summary, options: Options
) -> str:
    output = f"./{output}" if output.startswith("-") else output
    if not example or not {"distances", "predecessors"} <= set(options.query.written):
        return shlex.join(["randbf", "verify", output])
    flags = [("--graph", part) for part in example["graph"]] if summary.graphs > 1 else []
    flags += [("--source", example["source"])] * options.query.has_many_sources + [
        ("--to", example["to"])
    ]
    words = [f"{name}={shlex.quote(value)}" for name, value in flags]
    return " ".join(["randbf path", shlex.quote(output), *words])
