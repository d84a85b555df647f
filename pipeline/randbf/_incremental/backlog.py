"""The results that `watch` has finished and not yet loaded."""

from collections.abc import Iterator

from randbf import _storage as storage
from randbf._incremental.backoff import Backoff
from randbf._load.loader import Loader, LoadReport
from randbf._options.errors import RunError, StoreError
from randbf._results.manifest import SUCCESS, read_manifest

_LONGEST_PAUSE_SECONDS = 60.0


class Backlog:
    """Loads results in the order in which they were finished, so that the newest graphs win.

    The target's own record says what an earlier worker loaded, so a kill between a commit and its
    load loses nothing.
    """

    def __init__(self, loader: Loader, output: str) -> None:
        self._loader = loader
        self._backoff = Backoff(_LONGEST_PAUSE_SECONDS)
        # Maps each output folder to whether its result is *in place*: the target has loaded it, and
        # has loaded no older result since.
        self._waiting: dict[str, bool] = {}
        if finished := _finished_results(output):
            loads, latest = loader.last_loads(), 0
            for folder, run in finished:
                self._waiting[folder] = loads.get(run, 0) > latest
                latest = max(latest, loads.get(run, 0))
        self._has_loaded = False

    @property
    def is_waiting(self) -> bool:
        return bool(self._waiting)

    def add(self, output: str) -> None:
        self._waiting.pop(output, None)
        self._waiting[output] = False

    def load(self) -> Iterator[LoadReport | RunError]:
        """Load what is due. Gives a report for each load, and an error for each failure.

        While the target is down, all results wait. A result that the target refuses is dropped.
        Raises GateError if a load needs the user's word.
        """
        for output, is_in_place in list(self._waiting.items()):
            if not self._backoff.is_due:
                return
            outcome: LoadReport | RunError | None = None
            # Skip a result that the target already has, but only until this backlog loads one.
            # After that, every newer result is loaded again, in case the older result replaced some
            # of its graphs. Whether the two really share a graph is not checked.
            if self._has_loaded or not is_in_place:
                try:
                    outcome = self._loader.load_after_job(output)
                    self._has_loaded = True
                    self._backoff.succeed()
                except StoreError as error:
                    self._backoff.fail()
                    yield error
                    return
                except RunError as error:
                    outcome = error
            del self._waiting[output]
            if outcome:
                yield outcome


def _finished_results(output: str) -> list[tuple[str, str]]:
    """The folder and run id of the result in `output`, or of each delivery's, oldest first."""
    deliveries = [
        entry.location
        for entry in storage.listing(output)
        if entry.location.startswith(f"{output}/delivery=")
    ]
    marks = [(storage.look(f"{folder}/{SUCCESS}"), folder) for folder in (output, *deliveries)]
    ordered = sorted((mark.modified, folder) for mark, folder in marks if mark)
    manifests = ((folder, read_manifest(folder)) for _, folder in ordered)
    return [(folder, manifest["run"]) for folder, manifest in manifests if manifest]
