"""The errors that users see, and the wording that those errors share.

A message that names an option holds a `Flag`, not the option's spelling. The command then prints
`--on-bad-row drop-row`, and Python shows `on_bad_row='drop-row'`:

    raise InputError(f"{path} has a bad row; mend it, or pass ", Flag("on_bad_row", "drop-row"))
"""

import difflib
import shlex
import signal
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

from randbf._options.secrets import hide_secrets

SHARED_FOLDER = (
    "Workers must all see the output folder (on a cluster, use s3:// or gs://), "
    "and no other run may write there"
)


@dataclass(frozen=True)
class Flag:
    """An option that a message names, by its Python name, with the value to give it if any.

    The value True stands for a switch that is on, and False for a switch that is off.
    """

    name: str
    value: Any = None

    def for_command(self) -> str:
        spelled = f"--{'no-' if self.value is False else ''}{self.name.replace('_', '-')}"
        has_value = self.value is not None and not isinstance(self.value, bool)
        joint = "=" if str(self.value).startswith("-") else " "
        return f"{spelled}{joint}{shlex.quote(str(self.value))}" if has_value else spelled

    def for_python(self) -> str:
        return self.name if self.value is None else f"{self.name}={self.value!r}"


class Message:
    """Text that may name options, and can be spelled for the command or for Python.

    A part may be another message or one of our errors, whose own flags are kept.
    """

    def __init__(self, *parts: "Part") -> None:
        self.parts: tuple[str | Flag, ...] = tuple(_flattened(parts))

    def for_command(self) -> str:
        return "".join(p if isinstance(p, str) else p.for_command() for p in self.parts)

    def for_python(self) -> str:
        return "".join(p if isinstance(p, str) else p.for_python() for p in self.parts)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Message) and self.parts == other.parts

    def __hash__(self) -> int:
        return hash(self.parts)


class UserError(Exception):
    """An error that is meant for the user to read. `str(error)` names Python's arguments.

    The password of any URL in its text is hidden.
    """

    def __init__(self, *parts: "Part") -> None:
        self.message = Message(*(hide_secrets(p) if isinstance(p, str) else p for p in parts))
        super().__init__(self.message.for_python())

    def names_option(self, name: str) -> bool:
        return any(isinstance(part, Flag) and part.name == name for part in self.message.parts)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self.message.parts, vars(self)


class InputError(UserError, ValueError):
    """The options, the input or the output folder cannot be used. The command exits with 2."""


class RunError(UserError, RuntimeError):
    """A job started and could not finish. The command exits with 1."""


class ReplacedError(RunError):
    """A result was replaced while it was being read."""


class StoreError(RunError):
    """A disk or an object store failed, whatever the file holds. Trying again may work."""


def exit_status(error: BaseException) -> int:
    """The status with which the command ends after this error."""
    if isinstance(error, KeyboardInterrupt):
        return 128 + signal.SIGINT
    if isinstance(error, BrokenPipeError):  # The reader has closed the pipe, as `| head` does.
        return 128 + signal.SIGPIPE
    return 2 if isinstance(error, InputError) else 1


Part: TypeAlias = str | Flag | Message | UserError


def _flattened(parts: Iterable[Part]) -> Iterator[str | Flag]:
    for part in parts:
        if isinstance(part, UserError):
            yield from part.message.parts
        elif isinstance(part, Message):
            yield from part.parts
        else:
            yield part if isinstance(part, Flag) else str(part)


def joined(separator: str, parts: Iterable[Part]) -> Message:
    """Like `str.join`, for parts that may name options."""
    separated = [piece for part in parts for piece in (separator, part)]
    return Message(*separated[1:])


def for_command(error: object) -> str:
    """The text of any error, with the options that it names spelled as flags."""
    return error.message.for_command() if isinstance(error, UserError) else str(error)


def printable(value: object) -> str:
    """Text on one line, with control characters spelled out so that no terminal acts on them."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value))


def unknown(what: str, name: str, known: Iterable[str], others: Iterable[str] = ()) -> InputError:
    """The error for a misspelt name, which suggests the nearest of the `known` names.

    One of the `others` is suggested only if it is far nearer than any known name.
    """

    def likeness(candidate: str) -> float:
        return difflib.SequenceMatcher(None, name.lstrip("-"), candidate.lstrip("-")).ratio()

    scores = {one: likeness(one) - 0.15 for one in others} | {one: likeness(one) for one in known}
    nearest = sorted((one for one in scores if scores[one] >= 0.6), key=lambda one: -scores[one])
    return InputError(
        f"unknown {what} {name}" + (f"; did you mean {nearest[0]}?" if nearest else "")
    )


def counted(number: int, noun: str) -> str:
    """A number with its noun, such as "1 query" or "1,200 queries"."""
    plural = noun[:-1] + "ies" if noun.endswith("y") else noun + "s"
    return f"{number:,} {noun if number == 1 else plural}"
