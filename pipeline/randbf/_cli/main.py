"""The `randbf` command: its exit statuses, and the set-up of its process."""

import gc
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

from randbf._cli import process
from randbf._cli.commands import JOB_COMMANDS
from randbf._cli.parser import parse
from randbf._options.errors import InputError, ReplacedError, RunError, for_command, printable
from randbf._options.secrets import hide_secrets
from randbf_core._internal import JitDisabledError, at_most_threads

# A command that reads a result starts again if a worker updates that result meanwhile.
_MORE_TRIES = 10


class _FormatterWithoutSecrets(logging.Formatter):
    """Hides passwords in every library's log lines and tracebacks."""

    def format(self, record: logging.LogRecord) -> str:
        return hide_secrets(super().format(record), sys.argv[1:])


def main(words: Sequence[str], owns_process: bool = False) -> int:
    """Run a command, and return its exit status."""
    started = time.monotonic()
    try:
        arguments = parse(words)
        arguments.started = started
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
    except InputError as error:
        return _fail(error, 2, words)
    except BrokenPipeError:  # The reader has closed the pipe, as `| head` does.
        return 128 + signal.SIGPIPE
    except (RunError, OSError, JitDisabledError) as error:
        return _fail(error, 1, words)
    except KeyboardInterrupt:
        return _fail("interrupted; run the same command again to finish", 128 + signal.SIGINT)


def console() -> NoReturn:
    """The entry point, which owns the process."""
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _quieten_beam()
    process.keep_freed_memory()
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


def _fail(reason: object, status: int, words: Sequence[str] = ()) -> int:
    logging.getLogger("randbf").error("the command failed", exc_info=True)
    text = hide_secrets(for_command(reason), words)
    print(f"randbf: {printable(text)}", file=sys.stderr, flush=True)
    return status
