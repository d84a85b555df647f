"""`--metrics-file`: a job's counts and a worker's health, in Prometheus' text format."""

import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from randbf import _storage as storage
from randbf._options.errors import Flag, InputError, StoreError, exit_status
from randbf._results.summary import Summary

_OPENING = b"# HELP randbf_"
_MEANINGS = {
    "exit_status": "The job's exit status.",
    "finished_timestamp_seconds": "When the job ended.",
    "duration_seconds": "How long the job took.",
    "last_look_timestamp_seconds": "When the worker last finished a look, or a piece of work.",
    "last_success_timestamp_seconds": "When the worker last committed a result, or 0.",
    "lag_seconds": "How long the oldest input that is not yet solved and loaded has waited.",
    "lag_messages": "The messages of the topic that have not been read.",
    "failures_total": "The looks, updates and loads that have failed since the worker started.",
}


class MetricsFile:
    """The file at `path`, or with None, no file.

    Attributes:
        summary: Of the latest result, whose counts are written.
        status: The exit status of a job that ends without an error.
    """

    def __init__(
        self, path: str | None, places: Iterable[Any], warn: Callable[[str], None]
    ) -> None:
        """`places` are the job's inputs and output. Raises InputError if `path` cannot be used."""
        self.summary: Summary | None = None
        self.status = 0
        self._location, self._warn = path and storage.absolute(path), warn
        self._has_failed = False
        if self._location:
            _check(self._location, places)

    @contextmanager
    def written_at_end(self) -> Iterator[None]:
        """Around one job, however it ends."""
        started = time.monotonic()
        try:
            yield
        except BaseException as error:
            self.status = exit_status(error)
            raise
        finally:
            times = {"finished_timestamp_seconds": time.time()}
            times["duration_seconds"] = time.monotonic() - started
            self.write({"exit_status": self.status, **times})

    def write(self, health: Mapping[str, float]) -> None:
        """Replace the file in one step. A failure is only warned of, since the work is sound."""
        if not self._location:
            return
        from prometheus_client import generate_latest

        self._health = health
        try:
            storage.write_bytes(self._location, generate_latest(self))
            self._has_failed = False
        except (OSError, StoreError, InputError) as error:
            if not self._has_failed:
                self._warn(f"{self._location}: the metrics could not be written: {error}")
            self._has_failed = True

    def collect(self) -> Iterator[Any]:
        """What prometheus-client asks of a collector."""
        from prometheus_client import core

        for name, value in self._health.items():
            family = core.CounterMetricFamily if name.endswith("_total") else core.GaugeMetricFamily
            yield family(f"randbf_{name}", _MEANINGS[name], value)
        if self.summary:
            counts = dict(self.summary.counts)
            searches, iterations = counts.pop("searches"), counts.pop("iterations")
            for name, count in counts.items():
                yield core.GaugeMetricFamily(f"randbf_{name}", "In the latest result.", count)
            meaning = "Of the searches in the latest result."
            yield core.SummaryMetricFamily("randbf_iterations", meaning, searches, iterations)


def _check(location: str, places: Iterable[Any]) -> None:
    start = (Flag("metrics_file"), f": {location} ")
    for place in map(os.fspath, places):
        is_path = storage.is_local(place) or place.startswith(("s3://", "gs://"))
        if is_path and storage.is_within(
            storage.real(location), storage.real(storage.absolute(place))
        ):
            raise InputError(*start, f"lies in {place}, which the job uses; put it elsewhere")
    if storage.is_local(location):
        if os.path.exists(location) and not os.path.isfile(location):
            raise InputError(*start, "is not a plain file")
        if not os.path.isdir(folder := os.path.dirname(location)) or not os.access(folder, os.W_OK):
            raise InputError(*start, f"cannot be written in {folder}")
    with storage.reaching(location):
        if (entry := storage.look(location)) and entry.size:
            with storage.open_file(location) as file:
                if file.read(len(_OPENING)) != _OPENING:
                    raise InputError(*start, "holds something else, which would be lost")
