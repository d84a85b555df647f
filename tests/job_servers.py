"""Beam's job servers for Flink and Spark, each with its engine embedded."""

import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from object_stores import Server
from postgres import closed_port, missing

ROOT = Path(__file__).parent.parent
# Both engines reach into these packages, which Java 17 closes.
_OPENED = (
    "java.lang java.lang.invoke java.lang.reflect java.io java.net java.nio java.util "
    "java.util.concurrent java.util.concurrent.atomic java.time sun.nio.ch sun.nio.cs "
    "sun.security.action sun.util.calendar"
)
_DRIVERS = {
    "flink": ["org.apache.beam.runners.flink.FlinkJobServerDriver", "--flink-master=[local]"],
    "spark": ["org.apache.beam.runners.spark.SparkJobServerDriver", "--spark-master-url=local[2]"],
}
# For a test that has workers in its own process. Their threads raise when an engine hangs up.
HANGS_UP = pytest.mark.filterwarnings(
    "ignore:(?s).*Multiplexer hanging up:pytest.PytestUnhandledThreadExceptionWarning"
)


def need_loopback_only():
    """Job servers and LOOPBACK workers listen on all interfaces, so there must be no others."""
    if [name for _, name in socket.if_nameindex() if name != "lo" and _has_address(name)]:
        missing("needs a network with only loopback: run it under tests/loopback_only.sh")


def _has_address(interface):
    """A new namespace may hold tunnel devices that are down, and have none."""
    return bool(subprocess.check_output(["ip", "-oneline", "address", "show", "dev", interface]))


class JobServer(Server):
    """`flags` are those of `randbf run` for this server, and `beam_args` those of a pipeline."""

    def __init__(self, folder, engine, heap="3g"):
        super().__init__(folder)
        self.engine, self._heap, self._port = engine, heap, closed_port()
        endpoint = f"--job_endpoint=127.0.0.1:{self._port}"
        self.flags = ["--config", ROOT / "configs" / f"{engine}.toml", endpoint]
        self.beam_args = ["--runner=PortableRunner", "--environment_type=LOOPBACK", endpoint]

    def command(self):
        need_loopback_only()
        jars = Path(sys.prefix).parent / ".tools" / self.engine
        if not shutil.which("java") or not any(jars.glob("*.jar")):
            missing(f"needs Java and the jars of {self.engine}: run `make test-engines`")
        return [
            *("env", "SPARK_LOCAL_IP=127.0.0.1", "java", f"-Xmx{self._heap}"),
            *(f"--add-opens=java.base/{package}=ALL-UNNAMED" for package in _OPENED.split()),
            *(f"-Djava.io.tmpdir={self.folder}", "-Dspark.ui.enabled=false"),
            *("-cp", f"{jars}{os.sep}*", *_DRIVERS[self.engine]),
            *("--job-host=127.0.0.1", f"--job-port={self._port}"),
            *("--artifact-port=0", "--expansion-port=0", f"--artifacts-dir={self.folder}"),
        ]

    def probe(self):
        socket.create_connection(("127.0.0.1", self._port), timeout=1).close()


class WorkerPool(Server):
    """Beam's EXTERNAL workers, which see neither this checkout nor the test's environment."""

    def __init__(self, folder):
        super().__init__(folder)
        self._port = closed_port()
        self.beam_args = [
            "--environment_type=EXTERNAL",
            f"--environment_config=127.0.0.1:{self._port}",
        ]

    def command(self):
        need_loopback_only()
        programs = Path(sys.prefix).parent / ".tools" / "worker" / "bin"
        if not (programs / "randbf").exists():
            missing("needs an environment that has only the wheel: run `make test-engines`")
        return [
            *(
                "env",
                "-i",
                f"PATH={programs}",
                f"HOME={self.folder}",
                "AWS_EC2_METADATA_DISABLED=true",
            ),
            *("python", "-m", "apache_beam.runners.worker.worker_pool_main"),
            f"--service_port={self._port}",
        ]

    probe = JobServer.probe
