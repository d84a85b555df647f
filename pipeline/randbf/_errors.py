"""The errors that users see, and the wording that they share."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """The options, the input or the output folder cannot be used. Exit status 2."""


class RunError(RuntimeError):
    """A job started and could not finish. Exit status 1."""


def printable(value: object) -> str:
    """Text on one line, with control characters spelled out so that no terminal acts on them."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value))


def unknown(what: str, name: str, known: Iterable[str]) -> InputError:
    nearest = difflib.get_close_matches(name, list(known), n=1)
    return InputError(
        f"unknown {what} {name}" + (f"; did you mean {nearest[0]}?" if nearest else "")
    )


def counted(number: int, noun: str) -> str:
    plural = noun[:-1] + "ies" if noun.endswith("y") else noun + "s"
    return f"{number:,} {noun if number == 1 else plural}"
