"""Respell the flags in an error's text as Python arguments, for errors that hold no `Flag`."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from randbf._spec.errors import InputError
from randbf._spec.options import GROUPS, declared_in

_OTHER_ARGUMENTS = ("output", "graph", "to")
_FLAG_OR_QUOTED = re.compile(
    r"(?<!\w)'[^']*'|(?<![^\s(])--(?P<name>[a-z-]+)(?![\w=/])(?: (?P<value>[a-z][a-z-]*))?"
)


@contextmanager
def naming_arguments() -> Iterator[None]:
    """Around what Python calls: errors then name its arguments, in place of the flags."""
    kinds = {option.name: option.kind for option in declared_in(*GROUPS)}

    def reworded(found: re.Match[str]) -> str:
        name, value = (found["name"] or "").replace("-", "_"), found["value"]
        kind = kinds.get(name.removeprefix("no_"), str if name in _OTHER_ARGUMENTS else None)
        if kind is None:
            return found[0]
        if isinstance(kind, tuple) and value in kind:
            return f"{name}={value!r}"
        if kind is bool:
            name = f"{name.removeprefix('no_')}={not name.startswith('no_')}"
        return f"{name} {value}" if value else name

    try:
        yield
    except InputError as error:
        error.args = (_FLAG_OR_QUOTED.sub(reworded, str(error)),)
        raise
