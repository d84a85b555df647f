"""Make sure that a job may write to an output folder, and keep other jobs out of it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager

from randbf import _storage as storage
from randbf._options.errors import Flag, InputError
from randbf._results.manifest import (
    MANIFEST,
    PART_PATH,
    PRINTED,
    STAGING,
    SUCCESS,
    DamagedManifestError,
    is_finished,
    listed_paths,
    read_manifest,
)
from randbf._storage.locks import LEASE, LockedError, locked

# Where input that is not a file is kept; see `_read/spool.py`. A commit touches none of it, so
# after a failed overwrite the old result still has the input that it was made from.
_SPOOLS = "_input/spool-"


def check_overlap(output: str, inputs: Iterable[str]) -> None:
    """Raise InputError if the output lies inside an input, or an input inside the output.

    A spool is the one input that may lie inside the output.
    """
    target = storage.real(output)
    for place in inputs:
        overlaps = storage.is_within(target, place) or storage.is_within(place, target)
        if overlaps and not _is_in_spool(target, place):
            raise InputError(f"{output}: overlaps the input {place}; choose a folder outside it")


def check_output(output: str, overwrite: bool) -> None:
    """Raise InputError unless the folder is new, or holds only files that a job may replace."""
    with storage.reaching(output, "cannot be used for output"):
        entry = storage.look(output)
        if entry and not entry.is_folder:
            raise _not_a_folder(output)
        run, paths = previous_result(output, overwrite)
        ours = {MANIFEST, SUCCESS, *paths} if run is not None else ()
        for name in _file_names(output):
            # Dot files, such as .DS_Store, are neither in the way nor ever deleted.
            is_ignored = name.startswith((f"{STAGING}/", LEASE, PRINTED)) or "/." in f"/{name}"
            if not (name in ours or is_ignored or _is_in_spool(output, f"{output}/{name}")):
                raise InputError(
                    f"{output}: holds {name}, which randbf did not write; "
                    "move it away or choose an empty folder"
                )
        if is_finished(output) and not overwrite:
            raise InputError(
                f"{output}: holds a finished result; pass ",
                Flag("overwrite", True),
                " to replace it",
            )


def previous_result(output: str, overwrite: bool) -> tuple[str | None, list[str]]:
    """Return the run id and the part paths of the result in a folder, finished or not.

    The id is None if there is no manifest. If the manifest is damaged, the id is empty and the
    parts are known by their names. Raises InputError if that result is finished, unless
    `overwrite` is set.
    """
    try:
        manifest = read_manifest(output)
    except DamagedManifestError:
        if is_finished(output) and not overwrite:
            raise
        return "", [name for name in _file_names(output) if PART_PATH.fullmatch(name)]
    return (None, []) if manifest is None else (manifest["run"], listed_paths(manifest))


@contextmanager
def held(folder: str) -> Iterator[Callable[[], bool]]:
    """Keep other runs out of a folder. Raises InputError if another run is there already.

    Yields a function that says whether the folder is still held. A folder that this creates stays
    only if something is written to it.
    """
    with ExitStack() as stack:
        try:
            is_new = storage.is_local(folder) and _create(folder)
            with storage.reaching(folder, "cannot be used for output"):
                is_held = stack.enter_context(locked(folder))
        except LockedError as error:
            raise in_use(folder, f" ({error})" if str(error) else "") from None
        if is_new:
            stack.callback(storage.remove_if_empty, folder)
        yield is_held


def in_use(folder: str, who: str = "") -> InputError:
    return InputError(f"{folder}: another run is writing here{who}; wait for it to end")


def _is_in_spool(output: str, location: str) -> bool:
    return location.startswith(f"{output}/{_SPOOLS}")


def _create(folder: str) -> bool:
    """Make a local folder, and return whether it is new."""
    try:
        is_new = not storage.look(folder)
        storage.make_folder(folder)
        return is_new
    except FileExistsError:
        raise _not_a_folder(folder) from None
    except OSError as error:
        raise InputError(f"{folder}: cannot be created: {error.strerror}") from None


def _not_a_folder(location: str) -> InputError:
    return InputError(f"{location}: is a file; ", Flag("output"), " takes a folder")


def _file_names(output: str) -> list[str]:
    entries = storage.listing(output, recursive=True)
    return [entry.location[len(output) + 1 :] for entry in entries if not entry.is_folder]
