"""`randbf run`: run one job, print its summary, and load its result if that was asked for."""

import argparse
import time
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace

from randbf._cli.summary import next_command, preview_lines, summary_lines
from randbf._cli.terminal import Display, warn
from randbf._incremental.update import Updater
from randbf._load.loader import Loader
from randbf._options import Options, listed
from randbf._options.errors import printable
from randbf._results.gate import Consent
from randbf._results.stored import Stored
from randbf._results.summary import Summary
from randbf._run.dry_run import preview
from randbf._run.metrics_file import MetricsFile
from randbf._run.run import FullRun, run_job
from randbf._run.stages import Stages
from randbf._run.workers import Collect, MapFunction, Runner
from randbf_core._internal import compile_notice


def main(arguments: argparse.Namespace) -> int:
    options, places = arguments.options, [*listed(arguments.inputs), arguments.output]
    if not arguments.beam_args and (options.run.incremental or options.run.dry_run):
        runner: Runner = _LateRunner(options)
    else:
        runner = _runner(arguments.beam_args, options, places)
    metrics = MetricsFile(options.run.metrics_file, places, warn)
    if options.run.dry_run:
        return _dry_run(arguments)
    with metrics.written_at_end():
        loader = Loader.for_job(options, arguments.output)
        metrics.summary = summary = _solve(arguments, runner, loader)
        if loader:
            _load(arguments, loader, summary.output)
        if objection := Consent.of(options.run).objection(lambda: Stored(summary.output)):
            arguments.outcome["error"], metrics.status = objection.for_command(), 3
            if summary.all_answered:  # Otherwise a warning has said it.
                warn(arguments.outcome["error"])
    return metrics.status


def _solve(arguments: argparse.Namespace, runner: Runner, loader: Loader | None) -> Summary:
    options, output = arguments.options, arguments.output
    with compile_notice(options.run.quiet), Display(options.run.quiet) as display:
        show = None if options.run.quiet else display.following
        method = Updater if options.run.incremental else FullRun
        summary, manifest = run_job(
            arguments.inputs, output, options, runner, method, show, display.report, loader
        )
    summary = replace(summary, seconds=round(time.monotonic() - arguments.started, 3))
    arguments.outcome.update(asdict(summary), load=None)
    if not (options.run.quiet or options.run.json):
        _print([*summary_lines(summary), f"Next: {next_command(output, manifest, options.query)}"])
    for warning in summary.warnings:
        warn(warning)
    return summary


def _load(arguments: argparse.Namespace, loader: Loader, output: str) -> None:
    run = arguments.options.run
    with Display(run.quiet) as display:
        loaded = loader.load_after_job(output, display.report)
    arguments.outcome["load"] = asdict(loaded)
    for message in loaded.warnings():
        warn(message.for_command())
    if not (run.quiet or run.json or loaded.withheld_by):
        _print([loaded.sentence()])


def _dry_run(arguments: argparse.Namespace) -> int:
    options = arguments.options
    loader = Loader.for_job(options, arguments.output)
    with Display(options.run.quiet) as display:
        planned = preview(arguments.inputs, arguments.output, options, loader, display.report)
    arguments.outcome.update(dry_run=True, **asdict(planned))
    if not (options.run.quiet or options.run.json):
        _print(preview_lines(planned))
    for warning in planned.warnings:
        warn(warning)
    return 0


def _print(lines: Iterable[str]) -> None:
    print("\n".join(map(printable, lines)), flush=True)


def _runner(beam_args: Sequence[str], options: Options, places: Sequence[str] = ()) -> Runner:
    from randbf._beam.runners import choose_runner

    return choose_runner(beam_args, options, places)


@dataclass(frozen=True)
class _LateRunner:
    """The local runner, which imports Beam only for a pipeline. A small update needs none."""

    options: Options
    is_local: bool = True
    groups_in_memory: bool = True

    def batches(self, tasks: int) -> int:
        return tasks

    def solve(self, stages: Stages, batches: Sequence[bytes], collect: Collect) -> None:
        _runner([], self.options).solve(stages, batches, collect)

    def map(
        self, name: str, function: MapFunction, batches: Sequence[bytes], collect: Collect
    ) -> None:
        _runner([], self.options).map(name, function, batches, collect)
