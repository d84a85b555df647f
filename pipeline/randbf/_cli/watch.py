"""`randbf watch`: poll an inbox, a growing input or a topic, and log what happens."""

import argparse
import gc
import json
import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import asdict
from datetime import UTC, datetime
from itertools import chain

from randbf._beam.runners import choose_runner
from randbf._cli.summary import one_line
from randbf._cli.terminal import warn
from randbf._incremental import watch
from randbf._incremental.follow import Follower
from randbf._incremental.follow_topic import TopicFollower
from randbf._incremental.watch import Event, Watcher
from randbf._load.backlog import Backlog
from randbf._load.loader import Loader
from randbf._options import Options
from randbf._options.errors import Flag, InputError, RunError, for_command, printable
from randbf._read.kafka import topic
from randbf._results.claim import held
from randbf_core._internal import compile_notice

AnyWatcher = Watcher | Follower | TopicFollower


def main(arguments: argparse.Namespace) -> int:
    options = arguments.options
    interval = 1 if arguments.interval is None else arguments.interval
    if not 0 < interval < math.inf:
        raise InputError(f"--interval must be above 0, not {interval}")
    try:
        with ExitStack() as stack:
            loader = Loader.for_job(options, arguments.output)
            watcher = _choose_watcher(arguments, stack)
            is_held = stack.enter_context(held(watcher.output))
            stack.enter_context(compile_notice(options.run.quiet))
            backlog = Backlog(loader, watcher.output) if loader else None
            return _watch(watcher, backlog, is_held, options, arguments.once, interval)
    except KeyboardInterrupt:
        # Ctrl-C and SIGTERM both end up here. The next start finishes the interrupted delivery.
        if arguments.once:
            raise
        return 0


def _choose_watcher(arguments: argparse.Namespace, stack: ExitStack) -> AnyWatcher:
    options, source, output = arguments.options, arguments.inbox, arguments.output
    runner = choose_runner(arguments.beam_args, options)
    if source.startswith(topic.SCHEME):
        options = options.replace(incremental=True)
        follower = TopicFollower(source, output, options, runner, arguments.kafka, arguments.once)
        return stack.enter_context(closing(follower))
    if arguments.kafka:
        raise InputError(Flag("kafka"), f" needs an input such as {topic.SCHEME}HOST:PORT/TOPIC")
    return (Follower if options.run.incremental else Watcher)(source, output, options, runner)


def _watch(
    watcher: AnyWatcher,
    backlog: Backlog | None,
    is_held: Callable[[], bool],
    options: Options,
    once: bool,
    interval: float,
) -> int:
    """Poll until interrupted. With `once`, return the exit status when nothing is left to do."""
    failed = stopped = unsolved = False
    only: list[str] | None = None
    while True:
        started = time.monotonic()
        try:
            if not is_held():
                raise RunError(f"{watcher.output}: another run has taken this folder over")
            for event in _with_loads(watcher.poll(only), backlog):
                _log(event, options)
                if event.summary and not once:
                    _collect_garbage()
                failed |= event.kind == "failed"
                stopped |= event.is_stop
                unsolved |= bool(event.summary and not event.summary.all_answered)
        except OSError as error:
            if once or isinstance(error, BrokenPipeError):
                raise
            warn(f"cannot reach the inbox or the output, and will look again: {error}")
        if once and watcher.is_settling and only is None:
            only = list(watcher.waiting)
            time.sleep(watch.QUIET_SECONDS)
        elif once:
            for name in watcher.waiting:
                warn(f"{name} waits: a folder needs _SUCCESS, and a file must be whole")
            return 2 if stopped else 1 if failed else 3 if unsolved and options.run.strict else 0
        else:  # Messages go on arriving during an update, so for a topic that time counts.
            spent = time.monotonic() - started if isinstance(watcher, TopicFollower) else 0
            time.sleep(max(interval - spent, 0))


def _with_loads(events: Iterable[Event], backlog: Backlog | None) -> Iterator[Event]:
    """Load each result as soon as it is committed, and whatever else still waits.

    A load that the gate stops ends the worker, since only a flag can mend that.
    """
    for event in chain(events, [None]):
        if event:
            yield event
        if backlog and event and event.summary:
            backlog.add(event.summary.output)
        for outcome in backlog.load() if backlog else ():
            if isinstance(outcome, RunError):
                yield Event("load", "failed", reason=for_command(outcome))
                continue
            if outcome.rows:
                yield Event("result", "loaded", reason=outcome.sentence())
            for warning in outcome.warnings():
                yield Event("load", "warning", reason=warning.for_command())


def _collect_garbage() -> None:
    """Free the reference cycles that a pipeline leaves.

    If they are left to pile up, collecting them stalls every tenth delivery.
    """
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
    if summary.warnings if summary else event.kind != "loaded":
        warn(line)
    elif not options.run.quiet and not options.run.json:
        print(printable(line), flush=True)
