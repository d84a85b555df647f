"""All that this project takes from Numba beyond its public interface: flags, and a disk cache.

Numba's own cache lists a function's signatures in one index, which racing processes can leave
pointing at each other's code, and it trusts what it reads. Here each signature has a file of its
own, with a checksum, which appears whole or not at all.
"""

import hashlib
import pickle
import sys
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar

import numba
from numba.core import caching, codegen, compiler, config, serialize
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros

__all__ = ["FLAGS", "STEP_FLAGS", "cache_on_disk", "leading_zeros", "trailing_zeros"]

FLAGS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

_CHECKSUM_BYTES = 32


class _StepLibrary(codegen.JITCodeLibrary):
    """Code that is only ever linked into a kernel, and optimised and assembled there.

    Numba would do both for each step too, and again for each step that calls it.
    """

    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        # The engine must know only the variables, through which Numba ties a function to Python.
        code, variables = self._final_module, self._codegen._create_empty_module(self.name)
        own = [str(v) for v in code.global_variables if v.name.startswith("_ZN08NumbaEnv")]
        self._final_module = codegen.ll.parse_assembly("\n".join([str(variables), *own]))
        super()._finalize_final_module()
        self._variables, self._final_module = self._final_module, code


class _StepCompiler(compiler.Compiler):
    """Compiles a step once for its types. Numba would for each set of flags among its callers."""

    _compiled: ClassVar[dict[Any, Any]] = {}

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        key = function, tuple(state.args), state.flags.copy()
        if key not in self._compiled:
            state.library = _StepLibrary(state.targetctx.codegen(), function.__qualname__)
            self._compiled[key] = super().compile_extra(function)
        return self._compiled[key]._replace(metadata={})  # Each caller notes its times there.


STEP_FLAGS = {**FLAGS, "pipeline_class": _StepCompiler}


def cache_on_disk(dispatcher: Any, version: str) -> None:
    """Keep what `dispatcher` compiles, under this version of its source."""
    with suppress(RuntimeError):  # No folder for the cache is writable.
        dispatcher._cache = _Cache(dispatcher.py_func, version)


class _Cache(caching.NullCache):
    def __init__(self, function: Any, version: str) -> None:
        self._function, self._version = function, version
        self._format = caching.CompileResultCacheImpl(function)

    @property
    def cache_path(self) -> str:
        return self._format.locator.get_cache_path()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled code, or None if it is missing or damaged."""
        file, key = self._entry(signature, context.codegen())
        try:
            content = file.read_bytes()
        except OSError:
            return None
        checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum != _checksum(key, code):
            return None
        return self._format.rebuild(context, pickle.loads(code))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not self._format.check_cachable(compiled):
            return
        file, key = self._entry(signature, compiled.codegen)
        code = serialize.dumps(self._format.reduce(compiled))
        draft = file.with_suffix(f".{uuid.uuid4().hex}.tmp")
        with suppress(OSError):  # A full disk costs only the next run's compiling.
            try:
                file.parent.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(_checksum(key, code) + code)
                draft.replace(file)
            finally:
                draft.unlink(missing_ok=True)

    def _entry(self, signature: Any, machine: Any) -> tuple[Path, bytes]:
        """The file for a signature, and all that its code depends on."""
        name = f"{self._function.__module__}.{self._function.__qualname__}"
        types = [str(argument) for argument in getattr(signature, "args", signature)]
        tools = (numba.__version__, sys.version, machine.magic_tuple(), config.BOUNDSCHECK)
        key = repr((name, self._version, types, tools)).encode()
        return Path(self.cache_path, f"{name}-{hashlib.sha256(key).hexdigest()[:20]}.nbc"), key


def _checksum(key: bytes, code: bytes) -> bytes:
    """Covers the key too, so that a sound file under the wrong name is not loaded."""
    return hashlib.sha256(key + code).digest()
