"""`randbf run`: run one job, print its summary, and load its result if that was asked for."""

import argparse
import json
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace

from randbf._cli.status import status_line
from randbf._cli.summary import next_command, summary_lines
from randbf._cli.terminal import Display, warn
from randbf._incremental.update import Updater
from randbf._load.loader import Loader
from randbf._options import Options
from randbf._options.errors import printable
from randbf._run.run import FullRun, run_job
from randbf._run.stages import Stages
from randbf._run.workers import Collect, MapFunction, Runner
from randbf_core._internal import compile_notice


def main(arguments: argparse.Namespace) -> int:
    options = arguments.options
    loader = Loader.for_job(options, arguments.output)
    with compile_notice(options.run.quiet), ExitStack() as stack:
        display = None if options.run.quiet else Display(stack)
        show, report = (display.following, display.report) if display else (None, None)
        may_need_no_beam = options.run.incremental and not arguments.beam_args
        runner = _LateRunner(options) if may_need_no_beam else _runner(arguments.beam_args, options)
        method = Updater if options.run.incremental else FullRun
        summary, manifest = run_job(
            arguments.inputs, arguments.output, options, runner, method, show, report, loader
        )
    summary = replace(summary, seconds=round(time.monotonic() - arguments.started, 3))
    if options.run.json:
        print(json.dumps(asdict(summary)))
    elif not options.run.quiet:
        following = next_command(arguments.output, manifest, options.query)
        lines = [*summary_lines(summary), f"Next: {following}"]
        print("\n".join(map(printable, lines)), flush=True)
    for warning in summary.warnings:
        warn(warning)
    if loader:
        with status_line(options.run.quiet) as status:
            loaded = loader.load_after_job(summary.output, status)
        for message in loaded.warnings():
            warn(message.for_command())
        if not (options.run.quiet or options.run.json or loaded.is_withheld):
            print(printable(loaded.sentence()), flush=True)
    return 3 if options.run.strict and not summary.all_answered else 0


def _runner(beam_args: Sequence[str], options: Options) -> Runner:
    from randbf._beam.runners import choose_runner

    return choose_runner(beam_args, options)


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
