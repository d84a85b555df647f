"""Run the kernels' tests again in a new process, with Numba checking every array index."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

# After `compile_all`, those tests must also find nothing left to compile.
SCRIPT = """
import sys
import numba, pytest
from randbf_core._internal import compile_all
from randbf_core._jit.decorators import _kernels

assert numba.config.BOUNDSCHECK
compile_all()
compiled = {kernel: list(kernel.signatures) for kernel in _kernels}
assert all(compiled.values()), [kernel for kernel in compiled if not kernel.signatures]
status = pytest.main(["-q", "-x", "-p", "no:cacheprovider", *sys.argv[1:]])
assert compiled == {kernel: kernel.signatures for kernel in compiled}
sys.exit(status)
"""
FILES = "against_oracle batches best_cycles build hops many_sources start_sets threads top_cycles"


@pytest.mark.service
def test_no_kernel_reads_out_of_bounds_and_compile_all_leaves_none_out():
    files = [Path(__file__).with_name(f"test_{name}.py") for name in FILES.split()]
    environment = {**os.environ, "NUMBA_BOUNDSCHECK": "1"}
    command = [sys.executable, "-c", SCRIPT, *files]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
