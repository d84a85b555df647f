"""`randbf watch`: poll an inbox, or the input of an incremental result, and log what happens."""

import argparse
import gc
import json
import math
import time
from dataclasses import asdict
from datetime import UTC, datetime

from randbf._beam.runners import choose_runner
from randbf._cli.summary import one_line
from randbf._cli.terminal import compile_notice, warn
from randbf._job import watch
from randbf._job.follow import Follower
from randbf._job.watch import Event, Watcher
from randbf._results.claim import held
from randbf._spec.errors import InputError, RunError, printable
from randbf._spec.options import Options


def main(arguments: argparse.Namespace) -> int:
    options = arguments.options
    interval = 1 if arguments.interval is None else arguments.interval
    if not 0 < interval < math.inf:
        raise InputError(f"--interval must be above 0, not {interval}")
    runner = choose_runner(arguments.beam_args, options)
    kind = Follower if options.run.incremental else Watcher
    watcher = kind(arguments.inbox, arguments.output, options, runner)
    failed = unsolved = False
    only: list[str] | None = None
    try:
        with held(watcher.output) as is_held, compile_notice(options.run.quiet):
            while True:
                try:
                    if not is_held():
                        raise RunError(f"{watcher.output}: another run has taken this folder over")
                    for event in watcher.poll(only):
                        _log(event, options)
                        if event.summary and not arguments.once:
                            _collect_garbage()
                        failed |= event.kind == "failed"
                        unsolved |= bool(event.summary and not event.summary.all_answered)
                except OSError as error:
                    if arguments.once or isinstance(error, BrokenPipeError):
                        raise
                    warn(f"cannot reach the inbox or the output, and will look again: {error}")
                if arguments.once and watcher.is_settling and only is None:
                    only = watcher.waiting
                    time.sleep(watch.QUIET_SECONDS)
                    continue
                if arguments.once:
                    for name in watcher.waiting:
                        warn(f"{name} waits: a folder needs _SUCCESS, and a file must be whole")
                    return 1 if failed else 3 if unsolved and options.run.strict else 0
                time.sleep(interval)
    except KeyboardInterrupt:  # Or SIGTERM. The next start finishes the delivery in hand.
        if arguments.once:
            raise
        return 0


def _collect_garbage() -> None:
    """Each pipeline leaves many cycles. Left to pile up, they stall every tenth delivery."""
    gc.collect()
    if not gc.get_freeze_count():  # What the first delivery loaded stays, and need not be searched.
        gc.freeze()


def _log(event: Event, options: Options) -> None:
    """One line for each delivery: on stdout if all is well, and otherwise on stderr."""
    summary = event.summary
    text = one_line(summary) if summary else str(event.reason)
    line = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} {event.kind} {event.name}: {text}"
    if options.run.json:
        record = {"delivery": event.name, "event": event.kind, "reason": event.reason}
        print(json.dumps({**record, "summary": summary and asdict(summary)}), flush=True)
    if not summary or summary.warnings:
        warn(line)
    elif not options.run.quiet and not options.run.json:
        print(printable(line), flush=True)
