"""Export names from a module without importing them until they are used.

NumPy, Numba and Beam take seconds to load, and `randbf --help` needs none of them.
"""

import sys
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import Any


def lazy_exports(
    module: str, homes: Mapping[str, Sequence[str]]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """Return the `__getattr__` and `__dir__` functions (PEP 562) for a module.

    Args:
        module: The `__name__` of the exporting module.
        homes: The names to export, listed under the module that defines them.
    """
    home_of = {name: home for home, names in homes.items() for name in names}

    def load(name: str) -> Any:
        if name not in home_of:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(import_module(home_of[name]), name)

    def list_names() -> list[str]:
        """The module's `__all__` if it has one, so that completion offers only the API."""
        defined = vars(sys.modules[module])
        dunders = [name for name in defined if name.startswith("__")]
        return sorted({*dunders, *home_of, *defined.get("__all__", defined)})

    return load, list_names
