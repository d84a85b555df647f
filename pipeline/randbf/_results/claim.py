"""Make sure that a job may write to an output folder."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager

from randbf import _storage as storage
from randbf._results.manifest import MANIFEST, STAGING, SUCCESS, is_finished, read_manifest
from randbf._shuffle.scratch import locked
from randbf._spec.errors import InputError


def check_overlap(output: str, inputs: Iterable[str]) -> None:
    target = storage.real(output)
    for place in inputs:
        if storage.is_within(target, place) or storage.is_within(place, target):
            raise InputError(f"{output}: overlaps the input {place}; choose a folder outside it")


def check_output(output: str, overwrite: bool) -> None:
    """Raise InputError unless the folder is new, or holds only randbf's own replaceable files."""
    with storage.reaching(output, "cannot be used for output"):
        entry = storage.look(output)
        if entry and not entry.is_folder:
            raise InputError(f"{output}: is a file; --output takes a folder")
        manifest = read_manifest(output)
        ours = {MANIFEST, SUCCESS, *(f["path"] for f in manifest["files"])} if manifest else ()
        for entry in storage.listing(output, recursive=True):
            name = entry.location[len(output) + 1 :]
            # Dot files, such as .DS_Store, are neither in the way nor ever deleted.
            ignored = name.startswith(f"{STAGING}/") or "/." in f"/{name}"
            if not (entry.is_folder or ignored or name in ours):
                raise InputError(
                    f"{output}: holds {name}, which randbf did not write; "
                    "move it away or choose an empty folder"
                )
        if is_finished(output) and not overwrite:
            raise InputError(f"{output}: holds a finished result; pass --overwrite to replace it")


@contextmanager
def held(folder: str) -> Iterator[None]:
    """Keep other runs out of a local folder. Object stores have no such lock.

    A folder that this creates stays only if something is written to it.
    """
    with ExitStack() as stack:
        try:
            if storage.is_local(folder):
                is_new = not storage.look(folder)
                storage.make_folder(folder)
                stack.enter_context(locked(folder))
                if is_new:
                    stack.callback(storage.remove_if_empty, folder)
        except BlockingIOError:
            raise InputError(f"{folder}: another run is writing here; wait for it to end") from None
        except FileExistsError:
            raise InputError(f"{folder}: is a file; --output takes a folder") from None
        except OSError as error:
            raise InputError(f"{folder}: cannot be created: {error.strerror}") from None
        yield
