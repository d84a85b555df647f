"""Wait for a job on Dask, which by itself would wait for ever on workers that have no memory."""

import time
from typing import Any

from distributed import KilledWorker, wait

from randbf._spec.errors import RunError

# Seconds for which nothing may run: with a worker paused, and with no worker at all.
PAUSED_PATIENCE, EMPTY_PATIENCE = 20, 600

_ADVICE = (
    "Allow each worker 300 MB, and each of its threads 300 MB or 120 bytes for each edge of the "
    "largest graph; or pass --max-edges"
)


def wait_for(result: Any) -> None:
    """Wait for the result of Beam's Dask runner. Raises RunError if the job can never end."""
    client, futures = getattr(result, "client", None), getattr(result, "futures", None)
    if client is None or futures is None:  # A later Beam may name these otherwise.
        result.wait_until_finish()
        return
    try:
        moving = time.monotonic()
        while not _is_done(futures):
            workers = client.scheduler_info(n_workers=-1)["workers"].values()
            is_paused = any(worker["status"] == "paused" for worker in workers)
            counts = [worker["metrics"].get("task_counts", {}) for worker in workers]
            if any(one.get("executing") for one in counts) or (workers and not is_paused):
                moving = time.monotonic()
            elif is_paused and time.monotonic() - moving > PAUSED_PATIENCE:
                raise RunError(f"Dask has paused its workers, which are out of memory. {_ADVICE}")
            elif time.monotonic() - moving > EMPTY_PATIENCE:
                raise RunError("the Dask cluster has no workers")
        result.wait_until_finish()
    except KilledWorker:
        raise RunError(
            f"one step has killed several Dask workers, most likely for want of memory. {_ADVICE}"
        ) from None
    finally:
        client.close()  # Beam leaves it open. This also cancels what is unfinished.


def _is_done(futures: Any) -> bool:
    try:
        wait(futures, timeout=1)
    except TimeoutError:
        return False
    return True
