"""`randbf watch`: poll an inbox, a growing input, a query or a topic, and log what happens."""

import argparse
import gc
import json
import math
import sys
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import asdict
from functools import partial

from randbf._beam.runners import choose_runner
from randbf._cli import events
from randbf._cli.lines import now, watch_record
from randbf._cli.summary import one_line
from randbf._cli.terminal import LOG_PAUSE, every, log, warn
from randbf._incremental.backlog import Backlog
from randbf._incremental.growing_input import GrowingInput
from randbf._incremental.inbox import Inbox
from randbf._incremental.query import QueriedFiles, QueryFeed
from randbf._incremental.topic import TopicFeed
from randbf._incremental.watch import Event, Feed, Watcher
from randbf._load.loader import Loader
from randbf._options import Options, listed
from randbf._options.errors import Flag, InputError, printable
from randbf._read.kafka import topic
from randbf._read.streams import stream_label
from randbf._results.claim import held
from randbf._results.summary import current_summary
from randbf._run.metrics_file import MetricsFile
from randbf._run.workers import Runner
from randbf._storage.databases import Database
from randbf_core._internal import compile_notice


def main(arguments: argparse.Namespace) -> int:
    options = arguments.options
    interval = 1 if arguments.interval is None else arguments.interval
    if not 0 < interval < math.inf:
        raise InputError(f"--interval must be above 0, not {interval}")
    try:
        with ExitStack() as stack:
            places = [*listed(arguments.inbox), arguments.output]
            runner = choose_runner(arguments.beam_args, options, places)
            metrics = MetricsFile(options.run.metrics_file, places, warn)
            loader = Loader.for_job(options, arguments.output)
            feed = stack.enter_context(closing(_choose_feed(arguments, runner)))
            is_held = stack.enter_context(held(feed.output))
            stack.enter_context(compile_notice(options.run.quiet))
            watcher = Watcher(feed, Backlog(loader, feed.output) if loader else None)
            if not (options.run.quiet or sys.stderr.isatty()):
                stack.enter_context(every(LOG_PAUSE, partial(_log_long_work, watcher)))
            happened = watcher.run(is_held, interval, arguments.once)
            status = _report(_measured(happened, watcher, metrics), arguments)
            for name in watcher.arrivals.waiting:
                warn(f"{name} waits: a folder needs _SUCCESS, and a file must be whole")
            return status
    except KeyboardInterrupt:
        # Ctrl-C and SIGTERM both end up here. The next start finishes the interrupted delivery.
        if arguments.once:
            raise
        return 0


def _choose_feed(arguments: argparse.Namespace, runner: Runner) -> Feed:
    options, output = arguments.options, arguments.output
    source, *others = inputs = listed(arguments.inbox)
    if others and (
        not options.run.incremental or any(one.startswith(topic.SCHEME) for one in inputs)
    ):
        raise InputError(
            "watch takes one inbox or one topic; several inputs need ", Flag("incremental", True)
        )
    if source.startswith(topic.SCHEME):
        options = options.replace(incremental=True)
        return TopicFeed(source, output, options, runner, arguments.kafka, arguments.once)
    if arguments.kafka:
        raise InputError(Flag("kafka"), f" needs an input such as {topic.SCHEME}HOST:PORT/TOPIC")
    for label in (stream_label(one) for one in inputs if not Database.named(one)):
        if label:
            raise InputError(f"{label}: a pipe can be read only once; use run")
    if any(map(Database.named, inputs)):
        if not options.run.incremental:
            raise InputError("watching a database needs ", Flag("incremental", True))
        return QueryFeed(inputs, output, options, runner)
    if options.run.incremental:
        return (QueriedFiles if options.has_sql else GrowingInput)(inputs, output, options, runner)
    return Inbox(source, output, options, runner)


def _measured(happened: Iterable[Event], watcher: Watcher, metrics: MetricsFile) -> Iterator[Event]:
    """Write the metrics only as the loop goes on, so that a stuck worker leaves them to age."""
    metrics.summary = current_summary(watcher.feed.output)
    metrics.write(watcher.health())
    for event in happened:
        metrics.summary = event.summary or metrics.summary
        if event.kind != "looked":
            yield event
        metrics.write(watcher.health())


def _log_long_work(watcher: Watcher) -> None:
    if (working := watcher.working) and (seconds := time.monotonic() - working[1]) >= LOG_PAUSE:
        log(f"working on {working[0]} ({seconds:.0f} s so far)")


def _report(happened: Iterable[Event], arguments: argparse.Namespace) -> int:
    """Log each event. If they come to an end, return the exit status."""
    options, once, outcome = arguments.options, arguments.once, arguments.outcome
    failed = stopped = unsolved = False
    for event in happened:
        _log(event, options)
        if event.summary and not once:
            _collect_garbage()
        if event.summary:
            outcome["run"] = event.summary.run
        if event.kind == "failed" and once:
            outcome["error"] = f"{event.name}: {event.reason}"
        failed |= event.kind == "failed"
        stopped |= event.is_stop
        unsolved |= bool(event.summary and not event.summary.all_answered)
    if unsolved and options.run.strict and not failed:
        outcome["error"] = "a question got no answer, and --strict was given"
    return 2 if stopped else 1 if failed else 3 if unsolved and options.run.strict else 0


def _collect_garbage() -> None:
    """Free the reference cycles that a pipeline leaves.

    If they are left to pile up, collecting them stalls every tenth delivery.
    """
    # Only the main thread gets signals, and there a finalizer would swallow the interrupt.
    with ThreadPoolExecutor(1) as thread:
        thread.submit(gc.collect).result()
    if not gc.get_freeze_count():  # What the first delivery loaded stays, and need not be searched.
        gc.freeze()


def _log(event: Event, options: Options) -> None:
    """One line for each delivery: on stdout if all is well, and otherwise on stderr."""
    if event.statuses:
        if options.run.json or not options.run.quiet:
            spell = partial(events.as_json, run=event.run) if options.run.json else events.as_text
            print("\n".join(spell(*event.statuses)), flush=True)
        return
    summary = event.summary

    def line() -> str:
        text = one_line(summary) if summary else str(event.reason)
        return f"{now()} {event.kind} {event.name}: {text}"

    if options.run.json:
        record = watch_record(
            event.name, event.kind, event.reason, summary.run if summary else event.run
        )
        record["summary"] = summary and asdict(summary)
        record |= {"load": asdict(event.load)} if event.load else {}
        print(json.dumps(record), flush=True)
    if summary.warnings if summary else event.kind != "loaded":
        warn(line())
    elif not options.run.quiet and not options.run.json:
        print(printable(line()), flush=True)
