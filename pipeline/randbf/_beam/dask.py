"""Keep a job on Dask from hanging. Dask waits for ever on workers that have no memory left.

`run` watches the cluster from the launcher. A user's own pipeline cannot be watched so, and it is
more at risk: Beam's Dask runner holds each step's whole output where Dask cannot spill it, and
between the public transforms that output is the edges and the results themselves. So an input that
cannot fit is refused at once, and each step fails before Dask would pause its worker.
"""

import gc
import math
import time
from contextlib import suppress
from typing import Any

import dask.config
import pyarrow as pa
from distributed import Client, KilledWorker, get_worker, wait

from randbf._allocator import keep_freed_memory, return_freed_memory
from randbf._options.errors import Flag, InputError, Message, RunError

# Seconds for which nothing may run: with a worker paused, and with no worker at all.
PAUSED_PATIENCE, EMPTY_PATIENCE = 20, 600

# A user's own pipeline holds about twice this for each edge, so an input that is refused by this
# figure could never have fitted.
_LEAST_BYTES_FOR_AN_EDGE = 40
# Beam's default for --dask_partition_size.
_TASKS_IN_A_PARTITION = 128
_PARTITIONS_FOR_A_THREAD = 6
# A step fails this far below the fraction of its memory at which Dask pauses a worker.
_MARGIN = 0.05

_ADVICE = Message(
    "Allow each worker 300 MB, and each of its threads 300 MB or 60 bytes for each edge of the "
    "largest graph; or pass ",
    Flag("max_edges"),
)
_HOLDS_EVERYTHING = (
    "Between transforms, Beam's Dask runner holds all edges and results in memory. Use "
    "randbf.run(..., beam_args=[...]), which keeps them in the output's store; or allow 80 bytes "
    "of worker memory for each edge, and pass --dask_partition_size=1 to use every worker"
)


def check_fits(beam_options: dict[str, Any], rows: int, tasks: int) -> None:
    """Raise InputError if the cluster cannot hold the rows that this many read tasks emit."""
    partitions = beam_options.get("npartitions") or math.ceil(
        tasks / (beam_options.get("partition_size") or _TASKS_IN_A_PARTITION)
    )
    workers = _workers(beam_options.get("address"))
    limits = sorted((worker["memory_limit"] or 0 for worker in workers), reverse=True)[:partitions]
    if limits and all(limits) and rows * _LEAST_BYTES_FOR_AN_EDGE > sum(limits):
        raise InputError(
            f"{rows:,} edges do not fit in the {sum(limits) / 1e9:.1f} GB of the Dask workers that "
            f"would get them. {_HOLDS_EVERYTHING}"
        )


def partitions_for(tasks: int, address: str | None) -> int:
    """The number of partitions for a job of this many read tasks.

    Each grouping costs Dask up to the square of that number in tasks of its own. So a small cluster
    gets just enough partitions for its threads to finish together.
    """
    most = min(tasks, math.ceil(4 * math.sqrt(tasks)))
    threads = sum(worker["nthreads"] for worker in _workers(address))
    return min(most, max(_PARTITIONS_FOR_A_THREAD * threads, tasks // 4)) if threads else most


def _workers(address: str | None) -> list[dict[str, Any]]:
    """What the scheduler knows of each of its workers. Empty if no scheduler answers."""
    if not address:  # Beam will start a cluster of its own.
        return []
    try:
        with Client(address, timeout=5, set_as_default=False) as client:
            return list(client.scheduler_info(n_workers=-1)["workers"].values())
    except OSError:  # Beam reports this when the pipeline runs.
        return []


def check_worker_memory() -> None:
    """In a step of a user's own pipeline: raise RunError if Dask is about to pause this worker."""
    worker, pauses_at = get_worker(), dask.config.get("distributed.worker.memory.pause")
    limit = worker.memory_manager.memory_limit
    if not limit or not pauses_at:
        return
    allowed = (pauses_at - _MARGIN) * limit
    if worker.monitor.get_process_memory() > allowed:
        gc.collect()
        pa.default_memory_pool().release_unused()
        if worker.monitor.get_process_memory() > allowed:
            raise RunError(
                f"a Dask worker has filled its {limit / 1e9:.1f} GB. {_HOLDS_EVERYTHING}"
            )


def wait_for(result: Any) -> None:
    """Wait for the result of Beam's Dask runner. Raises RunError if the job can never end."""
    client, futures = getattr(result, "client", None), getattr(result, "futures", None)
    if client is None or futures is None:  # A later Beam may name these otherwise.
        result.wait_until_finish()
        return
    try:
        # Dask has its workers return all freed memory at once. Faulting it in again for each bucket
        # took a quarter of their time.
        client.run(keep_freed_memory, on_error="ignore")
        moving = time.monotonic()
        while not _is_done(futures):
            workers = client.scheduler_info(n_workers=-1)["workers"].values()
            is_paused = any(worker["status"] == "paused" for worker in workers)
            counts = [worker["metrics"].get("task_counts", {}) for worker in workers]
            if any(one.get("executing") for one in counts) or (workers and not is_paused):
                moving = time.monotonic()
            elif is_paused and time.monotonic() - moving > PAUSED_PATIENCE:
                raise RunError("Dask has paused its workers, which are out of memory. ", _ADVICE)
            elif time.monotonic() - moving > EMPTY_PATIENCE:
                raise RunError("the Dask cluster has no workers")
        result.wait_until_finish()
    except KilledWorker:
        raise RunError(
            "one step has killed several Dask workers, most likely for want of memory. ", _ADVICE
        ) from None
    finally:
        with suppress(OSError):
            client.run(return_freed_memory, on_error="ignore")
        client.close()  # Beam leaves it open. This also cancels what is unfinished.


def _is_done(futures: Any) -> bool:
    try:
        wait(futures, timeout=1)
    except TimeoutError:
        return False
    return True
