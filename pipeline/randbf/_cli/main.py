"""The `randbf` command: its exit statuses, and the set-up of its process."""

import argparse
import gc
import json
import logging
import os
import sys
import threading
import time
import traceback
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any, NoReturn

from randbf._allocator import keep_freed_memory
from randbf._cli import process
from randbf._cli.commands import JOB_COMMANDS
from randbf._cli.lines import watch_record
from randbf._cli.parser import asks_for_json, parse
from randbf._options.errors import ReplacedError, UserError, exit_status, for_command, printable
from randbf._options.secrets import hide_secrets
from randbf_core._internal import JitDisabledError, at_most_threads

# A command that reads a result starts again if a worker updates that result meanwhile.
_MORE_TRIES = 10


class _FormatterWithoutSecrets(logging.Formatter):
    """Hides passwords in every library's log lines and tracebacks."""

    def format(self, record: logging.LogRecord) -> str:
        return hide_secrets(super().format(record), sys.argv[1:])


def main(words: Sequence[str], owns_process: bool = False) -> int:
    """Run a command, and return its exit status.

    A command notes in `arguments.outcome` what it has done so far. Under --json that is the last
    line, however the command ends.
    """
    outcome: dict[str, Any] = {"exit_status": None, "run": None, "error": None}
    arguments, started = None, time.monotonic()
    try:
        arguments = parse(words)
        arguments.started, arguments.outcome = started, outcome
        status = _run(arguments, owns_process)
    except BrokenPipeError as error:
        return exit_status(error)
    except (Exception, KeyboardInterrupt) as error:
        status, outcome["error"] = exit_status(error), _explain(error, words)
    if getattr(arguments, "json", False) if arguments else asks_for_json(words):
        if words[0] == "watch":  # Its last line has the keys of all its lines.
            outcome = watch_record("watch", "exit", outcome["error"]) | outcome
        with suppress(BrokenPipeError):
            print(json.dumps(outcome | {"exit_status": status}), flush=True)
    return status


def _run(arguments: argparse.Namespace, owns_process: bool) -> int:
    for warning in arguments.warnings:
        print(f"randbf: warning: {warning}", file=sys.stderr)
    if owns_process and not getattr(arguments, "beam_args", None):
        process.skip_unused_imports()
    command = import_module(f"randbf._cli.{arguments.command}")
    workers = arguments.options.run.workers if arguments.command in JOB_COMMANDS else None
    if owns_process:
        process.limit_arrow(workers)
        gc.freeze()
        gc.enable()
    with at_most_threads(workers):
        for _ in range(_MORE_TRIES if arguments.command not in JOB_COMMANDS else 0):
            with suppress(ReplacedError):
                return command.main(arguments)
        return command.main(arguments)


def console() -> NoReturn:
    """The entry point, which owns the process."""
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _quieten_beam()
    keep_freed_memory()
    process.share_memory_with_arrow()
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    process.interrupt_on_signals()
    threading.excepthook = _log_closed_connection
    # Imports make millions of objects, and collecting among them is a quarter of their time.
    gc.disable()
    gc.set_threshold(200_000)
    process.end(main(sys.argv[1:], owns_process=True))


def _log_closed_connection(failure: threading.ExceptHookArgs) -> None:
    """Spark hangs up on each worker that it has done with, and Beam's threads then raise.

    If that fails the job, the job server says so.
    """
    if failure.exc_type.__module__.partition(".")[0] == "grpc":
        logging.getLogger("randbf").info("a connection has closed", exc_info=failure.exc_value)
    else:
        threading.__excepthook__(failure)


def _quieten_beam() -> None:
    """Show Beam's log only if RANDBF_LOG names a level."""
    level = os.environ.get("RANDBF_LOG", "").upper()
    if level in logging.getLevelNamesMapping():
        handler = logging.StreamHandler()
        handler.setFormatter(_FormatterWithoutSecrets(logging.BASIC_FORMAT))
        logging.basicConfig(level=level, handlers=[handler])
    else:
        logging.disable()


def _explain(error: BaseException, words: Sequence[str]) -> str:
    """Print why the command has failed, and return that text."""
    logging.getLogger("randbf").error("the command failed", exc_info=True)
    text = for_command(error)
    if isinstance(error, KeyboardInterrupt):
        text = "interrupted; run the same command again to finish"
    elif not isinstance(error, UserError | OSError | JitDisabledError):  # A fault of our own.
        print(hide_secrets(traceback.format_exc(), words), end="", file=sys.stderr)
        text = f"failed with {error!r}"
    text = hide_secrets(text, words)
    print(f"randbf: {printable(text)}", file=sys.stderr, flush=True)
    return text
