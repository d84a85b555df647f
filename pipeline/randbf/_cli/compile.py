"""`randbf compile`: fill the compile cache ahead of time, for an image or a cluster's workers.

Numba compiles a function when it is first called, so this command runs tiny jobs that call each.
The code is portable, since the workers may have other processors than this machine.
"""

import argparse
import multiprocessing
import os
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from randbf._options import Options, usable_cores
from randbf_core import _internal as core

_EDGES = "src,dst,weight\na,b,{}\nb,c,2\nc,a,3\n"
# Between them, these jobs use each proof that `verify` has.
_JOBS: tuple[dict[str, Any], ...] = (
    {"best_cycle": True, "top_cycles": 2, "max_cycle_edges": 3},
    {"max_hops": 2},
)


def main(arguments: argparse.Namespace) -> int:
    # Numba compiles one function at a time in a process.
    context, tasks = multiprocessing.get_context("spawn"), core.COMPILE_TASKS
    count, target = min(usable_cores(), len(tasks)), core.portable_target()
    with ProcessPoolExecutor(count, context, _compile_for, (target,)) as processes:
        list(processes.map(_run_quietly, tasks))
        list(processes.map(_run_quietly, [partial(_run_and_verify, job) for job in _JOBS]))
    print(f"Everything is compiled, after {time.monotonic() - arguments.started:.0f} s.")
    return 0


def _compile_for(target: dict[str, str]) -> None:
    """Numba must not be loaded yet."""
    os.environ.update(target)


def _run_quietly(task: Callable[[], None]) -> None:
    with core.compile_notice(quiet=True):
        task()


def _run_and_verify(job: dict[str, Any]) -> None:
    from randbf._results.stored import Stored
    from randbf._run.run import run_job
    from randbf._run.workers import ThreadRunner
    from randbf._verify.folder import verify

    options = Options.of(**job)
    for weight in ("1", "0.5"):
        with tempfile.TemporaryDirectory() as folder:
            edges, output = Path(folder, "edges"), Path(folder, "result")
            edges.write_text(_EDGES.format(weight))
            run_job(edges, output, options, ThreadRunner())
            verify(Stored(output), None)
