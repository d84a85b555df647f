"""How an option is declared, and how the value that a user gives it is checked.

An option is a field of one of the four groups. Its flag, its TOML key, its Python argument and its
line in the manual all come from that field.
"""

import enum
import numbers
import os
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, ClassVar, NamedTuple

from randbf._options.errors import Flag, InputError, joined


class Kind(enum.Enum):
    """The kinds of value that are neither a plain type nor a tuple of choices."""

    IDS = enum.auto()  # one vertex id, or a list of them
    TEXTS = enum.auto()  # one text, or a list of them; the flag may be repeated
    NAMES = enum.auto()  # a list of names, or one text with commas between the names
    TABLE = enum.auto()  # a path, or in `solve_table` a table; checked when it is read


class Option(NamedTuple):
    """The declaration of one option."""

    name: str
    default: Any
    kind: type | tuple[str, ...] | Kind
    help: str
    metavar: str | None
    needs_files: bool  # It has no meaning for a table in memory.
    command_only: bool  # It is about what the command prints, or its exit status.


def option(
    default: Any,
    kind: type | tuple[str, ...] | Kind,
    help: str,
    metavar: str | None = None,
    *,
    needs_files: bool = False,
    command_only: bool = False,
) -> Any:
    """Declare an option, as a field of a group."""
    declaration = Option("", default, kind, help, metavar, needs_files, command_only)
    return field(default=default, metadata={"option": declaration})


def switch(help: str, *, needs_files: bool = False, command_only: bool = False) -> Any:
    """Declare an option that is off unless it is given."""
    return option(False, bool, help, needs_files=needs_files, command_only=command_only)


@dataclass(frozen=True)
class Group:
    """A group of options. Making one checks each value, and raises InputError for a bad one."""

    TITLE: ClassVar[str]  # the group's heading in --help and in the manual
    # Sets of options of which at most one may be given.
    EXCLUSIVE: ClassVar[tuple[tuple[str, ...], ...]] = ()

    def __post_init__(self) -> None:
        for declared in self.declared():
            if (value := getattr(self, declared.name)) is not declared.default:
                object.__setattr__(self, declared.name, _checked(declared, value))
        for rivals in self.EXCLUSIVE:
            given = [Flag(name) for name in rivals if is_set(getattr(self, name))]
            if len(given) > 1:
                raise InputError(joined(" and ", given), " cannot be used together")

    @classmethod
    @cache
    def declared(cls) -> tuple[Option, ...]:
        return tuple(one.metadata["option"]._replace(name=one.name) for one in fields(cls))

    def values(self) -> dict[str, Any]:
        """The value of every option, by name."""
        return {declared.name: getattr(self, declared.name) for declared in self.declared()}

    def given(self) -> list[Option]:
        """The options whose values differ from their defaults."""
        return [one for one in self.declared() if not _is_default(one, getattr(self, one.name))]


def is_set(value: Any) -> bool:
    return value is not None and value is not False


def listed(ids: Any) -> list[Any]:
    """The value of an option such as `source` or `target`, as a list."""
    return [] if ids is None else ids if isinstance(ids, list) else [ids]


def _is_default(declared: Option, value: Any) -> bool:
    return value is None if declared.default is None else bool(value == declared.default)


_PLAIN_TYPES: dict[type, tuple[type, str]] = {
    bool: (bool, "true or false"),
    int: (numbers.Integral, "a whole number"),
    float: (numbers.Real, "a number"),
    str: (str, "text"),
}


def _checked(declared: Option, value: Any) -> Any:
    """Return the value in the form that the rest of the program expects.

    pydantic would do this, but importing it and building the models doubles the time of `--help`.
    """
    kind, flag = declared.kind, Flag(declared.name)
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if kind is Kind.TABLE or (value is None and declared.default is None):
        return value
    if isinstance(kind, Kind):
        return _checked_list(flag, kind, value)
    if isinstance(kind, tuple):
        if value not in kind:
            raise InputError(flag, f" must be one of {', '.join(kind)}, not {value!r}")
        return value
    accepted, described = _PLAIN_TYPES[kind]
    if not isinstance(value, accepted) or isinstance(value, bool) != (kind is bool):
        raise InputError(flag, f" must be {described}, not {value!r}")
    return kind(value)


def _checked_list(flag: Flag, kind: Kind, value: Any) -> Any:
    is_single = not isinstance(value, Iterable) or isinstance(value, str | bytes | dict)
    if kind is Kind.IDS:
        values = value if is_single else list(value)
        if not is_single and (not values or any(vertex is None for vertex in values)):
            raise InputError(flag, f" must list one vertex or more, not {values}")
        return values
    values = [value] if is_single else list(value)
    if kind is Kind.NAMES and isinstance(value, str):
        values = [name.strip() for name in value.split(",")]
    if not values or not all(isinstance(text, str) and text for text in values):
        raise InputError(flag, f" must list one name or more, as text, not {value!r}")
    if kind is Kind.NAMES and len(set(values)) < len(values):
        raise InputError(flag, f" names something twice: {', '.join(values)}")
    return values
