"""A Dask cluster on loopback, whose workers are processes with folders of their own."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress

from distributed import Client, LocalCluster

from support import ROOT, config


class Dask(ExitStack):
    def __init__(self, folder, memory="1GB", is_cold=False):
        super().__init__()
        settings = {"host": "127.0.0.1", "dashboard_address": None}
        cluster = self.enter_context(LocalCluster(n_workers=0, **settings))
        self.client = self.enter_context(Client(cluster))
        self.address = cluster.scheduler_address
        self.flags = [*config("dask"), f"--dask_client_address={self.address}"]
        self.homes = [folder / f"worker-{number}" for number in range(2)]
        for home in self.homes:
            home.mkdir()
            own = {"TMPDIR": str(home)} | (_without_compiled_code(home) if is_cold else {})
            command = [sys.executable, "-m", "distributed.cli.dask_worker", self.address]
            command += ["--host=127.0.0.1", "--no-dashboard", "--nthreads=1"]
            command += [f"--memory-limit={memory}"]
            worker = subprocess.Popen(
                command, cwd=home, env=os.environ | own, start_new_session=True
            )
            self.callback(_stop, worker)
        self.client.wait_for_workers(2, timeout=120)

    def kill(self, number):
        """Its nanny starts another, as a cluster's manager would."""
        workers = self.client.run(lambda: (os.getcwd(), os.getpid())).values()
        os.kill(dict(workers)[str(self.homes[number])], signal.SIGKILL)


def _without_compiled_code(home):
    """Kernels are also loaded from beside their source, so a cold worker gets its own copy."""
    uncompiled = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "randbf_core", home / "randbf_core", ignore=uncompiled)
    paths = os.pathsep.join(filter(None, [str(home), os.environ.get("PYTHONPATH")]))
    return {"PYTHONPATH": paths, "NUMBA_CACHE_DIR": str(home), "XDG_CACHE_HOME": str(home)}


def _stop(worker):
    with suppress(ProcessLookupError):
        os.killpg(worker.pid, signal.SIGKILL)
    worker.wait()
