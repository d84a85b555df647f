"""Settings for a process that runs nothing but the command. Calls from Python get none of them.

benchmarks/patches.py measures what each one gains.
"""

import os
import signal
import sys
import threading
from contextlib import suppress
from typing import NoReturn

from randbf._allocator import glibc
from randbf._imports import HIDDEN_FROM_BEAM, hiding

# Beam imports these if they are installed, although it uses none of them for a local job.
_UNUSED_LOCALLY = ("boto3", "pandas", "pymongo", "google.cloud", "apache_beam.io.gcp.bigquery")
_ORDERLY_EXIT_SECONDS = 5
_INTERRUPT_AGAIN_SECONDS = 0.5


def skip_unused_imports() -> None:
    """Save the time that Beam and Arrow would take to load packages that a local job never uses.

    Any other library can still import them.
    """
    import pyarrow as pa

    HIDDEN_FROM_BEAM.extend(_UNUSED_LOCALLY)
    with hiding(_UNUSED_LOCALLY):
        pa.array([])  # Arrow looks for pandas only when it makes its first array.


def limit_arrow(threads: int | None) -> None:
    """Let Arrow compute with at most this many threads. None is no limit."""
    import pyarrow as pa

    if threads:
        pa.set_cpu_count(min(threads, pa.cpu_count()))


def share_memory_with_arrow() -> None:
    """Have Arrow and NumPy reuse each other's freed memory. Arrow must not be loaded yet."""
    if glibc():
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")


def interrupt_on_signals() -> None:
    """Have Ctrl-C and SIGTERM raise KeyboardInterrupt, and again if that is lost.

    Python ignores an exception that is raised while a finalizer runs, and the job would go on.
    """

    def interrupt(number: int, _: object) -> None:
        signal.setitimer(signal.ITIMER_REAL, _INTERRUPT_AGAIN_SECONDS)
        if number != signal.SIGALRM or sys.exception() is None:  # Else it is being handled.
            raise KeyboardInterrupt

    is_ignored = signal.getsignal(signal.SIGINT) == signal.SIG_IGN  # as in a background job
    for number in (signal.SIGTERM, signal.SIGALRM, *[signal.SIGINT] * (not is_ignored)):
        signal.signal(number, interrupt)


def end(status: int) -> NoReturn:
    """End the process without waiting for threads in compiled code, which Ctrl-C cannot reach."""
    signal.setitimer(signal.ITIMER_REAL, 0)
    with suppress(OSError):
        sys.stdout.flush()
    # Packages are hidden only if no flag names another runner, so no job server is running.
    if HIDDEN_FROM_BEAM:
        os._exit(status)
    # Beam stops a job server that it has started from an exit handler, so those must run.
    deadline = threading.Timer(_ORDERLY_EXIT_SECONDS, os._exit, [status])
    deadline.daemon = True
    deadline.start()
    sys.exit(status)
