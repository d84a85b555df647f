"""A disk cache of compiled kernels that many processes can fill at the same time.

Numba's own cache lists a function's signatures in one index file. Two workers that compile
different signatures at once can leave that index pointing at each other's code, and Numba trusts
what it reads. Here each signature has its own file, with a checksum, and the file appears whole or
not at all.

Code is made for the exact processor. Where there is none for it, *portable* code is loaded if the
cache has some, as an image does that was built on another machine.

Replacing the cache takes a few of Numba's private names. If one is gone, Numba's cache is used.
"""

import hashlib
import os
import pickle
import platform
import sys
import tempfile
import uuid
from contextlib import suppress
from importlib import import_module
from itertools import product
from operator import attrgetter
from pathlib import Path
from typing import Any

import numba

from randbf_core._jit.digest import source_digest

_CHECKSUM_BYTES = 32

# What `_Cache` needs from Numba, as (module of numba.core, attribute).
_PRIVATE_NAMES = (
    ("caching", "NullCache.load_overload"),
    ("caching", "NullCache.save_overload"),
    ("codegen", "CPUCodegen.magic_tuple"),
    ("codegen", "CodeLibrary.has_dynamic_globals"),
    ("compiler", "CompileResult._rebuild"),
    ("compiler", "CompileResult._reduce"),
    ("serialize", "dumps"),
)


def portable_target() -> dict[str, str]:
    """The environment in which Numba compiles for any processor of this machine's architecture."""
    # NumPy itself needs the second level of x86-64.
    name = "x86-64-v2" if platform.machine().lower() in ("x86_64", "amd64") else "generic"
    return {"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": ""}


def cache_on_disk(dispatcher: Any, counts_references: bool) -> None:
    """Make a Numba dispatcher keep what it compiles. With no writable folder, nothing is kept.

    Code that counts references needs Numba's runtime, which only Numba's own cache starts.
    """
    if not counts_references and hasattr(dispatcher, "_cache") and _has_private_names():
        dispatcher._cache = _Cache(dispatcher.py_func)
    else:
        with suppress(RuntimeError):  # Numba found no writable folder.
            dispatcher.enable_caching()


def _has_private_names() -> bool:
    try:
        for module, name in _PRIVATE_NAMES:
            attrgetter(name)(import_module(f"numba.core.{module}"))
    except (ImportError, AttributeError):
        return False
    return True


def _cache_folders(source_folder: Path) -> list[Path]:
    """Return the folders that may hold the kernels of these sources, in order of preference."""
    folders = [source_folder / "__pycache__"]
    if numba.config.CACHE_DIR:
        folders.insert(0, Path(numba.config.CACHE_DIR, "randbf"))
    # With no home folder, "~" stays as it is, and would name a folder in the working directory.
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if user_cache.is_absolute():
        folders.append(user_cache / "randbf")
    return folders


def _first_writable(folders: list[Path]) -> Path | None:
    for folder in folders:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


class _Cache:
    """The cache of one kernel. It has the methods of Numba's `NullCache`.

    It reads from every cache folder, so that kernels which were compiled into an image are found
    when the image is read-only. It writes to the first folder that is writable.
    """

    def __init__(self, function: Any) -> None:
        source_folder = Path(function.__code__.co_filename).parent
        self._name = f"{function.__module__}.{function.__qualname__}"
        # A kernel's machine code includes its steps, which lie in the core or beside the kernel.
        self._version = source_digest() + source_digest(source_folder)
        self._folders = _cache_folders(source_folder)
        self.cache_path = str(self._folders[0])

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled code, or None if it is missing or damaged."""
        own = context.codegen().magic_tuple()
        portable = (own[0], *portable_target().values())
        keys = [self._key(signature, target) for target in (own, portable)]
        for key, folder in product(keys, self._folders):
            try:
                content = (folder / self._file_name(key)).read_bytes()
            except OSError:
                continue
            checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum == _checksum(key, code):
                return numba.core.compiler.CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store the compiled code. If that fails, the only cost is that the next run compiles."""
        folder = _first_writable(self._folders)
        if folder is None or compiled.library.has_dynamic_globals:
            return
        key = self._key(signature, compiled.codegen.magic_tuple())
        code = numba.core.serialize.dumps(compiled._reduce())
        file = folder / self._file_name(key)
        draft = file.with_suffix(f".{uuid.uuid4().hex}.tmp")
        with suppress(OSError):
            try:
                draft.write_bytes(_checksum(key, code) + code)
                draft.replace(file)
            finally:
                draft.unlink(missing_ok=True)

    def flush(self) -> None:
        """Do nothing: code that is out of date has another key, and is never loaded."""

    def _key(self, signature: Any, target: tuple[str, ...]) -> bytes:
        """Return everything that the machine code for a signature depends on."""
        types = [str(argument) for argument in getattr(signature, "args", signature)]
        tools = (numba.__version__, sys.version, target, numba.config.BOUNDSCHECK)
        return repr((self._name, self._version, types, tools)).encode()

    def _file_name(self, key: bytes) -> str:
        return f"{self._name}-{hashlib.sha256(key).hexdigest()[:20]}.nbc"


def _checksum(key: bytes, code: bytes) -> bytes:
    """The checksum covers the key too, so that a sound file under the wrong name is not loaded."""
    return hashlib.sha256(key + code).digest()
