"""The `randbf` command: its exit statuses, and the set-up of its process."""

import atexit
import ctypes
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

from randbf._cli.parser import parse
from randbf._spec.errors import InputError, RunError, for_command, printable
from randbf._spec.secrets import hide_secrets

# Beam and Numba import these if they are installed. The local job uses none, and loading them
# would take a fifth of the time that 20 million edges do.
_UNUSED_LOCALLY = (
    *("boto3", "pandas", "pymongo", "scipy", "IPython"),
    *("google.cloud", "apache_beam.io.gcp.bigquery"),
)


class _SkipUnused:
    """An import hook, under which those packages look as if they were not installed."""

    @staticmethod
    def find_spec(name: str, *_: object) -> None:
        if name in _UNUSED_LOCALLY:
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)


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
            sys.meta_path.insert(0, _SkipUnused)
        command = import_module(f"randbf._cli.{arguments.command}")
        if owns_process:
            gc.freeze()
            gc.enable()
        return command.main(arguments)
    except InputError as error:
        return _fail(error, 2, words)
    except BrokenPipeError:  # As after `| head`.
        return 128 + signal.SIGPIPE
    except (RunError, OSError) as error:
        return _fail(error, 1, words)
    except KeyboardInterrupt:
        return _fail("interrupted; run the same command again to finish", 128 + signal.SIGINT)


def console() -> NoReturn:
    """The entry point, which owns the process."""
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _quieten_beam()
    _keep_freed_memory()
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.unraisablehook = _repeat_lost_interrupt
    # Imports make millions of objects, and collecting among them is a quarter of their time.
    gc.disable()
    gc.set_threshold(200_000)
    status = main(sys.argv[1:], owns_process=True)
    if _SkipUnused not in sys.meta_path:
        atexit._run_exitfuncs()  # Beam stops the job servers that it started from here.
    with suppress(OSError):
        sys.stdout.flush()
    # An ordinary exit would wait for threads in compiled code, which Ctrl-C cannot reach.
    os._exit(status)


def _keep_freed_memory() -> None:
    """Else glibc hands each bucket's arrays back, and the next bucket faults them in again."""
    trim_threshold, top_pad, mmap_threshold = -1, -2, -3
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        for setting, megabytes in ((trim_threshold, 128), (top_pad, 64), (mmap_threshold, 32)):
            mallopt(setting, megabytes << 20)


def _repeat_lost_interrupt(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops a KeyboardInterrupt that lands in a finaliser, as during garbage collection."""
    if lost.exc_type is KeyboardInterrupt:
        threading.Timer(
            0.05, signal.pthread_kill, (threading.main_thread().ident, signal.SIGTERM)
        ).start()
    else:
        sys.__unraisablehook__(lost)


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
