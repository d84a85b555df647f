"""Import a library without the optional packages that it would load if they are installed."""

import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager

# The packages that Beam is imported without. Only the command adds any, for a local job.
HIDDEN_FROM_BEAM: list[str] = []


@contextmanager
def hiding(packages: Collection[str]) -> Iterator[None]:
    """Inside the block, these packages look as if they were not installed."""

    class Hider:
        @staticmethod
        def find_spec(name: str, *_: object) -> None:
            if name in packages:
                raise ModuleNotFoundError(f"No module named {name!r}", name=name)

    sys.meta_path.insert(0, Hider)
    try:
        yield
    finally:
        sys.meta_path.remove(Hider)
