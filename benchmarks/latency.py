"""Start-up times, and the latency and memory of `randbf watch`."""

import json
import os
import shutil
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import randbf
import randbf_core
from measure import RANDBF, heading, measure, row
from workloads import SMALL, Workload


def start_up(root: Path) -> None:
    heading("Start-up", "Command", "Seconds, first run", "Later runs")
    row("`randbf --help`", "", f"{min(measure([*RANDBF, '--help']).seconds for _ in range(5)):.2f}")
    flags = ["--weight-transform=neg-log", "--algorithm=auto", "--virtual-source"]
    cases = {
        "integers": (SMALL.cut_to(1000), []),
        "floats and `auto`": (Workload(1, 30, 870, family="exchange-rates"), flags),
        "integers and `auto`, deep": (Workload(1, 150, 1000, family="rand-dag"), flags[1:]),
    }
    for name, (work, flags) in cases.items():
        job = [*RANDBF, "run", work.folder(root / "data"), "--output", root / "output" / "start"]
        with tempfile.TemporaryDirectory() as cache:
            # Compiled code is also loaded from beside its source, so the job gets its own copy.
            for package in (randbf, randbf_core):
                source, uncompiled = Path(package.__file__).parent, shutil.ignore_patterns("*.nbc")
                shutil.copytree(source, Path(cache, source.name), ignore=uncompiled)
            env = dict.fromkeys(("PYTHONPATH", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME"), cache)
            env["PYTHONSAFEPATH"] = "1"
            first, later = (measure([*job, *flags, "--overwrite"], env=env) for _ in range(2))
        row(f"1,000 edges, {name}", f"{first.seconds:.1f}", f"{later.seconds:.1f}")


def watch(root: Path, deliveries: int = 500) -> None:
    """Deliver 100,000 edges at a time, and wait for each result before the next."""
    sample = next(SMALL.cut_to(100_000).folder(root / "data").glob("*.parquet"))
    inbox, output = root / "inbox", root / "output" / "watch"
    for folder in (inbox, output):
        shutil.rmtree(folder, ignore_errors=True)
    inbox.mkdir()
    command = [*RANDBF, "watch", inbox, "--output", output, "--json", "--interval=0.05"]
    seconds, megabytes = [], []
    with subprocess.Popen(command, stdout=subprocess.PIPE) as worker:
        for number in range(deliveries):
            shutil.copy(sample, inbox / ".arriving")
            start = time.perf_counter()
            os.rename(inbox / ".arriving", inbox / f"{number:04}.parquet")
            event = json.loads(worker.stdout.readline())
            seconds.append(time.perf_counter() - start)
            if event["event"] != "solved":
                worker.terminate()
                raise SystemExit(f"a delivery was not solved: {event}")
            resident = subprocess.check_output(["ps", "-o", "rss=", "-p", str(worker.pid)])
            megabytes.append(int(resident) * 1024 / 1e6)
        worker.terminate()
    heading(f"watch, {deliveries} deliveries of 100,000 edges", "Measure", "Value")
    row("Seconds from arrival to commit, median", f"{statistics.median(seconds[1:]):.2f}")
    row("The same, 99th percentile", f"{statistics.quantiles(seconds[1:], n=100)[-1]:.2f}")
    row("The same, worst after the first", f"{max(seconds[1:]):.2f}")
    for count in (deliveries // 10, deliveries // 2, deliveries):
        row(f"Resident MB after {count}", f"{megabytes[count - 1]:.0f}")
