"""Bring a worker's error to the launcher as data.

Most runners hand back only the text of a traceback, wrapped in their own. So a step that fails
first writes its error to the job's scratch folder, which all workers share, and the launcher reads
it there. The error keeps its class and its flags.

An InputError is then not raised in the worker at all. A runner would print pages of traceback and
try the step again, to no purpose. Instead, every later step sees the record and does nothing, so
the pipeline ends at once. Other errors are raised, because trying again may get over them.
"""

import json
import traceback
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from randbf import _storage as storage
from randbf._options.errors import Flag, InputError, RunError, StoreError, UserError

# If workers failed in several ways, the launcher reports the first of these. A bad input explains
# a failure best, since the runner may have got over a store's fault by trying the step again.
_KINDS = (InputError, StoreError, RunError)
_STOP = "stop.error"
# The errors of workers in the launcher's own process, by folder. Those arrive even if the disk
# is full.
_IN_THIS_PROCESS: dict[str, list[UserError]] = {}


@dataclass(frozen=True)
class Failures:
    """The errors of one job's workers."""

    folder: str
    output: str  # the job's output folder, for messages

    def recorded(self, stage: Callable[..., Iterable[Any]], *arguments: Any) -> Iterator[Any]:
        """In a worker: yield what a stage does, unless the job has stopped."""
        with self.recording():
            if not self.has_stopped():
                yield from stage(*arguments)

    @contextmanager
    def recording(self) -> Iterator[None]:
        """In a worker: record an error for the launcher. Only an InputError is not raised too."""
        try:
            yield
        except Exception as error:
            if not self._record(error):
                raise

    @contextmanager
    def raising(self) -> Iterator[None]:
        """In the launcher, around a pipeline: raise a worker's error in place of the runner's."""
        _IN_THIS_PROCESS[self.folder] = []
        try:
            yield
            if self.has_stopped():
                raise RunError(f"{self.output}: a worker stopped the job, and its reason is lost")
        except Exception as error:
            recorded = _IN_THIS_PROCESS[self.folder] or self._read()
            recorded.sort(key=lambda one: _KINDS.index(_kind_of(one)))
            chosen = recorded[0] if recorded else as_user_error(error, self.output)
            raise _kind_of(chosen)(chosen) from error
        finally:
            del _IN_THIS_PROCESS[self.folder]

    def has_stopped(self) -> bool:
        """Whether some worker has recorded an InputError."""
        return storage.look(f"{self.folder}/{_STOP}") is not None

    def _record(self, error: Exception) -> bool:
        """In a worker: leave the error where the launcher looks. Return whether the job stops."""
        explained = as_user_error(error, self.output)
        _IN_THIS_PROCESS.get(self.folder, []).append(explained)
        name = _STOP if isinstance(explained, InputError) else f"{uuid.uuid4().hex}.error"
        # If the error cannot be written, the launcher has only the runner's own report of it.
        with suppress(OSError, UserError):
            if storage.look(self.folder):  # Or else the job has ended already.
                storage.write_bytes(f"{self.folder}/{name}", _encode(explained))
                return name == _STOP
        return False

    def _read(self) -> list[UserError]:
        errors = []
        with suppress(OSError, UserError):
            for entry in storage.listing(self.folder):
                if entry.location.endswith(".error"):
                    errors.append(_decode(storage.read_bytes(entry.location)))
        return errors


def as_user_error(error: Exception, output: str) -> UserError:
    """The error itself if it is meant for users, or else a RunError that names it on one line."""
    if isinstance(error, _KINDS):
        return error
    described = "".join(traceback.format_exception_only(error)).strip()
    # A runner's error may hold a whole traceback as its text. The cause is then its last line.
    cause = described.splitlines()[-1].strip()
    return RunError(
        f"{output}: the job failed with {cause}. Once that is mended, the same command finishes it"
    )


def _kind_of(error: UserError) -> type[UserError]:
    return next(kind for kind in _KINDS if isinstance(error, kind))


def _encode(error: UserError) -> bytes:
    parts = [part if isinstance(part, str) else vars(part) for part in error.message.parts]
    return json.dumps({"kind": _kind_of(error).__name__, "parts": parts}, default=str).encode()


def _decode(data: bytes) -> UserError:
    record: dict[str, Any] = json.loads(data)
    kind = next(kind for kind in _KINDS if kind.__name__ == record["kind"])
    return kind(*(part if isinstance(part, str) else Flag(**part) for part in record["parts"]))
